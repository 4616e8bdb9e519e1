"""A response in white noise, with a model that is written down instead of learnt."""

import numpy as np

from sepmon_dsp.evidence.model import EvidenceModel
from sepmon_dsp.evidence.whitening import noise_moments
from sepmon_dsp.grid import LENGTH, TIMES_MS

PEAKS_MS = np.array([38.0, 47.0])
PATTERN = np.array([0.8, 0.4, -0.4, 0.2])
ELSEWHERE = np.array([0.0, 0.5**0.5, 0.5**0.5, 0.0])
"""A pattern at right angles to the response's."""
NOISE_UV = 0.4
WINDOW_MS = np.arange(10.0, 91.0)


def course(times_ms):
    first, second = (np.exp(-0.5 * ((times_ms - peak_ms) / 2.5) ** 2) for peak_ms in PEAKS_MS)
    return first - second


def noise(rng, count):
    return NOISE_UV * rng.standard_normal((count, len(PATTERN), LENGTH))


MODEL = EvidenceModel(
    mixtures=np.eye(len(PATTERN)),
    template=np.outer(course(WINDOW_MS), PATTERN),
    moments=noise_moments(noise(np.random.default_rng(0), 200), 8),
    nuisances=np.empty((0, len(WINDOW_MS))),
    locked=np.outer(PATTERN, course(TIMES_MS)),
    start_ms=10,
    span_ms=(-100, 90),
    peak_ms=42.5,
    variance=0.02,
    variability=0.0,
    uncertainty=0.01,
)
