"""What the patient adds out of step with the stimulus: bursts, the heart and motor stimulation."""

from collections.abc import Sequence

import numpy as np

from sepmon_acquisition.simulator.head import NECK, position
from sepmon_acquisition.simulator.interference import RAIL_UV
from sepmon_acquisition.simulator.leads import Leads
from sepmon_acquisition.simulator.script import BurstSuppression, Heartbeat, MotorTrain, ScriptEvent
from sepmon_dsp.arrays import Floats

_SUPPRESSED, _LENGTH_SPREAD, _BURST_SPREAD = 0.1, 0.6, 0.3
# P, Q, R, S and T: seconds from the R wave, width in seconds, and size against the R wave.
_ECG_WAVES = np.array([
    (-0.16, 0.022, 0.1), (-0.025, 0.007, -0.12), (0, 0.009, 1), (0.026, 0.008, -0.3),
    (0.26, 0.045, 0.25),
])  # fmt: skip
_BREATH_S, _BREATH_SHIFT_S, _DRIFT_S, _DRIFT_SHIFT_S = 4.7, 0.02, 97.0, 0.6
_HEART_AXIS = np.array([-0.5, -0.2, -1.0])
_ECG_AT_ERB, _ECG_AT_KNEE = 2.0, 0.05
_PULSE_S, _CLENCH_UV, _CLENCH_S = 0.001, 150.0, 0.03


class Bursts:
    """Which of burst and suppression the EEG is in, and until when."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._bursting, self._gain, self._until_s = rng, True, 1.0, 0.0

    def gains(self, times_s: Floats, events: Sequence[ScriptEvent]) -> Floats | None:
        """The EEG's size at the next times, or None while it is continuous."""
        event = next((each for each in events if isinstance(each, BurstSuppression)), None)
        if event is None:
            return None
        gains = np.full(len(times_s), self._gain)
        self._until_s = max(self._until_s, event.start_s)
        while self._until_s <= times_s[-1]:
            self._bursting = not self._bursting
            length, size = np.exp(self._rng.normal(0, (_LENGTH_SPREAD, _BURST_SPREAD)))
            self._gain = event.gain * size if self._bursting else _SUPPRESSED
            gains[times_s >= self._until_s] = self._gain
            self._until_s += length * (event.burst_s if self._bursting else event.suppression_s)
        gains[(times_s < event.start_s) | (times_s >= event.start_s + event.duration_s)] = 1
        return gains


def add_heartbeat(
    samples: Floats, times_s: Floats, event: Heartbeat, leads: Leads, anatomy: np.random.Generator
) -> None:
    """Add the ECG. Its rate moves with breathing and drifts, so it can pass through a lock."""
    period_s = 60 / event.beats_per_minute
    beats_s = period_s * np.arange((times_s[0] - 1.5) // period_s, (times_s[-1] + 1.5) / period_s)
    beats_s += _BREATH_SHIFT_S * np.sin(2 * np.pi * beats_s / _BREATH_S)
    beats_s += _DRIFT_SHIFT_S * np.sin(2 * np.pi * beats_s / _DRIFT_S)
    beats_s = beats_s[(beats_s >= event.start_s) & (beats_s < event.start_s + event.duration_s)]
    trace = np.zeros(len(times_s))
    for offset_s, width_s, size in _ECG_WAVES:
        scaled = (times_s[:, None] - beats_s - offset_s) / width_s
        trace += size * np.exp(-0.5 * np.minimum(scaled**2, 100)).sum(axis=1)
    head, axis = leads.head, _HEART_AXIS + 0.15 * anatomy.standard_normal(3)
    # The field enters through the neck, and flattens towards the vertex.
    potentials = np.exp(np.vstack([head.positions, position(NECK), head.reference]) @ axis)
    potentials -= potentials[-1]
    controls = [
        _ECG_AT_KNEE if site.nerve == "tibial" else _ECG_AT_ERB
        for site in leads.sites
        if site.peripheral
    ]
    pattern = leads.derive(np.concatenate([potentials[:-2] / potentials[-2], controls]))
    samples += event.size_uv * np.outer(trace, pattern)


def add_motor_train(
    samples: Floats,
    times_s: Floats,
    event: MotorTrain,
    leads: Leads,
    anatomy: np.random.Generator,
    rng: np.random.Generator,
) -> None:
    """Add pulses that saturate the amplifier, the decay after them, and the jaw muscles' burst."""
    since_s = times_s - event.start_s
    during = (since_s >= 0) & (since_s < event.duration_s)
    since_s, interval_s = since_s[during], event.interval_ms / 1000
    after_s = np.maximum(since_s - event.pulses * interval_s, 0)
    pulses = (after_s == 0) & (since_s % interval_s < _PULSE_S)
    trace = 10 * RAIL_UV * pulses + event.recovery_uv * np.exp(-1000 * after_s / event.recovery_ms)
    samples[during] += np.outer(trace, leads.derive(anatomy.normal(0, 0.7, leads.count)))
    clench = _CLENCH_UV * after_s / _CLENCH_S * np.exp(1 - after_s / _CLENCH_S)
    for muscle in ("T7", "T8"):
        pattern = leads.on_head(leads.head.spot(position(muscle), 0.6))
        samples[during] += np.outer(clench * rng.standard_normal(len(clench)), pattern)
