"""The temporal stages for one channel: the wavelet mask W_f, then the Kalman estimator."""

from dataclasses import dataclass

import numpy as np

from sepmon_calibration.settings import CalibrationSettings
from sepmon_dsp.arrays import Bools, Floats
from sepmon_dsp.grid import LENGTH, PRE_MS, TIMES_MS, WAVEFORM_LENGTH, between
from sepmon_dsp.waveform.kalman import StateSpace, smooth, state_space
from sepmon_dsp.waveform.models import Autoregression, EvokedModel, fit_background, fit_evoked
from sepmon_dsp.waveform.wavelet import apply_mask, threshold_mask, transform


@dataclass(frozen=True)
class TemporalStages:
    mask: Bools
    """(`sepmon_dsp.waveform.wavelet.FREQUENCIES_HZ`, trial ms)."""
    evoked: EvokedModel
    background: Autoregression

    @property
    def state_space(self) -> StateSpace:
        return state_space(self.evoked, self.background, WAVEFORM_LENGTH)

    def run(self, signals: Floats) -> tuple[Floats, Floats]:
        """Take high-passed (trials, trial ms) to waveforms after the mask and after both."""
        masked = apply_mask(signals, self.mask)[:, PRE_MS:]
        return masked, smooth(self.state_space, masked)

    def operator(self) -> Floats:
        """Both stages are linear and fixed: this (waveform ms, trial ms) matrix does the same."""
        return self.run(np.eye(LENGTH))[1].T


def response_power(signals: Floats) -> Floats:
    """The time-frequency power of the average, less what noise adds to an average of so many.

    The paper averages single-trial power and subtracts its level before the stimulus. That needs a
    group of subjects to be steady; the phase-locked power is the same quantity with far less noise.
    """
    sample = signals[:: max(1, len(signals) // 24)] - signals.mean(axis=0)
    noise = np.mean(np.abs(transform(sample)) ** 2, axis=(0, 2))[:, None] / (len(signals) - 1)
    power = np.abs(transform(signals.mean(axis=0) * (TIMES_MS > 0))) ** 2
    return np.asarray(np.maximum(power - 2 * noise, 0) * (TIMES_MS >= 0))


def fit_temporal(
    signals: Floats,
    span_ms: tuple[int, int],
    response_ms: tuple[float, float],
    settings: CalibrationSettings,
    mask: Bools | None = None,
) -> TemporalStages:
    """Fit to high-passed (trials, trial ms). A given `mask` is used in place of a learnt one."""
    if mask is None:
        mask = threshold_mask(response_power(signals), settings.mask, settings.mask_level)
    average = signals.mean(axis=0)
    onset = max(5, round(response_ms[0]))
    evoked = fit_evoked(apply_mask(average, mask)[PRE_MS:], range(max(4, onset - 14), onset + 1, 4))
    # The paper takes the background from 10-30 ms, where an arm's N20 lies. What is left of each
    # trial without the average serves every nerve, and is three times as long.
    noise = (signals - average)[:, between(max(10, span_ms[0]), span_ms[1])]
    return TemporalStages(mask, evoked, fit_background(noise))
