"""A run like those of OpenNeuro ds004381: bipolar channels at 20 kHz, in mV, with no triggers."""

import numpy as np
from scipy import signal

from sepmon_acquisition.simulator import Cautery, Patient, SimulatedSite
from tests.acquisition import writers
from tests.acquisition.helpers import read_all

RATE_HZ = 20_000
LABELS = ("C3-Fz", "Cz-Fz", "C4-Fz", "C3-C4")
_FINER = 8


def write(folder, stimulus_rate_hz, duration_s, *, nerve="tibial", cautery=(), seed=0, size_uv=150):
    """Write the EDF file, and return its path and the stimuli's true positions."""
    patient = Patient(
        seed=seed,
        channels=8,
        sampling_rate_hz=RATE_HZ,
        duration_s=duration_s,
        sites=(SimulatedSite(nerve, nerve),),
        stimulus_rate_hz=stimulus_rate_hz,
        noise=0.5,
        artifact_uv=0,
        script=[Cautery(*each) for each in cautery],
    )
    heard = read_all(patient)
    against_fz = [patient.montage.labels.index(label) for label in ("C3", "Cz", "C4")]
    samples = heard.samples[:, against_fz].astype(float)
    # The stimulator keeps its own time, so a pulse of 0.3 ms starts anywhere between two samples.
    onsets = heard.positions[0] + np.arange(len(heard.positions)) * RATE_HZ / stimulus_rate_hz
    onsets = onsets[onsets < len(samples) - 0.02 * RATE_HZ]
    times_ms = np.arange(200 * _FINER) * 1000 / (RATE_HZ * _FINER)
    pulse = np.where(times_ms < 0.3, 1.0, -0.7 * np.exp(-(times_ms - 0.3) / 0.25))
    pulse = signal.sosfilt(signal.butter(2, 5000, fs=RATE_HZ * _FINER, output="sos"), pulse)
    for onset in onsets:
        first = int(np.ceil(onset))
        shape = pulse[round((first - onset) * _FINER) :: _FINER]
        samples[first : first + len(shape)] += size_uv * np.outer(shape, (0.5, 1.0, -0.4))
    samples = signal.sosfilt(signal.butter(1, 5, "high", fs=RATE_HZ, output="sos"), samples, axis=0)
    samples = np.column_stack([samples, samples[:, 0] - samples[:, 2]])
    return writers.edf(folder, samples, RATE_HZ, LABELS, [], "mV", 1e-3), onsets
