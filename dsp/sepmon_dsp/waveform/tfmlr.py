"""Time-frequency multiple linear regression (TF-MLR; Hu et al. 2015).

A trial's scalogram is regressed on the average's, thresholded and smoothed, and on that one's
derivatives in time and frequency. The strongest tenth of the fit gives the trial's features.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sepmon_dsp.arrays import Complexes, Floats, Floats32, kernel
from sepmon_dsp.grid import WAVEFORM_LENGTH
from sepmon_dsp.waveform.wavelet import transform

OMEGA = 3.0
"""Half the mask's wavelet, so that the interval before the response stays clear of it."""
FREQUENCIES_HZ = np.arange(21.0, 201.0, 6.0)
TIMES_MS = np.arange(0, WAVEFORM_LENGTH, 3)


@dataclass(frozen=True)
class Regression:
    """The regressors, on the pixels that matter."""

    analysis: Floats32
    """(2 × pixels, ms): takes a waveform to the real, then the imaginary, coefficients."""
    solver: Floats
    """(3, pixels): takes their power, corrected by its baseline, to the three coefficients."""
    regressors: Floats
    """(3, pixels in the region of interest)."""
    places: Floats
    """(2, pixels in the region of interest): ms and Hz."""

    def measure(self, waveform: Floats) -> tuple[float, float, float]:
        """Latency (ms), frequency (Hz) and magnitude (µV²) of one waveform."""
        return _measure(waveform, self.analysis, self.solver, self.regressors, self.places)


def fit_regression(average: Floats, first_peak_ms: float) -> Regression:
    """The paper takes its baseline at 10-30 ms, before P37; here that scales with the peak."""
    before = (0.25 * first_peak_ms <= TIMES_MS) & (0.8 * first_peak_ms >= TIMES_MS)
    correction = np.eye(len(TIMES_MS)) - np.outer(before / before.sum(), np.ones(len(TIMES_MS)))
    power = np.abs(_wavelets() @ average) ** 2 @ correction
    cut = min(power.mean() + 2 * power.std(), 0.9 * power.max())
    smooth = _blur(len(FREQUENCIES_HZ)) @ np.where(power >= cut, power, 0) @ _blur(len(TIMES_MS))
    region = smooth >= 0.05 * smooth.max()
    regressors = np.array([smooth, *np.gradient(smooth)])[:, region]
    solver = np.zeros((3, *power.shape))
    solver[:, region] = np.linalg.pinv(regressors.T)
    solver = solver @ correction.T
    used = np.any(solver != 0, axis=0)
    analysis = np.vstack([_wavelets()[used].real, _wavelets()[used].imag]).astype(np.float32)
    places = np.array(np.meshgrid(TIMES_MS.astype(float), FREQUENCIES_HZ))[:, region]
    parts = (np.ascontiguousarray(part) for part in (solver[:, used], regressors, places))
    return Regression(analysis, *parts)


@lru_cache(maxsize=1)
def _wavelets() -> Complexes:
    """(frequencies, times, ms)."""
    coefficients = transform(np.eye(WAVEFORM_LENGTH), FREQUENCIES_HZ, OMEGA)
    return np.moveaxis(coefficients[:, :, TIMES_MS], 0, -1)


def _blur(size: int) -> Floats:
    distance = np.subtract.outer(np.arange(size), np.arange(size))
    return np.asarray(np.exp(-0.5 * distance**2) / np.sqrt(2 * np.pi))


@kernel
def _measure(
    waveform: Floats, analysis: Floats32, solver: Floats, regressors: Floats, places: Floats
) -> tuple[float, float, float]:
    pixels, samples = solver.shape[1], waveform.astype(np.float32)
    coefficients = np.zeros(3)
    for pixel in range(pixels):
        real = imaginary = np.float32(0)
        for time in range(len(samples)):
            real += analysis[pixel, time] * samples[time]
            imaginary += analysis[pixels + pixel, time] * samples[time]
        for index in range(3):
            coefficients[index] += solver[index, pixel] * (real**2 + imaginary**2)
    count = regressors.shape[1]
    fit, agreement = np.zeros(count), 0.0
    for pixel in range(count):
        for index in range(3):
            fit[pixel] += coefficients[index] * regressors[index, pixel]
        agreement += fit[pixel] * regressors[0, pixel]
    sign, top = (1.0 if agreement >= 0 else -1.0), max(1, count // 10)
    latency = frequency = magnitude = 0.0
    for _ in range(top):
        best = 0
        for pixel in range(count):
            if sign * fit[pixel] > sign * fit[best]:
                best = pixel
        latency, frequency = latency + places[0, best], frequency + places[1, best]
        magnitude += fit[best]
        fit[best] = -sign * np.inf
    return latency / top, frequency / top, magnitude / top
