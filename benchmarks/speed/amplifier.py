"""A stand-in amplifier that costs little: it loops some simulated seconds over real LSL."""

import multiprocessing
import time
import uuid
from dataclasses import dataclass, replace

import numpy as np

from sepmon_acquisition.simulator import Patient
from sepmon_acquisition.triggers.matching import canonical

TRIGGER_CHANNEL = "Markers"


@dataclass(frozen=True)
class Sent:
    samples: int
    stimuli: int
    """Those whose 100 ms were sent in full."""
    due_at: np.ndarray
    """When the sample 100 ms after each stimulus was pushed, on the monotonic clock."""
    comparable: np.ndarray
    """False where that sample opens a chunk: a trial could then be cut one chunk sooner."""


def _loop(patient: Patient, loop_s: int) -> np.ndarray:
    """Ten seconds hold a whole number of stimuli, so the seam keeps their rhythm."""
    blocks = list(replace(patient, take=1, duration_s=loop_s + 1).blocks())[1:]
    samples = np.zeros((blocks[-1].end - blocks[0].start, len(patient.montage.labels) + 1), "f4")
    for block in blocks:
        samples[block.start - blocks[0].start : block.end - blocks[0].start, :-1] = block.samples_uv
        for trigger in block.triggers:
            samples[int(trigger.position) - blocks[0].start, -1] = int(canonical(trigger.label))
    return samples


def _stream(patient, name, seconds, chunk_ms, speed, loop_s, pipe) -> None:
    import pylsl

    samples, rate_hz = _loop(patient, loop_s), patient.sampling_rate_hz
    info = pylsl.StreamInfo(name, "EEG", samples.shape[1], rate_hz, "float32", name)
    info.set_channel_labels([*patient.montage.labels, TRIGGER_CHANNEL])
    info.set_channel_types(["eeg"] * len(patient.montage.labels) + ["stim"])
    info.set_channel_units(["microvolts"] * len(patient.montage.labels) + ["none"])
    size = round(chunk_ms * rate_hz / 1000)
    outlet = pylsl.StreamOutlet(info, size, max_buffered=max(10, round(20 * speed)))
    pipe.send("ready")
    if not outlet.wait_for_consumers(120):
        raise TimeoutError("Nothing listened to the amplifier.")
    total = round(seconds * rate_hz) // size * size
    loops = np.arange(0, total, len(samples))[:, None]
    due = (loops + np.flatnonzero(samples[:, -1])).ravel() + round(0.1 * rate_hz)
    due = due[due < total]
    pushed_at = np.empty(total // size)
    began, stamp = time.monotonic(), pylsl.local_clock()
    for index, start in enumerate(range(0, total, size)):
        time.sleep(max(0.0, began + (start + size) / rate_hz / speed - time.monotonic()))
        pushed_at[index] = time.monotonic()
        chunk = samples[start % len(samples) :][:size]
        outlet.push_chunk(chunk, stamp + (start + size - 1) / rate_hz)
    pipe.send(Sent(total, len(due), pushed_at[due // size], due % size != 0))
    pipe.recv()


class Amplifier:
    """Streams for `seconds` of signal, in a process of its own, once something listens."""

    def __init__(self, patient, seconds, *, chunk_ms=2.0, speed=1.0, loop_s=40) -> None:
        self.name = f"speed-{uuid.uuid4().hex[:8]}"
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        arguments = (patient, self.name, seconds, chunk_ms, speed, loop_s, theirs)
        self._process = context.Process(target=_stream, args=arguments, daemon=True)

    def __enter__(self):
        self._process.start()
        if not self._pipe.poll(120):
            raise TimeoutError("The amplifier did not start.")
        self._pipe.recv()
        return self

    def __exit__(self, *_) -> None:
        self._process.kill()
        self._process.join()

    @property
    def done(self) -> bool:
        return self._pipe.poll() or not self._process.is_alive()

    def sent(self) -> Sent:
        return self._pipe.recv()
