"""What the operating room adds: wandering mains, cautery and failing electrodes."""

import numpy as np

from sepmon_acquisition.simulator.script import Cautery, ElectrodeFault
from sepmon_dsp.arrays import Floats

RAIL_UV = 3200.0
_HARMONICS = np.array([1, 2, 3, 5])
_HARMONIC_SIZES = np.array([1.0, 0.08, 0.3, 0.12])


class Mains:
    """Hum with harmonics. Its frequency wanders by about 0.05 Hz and its size by about 20%."""

    def __init__(
        self,
        channels: int,
        rate_hz: float,
        mains_hz: float,
        size_uv: float,
        rng: np.random.Generator,
    ) -> None:
        self._rate_hz, self._mains_hz = rate_hz, mains_hz
        usable = _HARMONICS * mains_hz < 0.45 * rate_hz
        self._harmonics = _HARMONICS[usable]
        draws = rng.standard_normal((channels, 2, len(_HARMONICS))).T[usable]
        coupling = np.exp(0.4 * draws[:, 0] + 0.6j * draws[:, 1])
        self._coupling = size_uv * _HARMONIC_SIZES[usable, None] * coupling
        self._wander = np.zeros(2)
        self._angle = 0.0

    def next(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The next samples of hum, and the mains angle at each."""
        keep = np.exp(-count / self._rate_hz / 30.0)
        before = self._wander
        self._wander = keep * before + np.sqrt(1 - keep**2) * rng.standard_normal(2)
        offset, level = np.linspace(before, self._wander, count, endpoint=False).T
        angle = self._angle + np.cumsum(
            2 * np.pi * (self._mains_hz + 0.05 * offset) / self._rate_hz
        )
        self._angle = float(angle[-1] % (2 * np.pi))
        turning = np.exp(0.2 * level[:, None] + 1j * angle[:, None] * self._harmonics)
        return np.asarray((turning @ self._coupling).real), angle


def add_cautery(
    samples: Floats, times_s: Floats, angle: Floats, event: Cautery, rng: np.random.Generator
) -> None:
    """Add spiky noise, partly common to all channels, in bursts at twice the mains frequency."""
    during = (times_s >= event.start_s) & (times_s < event.start_s + event.duration_s)
    count, channels = int(during.sum()), samples.shape[1]
    common = rng.laplace(size=(count, 1)) * rng.uniform(0.3, 1.0, channels)
    noise = common + 0.6 * rng.laplace(size=(count, channels))
    samples[during] += event.rms_uv * noise * np.sin(angle[during, None]) ** 2 / 0.8


def break_electrode(
    channel: Floats, times_s: Floats, angle: Floats, event: ElectrodeFault, rng: np.random.Generator
) -> None:
    """Replace one channel's samples for as long as the fault lasts."""
    during = (times_s >= event.start_s) & (times_s < event.start_s + event.duration_s)
    if event.kind == "loose":
        channel[during] = 400 * np.sin(angle[during]) + 60 * rng.standard_normal(int(during.sum()))
    else:
        channel[during] = {"flat": 0.0, "clipped": RAIL_UV, "invalid": np.nan}[event.kind]
