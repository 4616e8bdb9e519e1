"""A simulated session like Sander et al.'s: 49 axial sensors in a plane over the hand's cortex.

The paper gives the geometry, rates and kinds of noise, but not their sizes. The noise here is of
textbook size for a shielded room. The response's size is the one free number: it was set, on
other seeds than are reported, so that projection detects about the paper's 91%.
"""

import numpy as np
from scipy import signal

from sepmon.studies._decorrelation import Continuous
from sepmon_dsp.arrays import Floats

RATE_HZ, STIMULUS_RATE_HZ = 2000.0, 3.0
N20M_FT = 310.0
SENSOR_FT_PER_ROOT_HZ, BRAIN_FT_PER_ROOT_HZ_AT_10_HZ = 2.7, 30.0
BRAIN_SOURCES = 150


def sensors_cm() -> Floats:
    """A hexagonal grid 20 cm across."""
    rows, columns = np.mgrid[-5:6, -5:6].reshape(2, -1)
    grid = 2.8 * np.column_stack([columns + rows / 2, rows * np.sqrt(3) / 2])
    return grid[np.argsort(np.round(np.hypot(*grid.T), 6), kind="stable")[:49]]


def field(x_cm: float, y_cm: float, depth_cm: float, angle_rad: float) -> Floats:
    """The field normal to the plane, of a current dipole below it, through 7 cm gradiometers."""
    x, y = (sensors_cm() - [x_cm, y_cm]).T
    across = np.cos(angle_rad) * y - np.sin(angle_rad) * x
    near, far = ((x**2 + y**2 + depth**2) ** -1.5 for depth in (depth_cm, depth_cm + 7))
    return np.asarray(across * (near - far))


def session(seed: int, duration_s: float) -> Continuous:
    """The N20m is steady. The response at 45 ms, from the same source, halves over the session."""
    rng = np.random.default_rng(seed)
    count = round(duration_s * RATE_HZ)
    stimuli = np.round(np.arange(1, duration_s - 1, 1 / STIMULUS_RATE_HZ) * RATE_HZ).astype(int)
    times_ms = np.arange(500) * 1000 / RATE_HZ

    def waves(*parts: tuple[float, float, float]) -> Floats:
        return sum(
            size * np.exp(-0.5 * ((times_ms - at) / width) ** 2) for at, width, size in parts
        )

    def train(shape: Floats, at: Floats, sizes: Floats | float) -> Floats:
        impulses = np.zeros(count)
        impulses[at] = sizes
        return signal.oaconvolve(impulses, shape)[:count]

    def peaked(pattern: Floats) -> Floats:
        return pattern / np.abs(pattern).max()

    hand = train(waves((20, 1.7, 1), (30, 4, -0.8)), stimuli, rng.normal(1, 0.1, len(stimuli)))
    hand += train(waves((45, 8, -0.7), (70, 14, -0.8)), stimuli, np.linspace(1, 0.5, len(stimuli)))
    beats = np.cumsum(rng.normal(0.95, 0.04, int(duration_s * 0.9)) * RATE_HZ).astype(int)
    turns = np.cumsum(50 + 0.03 * np.sin(np.arange(count) / RATE_HZ / 9)) / RATE_HZ
    far_fields = np.column_stack([np.ones(49), sensors_cm() / 10])
    sources = [
        (N20M_FT * peaked(field(0, 0, 5.7, 0.4)), hand),
        (0.4 * N20M_FT * peaked(field(1, 1.5, 5.5, 1.6)), train(waves((32, 4, 1)), stimuli, 1.0)),
        (0.3 * N20M_FT * peaked(field(-4, -2, 6.5, 2.4)), train(waves((110, 35, 1)), stimuli, 1.0)),
        (400 * rng.standard_normal(49), train(np.array([1.0, -0.4]), stimuli, 1.0)),
        (500 * peaked(field(5, -25, 15, 1)), train(waves((40, 8, 1), (62, 8, -0.4)), beats, 1.0)),
    ]
    for harmonic, size_ft in ((1, 500), (2, 20), (3, 60), (5, 20)):
        for phase in (0, np.pi / 2):
            pattern = size_ft * peaked(far_fields @ rng.standard_normal(3))
            sources.append((pattern, np.sin(2 * np.pi * harmonic * turns + phase)))
    patterns, courses = map(np.array, zip(*sources, strict=True))
    samples = patterns.T @ courses + _brain(rng, count)
    samples += SENSOR_FT_PER_ROOT_HZ * np.sqrt(RATE_HZ / 2) * rng.standard_normal(samples.shape)
    return Continuous(tuple(f"M{n}" for n in range(1, 50)), samples, RATE_HZ, stimuli, "fT")


def _brain(rng: np.random.Generator, count: int) -> Floats:
    """More dipoles than sensors, each with a 1/f spectrum of its own slope and its own rhythm."""
    places = rng.uniform([-8, -8, 5, 0], [8, 8, 9, 2 * np.pi], (BRAIN_SOURCES, 4))
    patterns = np.array([field(*place) for place in places]).T
    patterns *= BRAIN_FT_PER_ROOT_HZ_AT_10_HZ / np.sqrt((patterns**2).sum(axis=1).mean())
    frequencies_hz = np.maximum(np.fft.rfftfreq(count, 1 / RATE_HZ), 1.0)
    courses = np.empty((BRAIN_SOURCES, count), dtype=np.float32)
    for course in courses:
        rhythm = 1 + 3 * np.exp(-0.5 * (frequencies_hz - rng.uniform(8, 22)) ** 2)
        shape = rhythm * (frequencies_hz / 10) ** -rng.uniform(0.5, 1.0)
        course[:] = np.fft.irfft(shape * np.fft.rfft(rng.standard_normal(count)), count)
    return np.sqrt(RATE_HZ / 2) * (patterns.astype(np.float32) @ courses).astype(float)
