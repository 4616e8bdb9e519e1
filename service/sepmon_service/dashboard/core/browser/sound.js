// Alarm sounds. Rhythm gives the priority; a patient alarm rises in pitch and a technical one falls.

const BURSTS = {
  high: { onsetsS: [0, 0.2, 0.4, 0.8, 1, 1.8, 2, 2.2, 2.6, 2.8], everyS: 6, gain: 0.5 },
  medium: { onsetsS: [0, 0.35, 0.7], everyS: 10, gain: 0.35 },
  low: { onsetsS: [0, 0.4], everyS: 30, gain: 0.2 },
};
const PITCHES_HZ = {
  physiological: [523, 659, 784, 784, 988],
  technical: [440, 392, 330, 392, 330],
};
const PULSE_S = 0.15;

export class Sound {
  #context = window.AudioContext ? new AudioContext() : null;
  #output = null;
  #playing = "";
  #dueMs = 0;

  constructor() {
    // A browser lets a page sound only after a tap or a key, and may take that back later.
    for (const type of ["click", "keydown"]) {
      document.addEventListener(type, () => this.armed || this.#context?.resume());
    }
  }

  get armed() {
    return this.#context?.state === "running";
  }

  /** Call often, with what should sound now, or null. A different alarm sounds at once. */
  follow(alarm) {
    const wanted = alarm && this.armed ? `${alarm.priority} ${alarm.category} ${alarm.seq}` : "";
    if (wanted !== this.#playing) {
      this.#output?.disconnect();
      this.#output = null;
      this.#playing = wanted;
      this.#dueMs = 0;
    }
    if (wanted && performance.now() >= this.#dueMs) {
      this.#dueMs = performance.now() + 1000 * BURSTS[alarm.priority].everyS;
      this.#play(BURSTS[alarm.priority], PITCHES_HZ[alarm.category]);
    }
  }

  /** One pulse at the loudest alarm's volume. */
  async test() {
    await this.#context?.resume();
    if (this.armed && !this.#playing) this.#play({ ...BURSTS.high, onsetsS: [0] }, [659]);
  }

  #play({ onsetsS, gain }, pitchesHz) {
    const context = this.#context;
    this.#output?.disconnect();
    this.#output = new GainNode(context, { gain: 0 });
    this.#output.connect(context.destination);
    const tone = new OscillatorNode(context, { type: "triangle" });
    const nowS = context.currentTime + 0.02;
    onsetsS.forEach((onsetS, index) => {
      const startS = nowS + onsetS;
      tone.frequency.setValueAtTime(pitchesHz[index % pitchesHz.length], startS);
      this.#output.gain.setTargetAtTime(gain, startS, 0.008);
      this.#output.gain.setTargetAtTime(0, startS + PULSE_S - 0.03, 0.012);
    });
    tone.connect(this.#output);
    tone.start(nowS);
    tone.stop(nowS + onsetsS.at(-1) + 2 * PULSE_S);
  }
}
