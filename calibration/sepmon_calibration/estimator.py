"""Apply a calibration to single trials."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sepmon_calibration.model import SiteCalibration
from sepmon_dsp.arrays import Floats
from sepmon_dsp.separation.single_trial import single_trial_sobi
from sepmon_dsp.waveform import features
from sepmon_dsp.waveform.tfmlr import fit_regression

_TIMINGS = 128
_SEARCH_MS = 5.0
_LEAST_LEVEL = 0.5


@dataclass(frozen=True)
class TrialEstimate:
    waveform_uv: Floats
    features: Floats
    """In the order that `sepmon_dsp.waveform.features` gives."""
    time_frequency: tuple[float, float, float]
    """Latency (ms), frequency (Hz) and magnitude (µV²)."""
    mixed_uv: Floats
    """The whole trial after the spatial filter alone."""


class WaveformEstimator:
    """W_p, W_i, W_f and the Kalman estimator, folded into one vector and one matrix."""

    def __init__(self, calibration: SiteCalibration) -> None:
        self._calibration, self._model = calibration, calibration.waveform
        temporal = self._model.temporal
        if not self._model.sobi_lags:
            temporal = temporal @ self._model.high_pass
        self._temporal = np.ascontiguousarray(temporal)
        self._regression = fit_regression(calibration.estimate_uv, calibration.latencies_ms[0])
        self._peak_filters = lru_cache(_TIMINGS)(self._filters_for)
        self.leave_out(())

    def leave_out(self, channels: tuple[int, ...]) -> None:
        """Go on without these channels, by the quietest filter that keeps the response's size."""
        model = self._model
        self._working = [row for row in range(len(model.spatial)) if row not in channels]
        self._spatial = model.spatial
        if channels and self._working:
            pattern = model.pattern[self._working]
            covariance = model.covariance[np.ix_(self._working, self._working)]
            weights = np.linalg.pinv(covariance, rcond=1e-5, hermitian=True) @ pattern
            self._spatial = np.zeros(len(model.spatial))
            self._spatial[self._working] = (
                weights * (model.spatial @ model.pattern) / (weights @ pattern)
            )

    def estimate(self, trial: Floats, delay_ms: int = 0) -> TrialEstimate:
        """Estimate (channels, trial ms). The filters are moved by the response's known delay."""
        model, spatial = self._model, self._spatial
        if model.sobi_lags:
            pattern = model.pattern[self._working]
            largest = int(np.argmax(np.abs(pattern)))
            filtered = trial[self._working] @ model.high_pass.T
            alone = single_trial_sobi(filtered, pattern, largest, model.sobi_lags)
            trial, spatial = alone.waveform_uv[None], np.array([model.polarity / pattern[largest]])
        waveform = features.estimate(trial, spatial, self._temporal, delay_ms)
        measured = self._calibration.measure(waveform, delay_ms)
        mixed = spatial[spatial != 0] @ trial[spatial != 0]
        return TrialEstimate(waveform, measured, self._regression.measure(waveform), mixed)

    def read_peaks(
        self, estimate: TrialEstimate, peaks_ms: Floats, level: float
    ) -> tuple[Floats, Floats]:
        """Each peak's own latency and amplitude, from the response's present timing and size."""
        sizes, delays = np.split(self._peak_filters(*peaks_ms) @ estimate.mixed_uv, 2)
        # One trial's own size is too noisy to divide by.
        delays_ms = np.clip(delays / max(level, _LEAST_LEVEL), -_SEARCH_MS, _SEARCH_MS)
        return peaks_ms + delays_ms, sizes * self._calibration.amplitudes_uv

    def _filters_for(self, first_ms: float, second_ms: float) -> Floats:
        return self._calibration.peak_reader.filters(np.array([first_ms, second_ms]))
