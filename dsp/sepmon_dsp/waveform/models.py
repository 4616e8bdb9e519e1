"""The two parametric models of Hu et al. (2015): background EEG (AR) and response (IIR)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepmon_dsp.arrays import Floats, kernel

IIR_ORDER = 10
AR_ORDERS = range(7, 21)


@dataclass(frozen=True)
class Autoregression:
    """x(t) = Σ coefficients[i] x(t − 1 − i) + white noise of this variance."""

    coefficients: Floats
    variance: float


@dataclass(frozen=True)
class EvokedModel:
    """A filter whose response to an impulse at `dead_time` is the evoked potential."""

    numerator: Floats
    denominator: Floats
    dead_time: int

    def response(self, length: int) -> Floats:
        drive = np.zeros(length + len(self.numerator))
        drive[self.dead_time : self.dead_time + len(self.numerator)] = self.numerator
        return _all_pole(self.denominator, drive[:length])


def fit_background(noise: Floats) -> Autoregression:
    """Fit (segments, samples) by Burg's method, with the order that Schwarz's criterion prefers.

    For one channel, the paper's Nuttall-Strand method is Burg's. The recursion is written out as
    libraries take one unbroken segment, and here every trial is a segment of its own.
    """
    forward, backward = noise, noise
    polynomial, variance = np.ones(1), float(np.mean(noise**2))
    best, best_score = Autoregression(np.zeros(1), variance), np.inf
    for order in range(1, min(AR_ORDERS[-1], noise.shape[1] // 2) + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        reflection = -2 * np.sum(forward * backward) / np.sum(forward**2 + backward**2)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomial = np.r_[polynomial, 0] + reflection * np.r_[0, polynomial[::-1]]
        variance *= 1 - reflection**2
        score = noise.size * np.log(variance) + order * np.log(noise.size)
        if order <= AR_ORDERS[0] or score < best_score:
            best, best_score = Autoregression(-polynomial[1:], variance), score
    return best


def fit_evoked(average: Floats, dead_times: range) -> EvokedModel:
    """Fit a stable IIR filter to the average by least squares, trying each dead time."""
    models = [_steiglitz_mcbride(average, dead_time) for dead_time in dead_times]
    return min(models, key=lambda model: np.sum((model.response(len(average)) - average) ** 2))


def _steiglitz_mcbride(average: Floats, dead_time: int) -> EvokedModel:
    # Trailing zeros make the fitted response die away after the trial, as the real one does.
    target = np.r_[average[dead_time:], np.zeros(20)]
    impulse = np.eye(1, len(target))[0]
    denominator: Floats = np.ones(1)
    for _ in range(4):
        past = _delays(_all_pole(denominator, target))
        design = np.hstack([-past[:, 1:], _delays(_all_pole(denominator, impulse))])
        solution = np.linalg.lstsq(design, past[:, 0], rcond=1e-10)[0]
        poles = np.roots(np.r_[1, solution[:IIR_ORDER]])
        radii = np.maximum(np.abs(poles), 1e-9)
        poles = poles / radii * np.minimum(np.minimum(radii, 1 / radii), 0.97)
        denominator = np.asarray(np.poly(poles).real, dtype=np.float64)
    numerator = np.linalg.lstsq(_delays(_all_pole(denominator, impulse)), target, rcond=1e-10)[0]
    return EvokedModel(numerator.astype(np.float64), denominator, dead_time)


def _delays(signal: Floats) -> Floats:
    return sliding_window_view(np.r_[np.zeros(IIR_ORDER), signal], IIR_ORDER + 1)[:, ::-1]


@kernel
def _all_pole(denominator: Floats, drive: Floats) -> Floats:
    output = drive.copy()
    for time in range(len(output)):
        for lag in range(1, min(time + 1, len(denominator))):
            output[time] -= denominator[lag] * output[time - lag]
    return output
