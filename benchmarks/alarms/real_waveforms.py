"""Real responses in simulated noise."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt

from benchmarks.alarms.cases import RATE_HZ
from benchmarks.alarms.watch import SEPMON, watch
from sepmon_acquisition.files import open_recording
from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.simulator import Patient, ShapeChange, SimulatedSite
from sepmon_acquisition.simulator.head import Head, position

_SITE = SimulatedSite("right-median", "median", "right")
_TRACE_S = 60.0
FALLEN_TRACE = 28


def _without_artifact(times_ms, values_uv):
    """The simulator adds its own artefact, and a response has to end somewhere."""
    fade_in = np.clip((times_ms - 6) / 4, 0, 1)
    fade_out = np.clip((times_ms[-1] - times_ms) / 20, 0, 1)
    level = values_uv[:, (times_ms >= 6) & (times_ms <= 10)].mean(axis=1, keepdims=True)
    return (values_uv - level) * fade_in * fade_out


def sphara_patient(folder: Path, seed: int) -> Patient:
    """The SpharaPy average, at the electrodes nearest the simulator's eight, against Fz."""
    average = np.loadtxt(folder / "sphara" / "eeg_256_channels_sep_data.csv", delimiter=",")
    front, left, up = np.loadtxt(folder / "sphara" / "eeg_256_channels_vert.csv", delimiter=",").T
    places = np.column_stack([-left, front, up])
    design = np.column_stack([2 * places, np.ones(len(places))])
    places -= np.linalg.lstsq(design, np.sum(places**2, axis=1))[0][:3]
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    nearest = np.argmax(np.vstack([Head.standard(8).positions, position("Fz")]) @ places.T, axis=1)
    times_ms = -50 + np.arange(average.shape[1]) / 2.048
    values = _without_artifact(times_ms, average[nearest[:-1]] - average[nearest[-1]])
    script = [ShapeChange(0, _SITE.name, times_ms, values)]
    return Patient(seed=seed, sampling_rate_hz=2 * RATE_HZ, sites=[_SITE], script=script)


def inomed_series(folder: Path, seed: int) -> tuple[int, int | None]:
    """Each trace is the true response for a minute, in one channel, the first five for 12 s each.

    Returns the alarms before the fall, and the trials from it to `amplitude_drop`.
    """
    sweeps = open_recording(folder / "inomed" / "sep_median_cranial.txt", StreamSettings())
    rate_hz = sweeps.montage.sampling_rate_hz
    times_ms = sweeps.first_sample_ms + np.arange(sweeps.samples_uv.shape[2]) * 1000 / rate_hz
    traces = _without_artifact(times_ms, -sweeps.samples_uv[:, 0])
    traces = sosfiltfilt(butter(2, 300, fs=rate_hz, output="sos"), traces)
    starts_s = np.r_[np.arange(5) * _TRACE_S / 5, np.arange(1, len(traces) - 4) * _TRACE_S]
    script = [
        ShapeChange(start_s, _SITE.name, times_ms, trace[None])
        for start_s, trace in zip(starts_s, traces, strict=True)
    ]
    fall_s = starts_s[FALLEN_TRACE - 1]
    patient = Patient(seed=seed, channels=1, sampling_rate_hz=2 * RATE_HZ, sites=[_SITE])
    seen = watch(
        replace(patient, duration_s=starts_s[-1] + _TRACE_S, script=script),
        until=lambda seen: seen.trials_to_alarm(SEPMON, fall_s, "amplitude_drop") is not None,
    )
    return seen.count(SEPMON, fall_s), seen.trials_to_alarm(SEPMON, fall_s, "amplitude_drop")
