"""Sort channels by what they carry, since their labels may say nothing."""

from dataclasses import dataclass

import numpy as np

from sepmon_calibration.matched_filter import trial_weights
from sepmon_calibration.peaks import choose_peaks
from sepmon_calibration.settings import PeakSettings
from sepmon_calibration.trials import Trials
from sepmon_dsp.arrays import Bools, Floats
from sepmon_dsp.grid import PRE_MS, WAVEFORM_LENGTH

PERIPHERAL_SHARE = 0.6
"""A wave that comes before this share of the cortical latency is the nerve's own."""

_CLEAR_Z = 4.0
_TIMES_MS = np.arange(WAVEFORM_LENGTH)


@dataclass(frozen=True)
class Content:
    """The channels whose response is over before the cortical one begins."""

    peripheral: tuple[str, ...]
    subcortical: tuple[str, ...]


def early_channels(trials: Trials, peaks: tuple[PeakSettings, PeakSettings]) -> Content:
    """Time the cortical response where its late waves are largest, then see what precedes it."""
    waveforms = trials.filtered()[:, :, PRE_MS:]
    weights = trial_weights(waveforms)
    energy = _LockedEnergy(waveforms, weights, 0.04 * peaks[0].window_ms[0] + 0.4)
    end_ms = min(peaks[1].window_ms[1], *(ms - 2 for ms in trials.neighbours_ms), np.inf)
    whole = (trials.bridge_ms + 4 < _TIMES_MS) & (end_ms >= _TIMES_MS)
    late_waves = whole & (peaks[1].window_ms[0] + 3 <= _TIMES_MS)
    anchors = energy.clear(late_waves) & (energy.of(late_waves) > 0.2 * energy.of(whole))
    first_ms, second_ms = (0.65 * peak.window_ms[0] + 0.35 * peak.window_ms[1] for peak in peaks)
    if anchors.any():
        anchor = int(np.argmax(np.where(anchors, energy.of(late_waves), -np.inf)))
        average = np.average(waveforms[:, anchor], axis=0, weights=weights)
        first_ms, second_ms = choose_peaks(average[None], np.ones(1), peaks, "auto").latencies_ms
    early = whole & (first_ms - (second_ms - first_ms) / 4 > _TIMES_MS)
    before, after = energy.of(early), energy.of(whole & ~early)
    lower = energy.clear(early) & (before > after)
    if anchors.any():
        lower &= (after < 0.4 * after[anchor]) | (before > 4 * after)
        lower[anchor] = False
    in_limb = energy.of(early & (PERIPHERAL_SHARE * first_ms > _TIMES_MS)) > before / 2
    labels = np.array(trials.labels)
    return Content(
        tuple(labels[lower & in_limb].tolist()), tuple(labels[lower & ~in_limb].tolist())
    )


class _LockedEnergy:
    """The energy of each channel's average, less the noise's. Slopes keep waves apart in time."""

    def __init__(self, waveforms: Floats, weights: Floats, width_ms: float) -> None:
        apart = np.subtract.outer(_TIMES_MS, _TIMES_MS) / width_ms
        slopes = waveforms @ (apart * np.exp(-0.5 * apart**2))
        mean = np.average(slopes, axis=0, weights=weights)
        self._noise = np.average((slopes - mean) ** 2, axis=0, weights=weights) / weights.sum()
        self._energy, self._width_ms = mean**2 - self._noise, width_ms

    def of(self, times: Bools) -> Floats:
        return np.asarray(self._energy[:, times].sum(axis=1))

    def clear(self, times: Bools) -> Bools:
        error = np.sqrt(4 * self._width_ms * np.sum(self._noise[:, times] ** 2, axis=1))
        return np.asarray(self.of(times) > _CLEAR_Z * error)
