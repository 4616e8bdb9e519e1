"""The latest single-trial estimates of a site: their means, and the paper's presence test."""

import numpy as np

from sepmon_calibration.estimator import TrialEstimate
from sepmon_calibration.model import SiteCalibration
from sepmon_dsp.arrays import Floats
from sepmon_dsp.grid import WAVEFORM_LENGTH
from sepmon_dsp.waveform import features
from sepmon_dsp.waveform.presence import ALPHA, MOST_TRIALS, p_value, tested_values
from sepmon_monitor.events import Features, Peak, Presence, TimeFrequency
from sepmon_monitor.rounding import listed

_FEATURES = 7
_TIME_FREQUENCY = slice(_FEATURES, _FEATURES + 3)
_LATENCIES, _AMPLITUDES = slice(_FEATURES + 3, _FEATURES + 5), slice(_FEATURES + 5, _FEATURES + 7)
_WAVEFORM = slice(_FEATURES + 7, None)


def named_peaks(
    calibration: SiteCalibration, latencies_ms: Floats, amplitudes_uv: Floats
) -> tuple[dict[str, Peak], float]:
    """The two peaks by name, and the amplitude from one to the other."""
    first, second = listed(amplitudes_uv, 3)
    found = zip(calibration.peaks, listed(latencies_ms, 3), (first, second), strict=True)
    peaks = {peak.name: Peak(latency_ms=ms, amplitude_uv=uv) for peak, ms, uv in found}
    return peaks, round(calibration.first_sign * (first - second), 3)


def time_frequency(values: tuple[float, float, float] | Floats) -> TimeFrequency:
    latency, frequency, magnitude = values
    return TimeFrequency(
        latency_ms=round(latency, 2),
        frequency_hz=round(frequency, 1),
        magnitude_uv2=round(magnitude, 4),
    )


class RecentTrials:
    """`shown` is how many trials the means are over."""

    def __init__(self, calibration: SiteCalibration, shown: int) -> None:
        self._calibration, self._shown = calibration, shown
        self._rows = np.zeros((MOST_TRIALS, _WAVEFORM.start + WAVEFORM_LENGTH))
        self._count = 0
        self._windows = np.array(
            [count or MOST_TRIALS for count in calibration.min_trials.values()]
        )

    def __bool__(self) -> bool:
        return self._count > 0

    def add(self, estimate: TrialEstimate, latencies_ms: Floats, amplitudes_uv: Floats) -> None:
        row = self._rows[self._count % MOST_TRIALS]
        row[:_FEATURES], row[_TIME_FREQUENCY] = estimate.features, estimate.time_frequency
        row[_LATENCIES], row[_AMPLITUDES] = latencies_ms, amplitudes_uv
        row[_WAVEFORM] = estimate.waveform_uv
        self._count += 1

    def means(self, delay_ms: int) -> tuple[Features, list[float]]:
        """The mean features, and the mean waveform. The phase is that waveform's."""
        mean = self._latest(self._shown).mean(axis=0)
        values = listed(self._calibration.measure(mean[_WAVEFORM], delay_ms), 3)
        peaks, amplitude_uv = named_peaks(self._calibration, mean[_LATENCIES], mean[_AMPLITUDES])
        summary = Features(
            cc=round(mean[features.CC], 3),
            amplitude_uv=amplitude_uv,
            phase_rad=values[features.PHASE],
            peaks=peaks,
            time_frequency=time_frequency(mean[_TIME_FREQUENCY]),
        )
        return summary, listed(mean[_WAVEFORM])

    def presence(self) -> dict[str, Presence]:
        """Each feature is tested over as many trials as it needed at baseline."""
        calibration, latest = self._calibration, self._latest(int(self._windows.max()))
        values = tested_values(latest, calibration.first_sign, calibration.phase_rad)
        values *= np.arange(len(values))[:, None] < self._windows
        totals = values.sum(axis=0)
        chances = p_value(totals, np.sum(values**2, axis=0), self._windows).tolist()
        tests = zip(calibration.feature_names, self._windows.tolist(), totals, chances, strict=True)
        return {
            name: Presence(trials=window, p=round(p, 5), present=bool(p < ALPHA and total > 0))
            if self._count >= window
            else Presence(trials=window, p=None, present=None)
            for name, window, total, p in tests
        }

    def _latest(self, count: int) -> Floats:
        """Newest first."""
        return self._rows[(self._count - 1 - np.arange(min(count, self._count))) % MOST_TRIALS]
