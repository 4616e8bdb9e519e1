"""Read each named peak of a trial by itself.

The single-trial waveform passes one shape, so its peaks rise and fall together. Here the response
is split into waves, and each has a Kalman estimator of its own behind the same mask W_f. Their
outputs still overlap, so they are unmixed: each peak's reading is blind to every other wave.
"""

from itertools import pairwise

import numpy as np

from sepmon_calibration.waveform.fit import WaveformModel
from sepmon_dsp.arrays import Floats
from sepmon_dsp.evidence.model import EvidenceModel
from sepmon_dsp.grid import LENGTH, PRE_MS, TIMES_MS, WAVEFORM_LENGTH
from sepmon_dsp.waveform.kalman import smooth, state_space
from sepmon_dsp.waveform.models import fit_evoked
from sepmon_dsp.waveform.wavelet import apply_mask

_BORDERS = (-0.65, 0.45, 1.65)
"""Between the waves, in units of the time between the peaks, from the first."""
_LEAST_WAVE = 0.04
"""A wave with less of the response's energy is left with the peak beside it."""


class PeakReader:
    """It is the same for every trial of a baseline, and takes a fraction of a second to make."""

    def __init__(self, waveform: WaveformModel, evidence: EvidenceModel, peaks_ms: Floats) -> None:
        self._peaks_ms = peaks_ms
        response = np.zeros(LENGTH)
        response[evidence.window] = waveform.spatial @ evidence.response_uv
        self._waves, self._follows = _waves(response, peaks_ms)
        masking = apply_mask(np.eye(LENGTH), waveform.stages.mask)[:, PRE_MS:]
        readouts = []
        for wave in self._waves:
            onset = int(np.clip(np.argmax(np.abs(wave)) - PRE_MS - 8, 5, WAVEFORM_LENGTH - 20))
            evoked = fit_evoked(wave @ masking, range(max(4, onset - 8), onset + 2, 4))
            model = state_space(evoked, waveform.stages.background, WAVEFORM_LENGTH)
            estimator = smooth(model, masking)
            readouts.append(np.array([wave, np.gradient(wave)]) @ estimator @ estimator.T)
        self._readouts = np.array(readouts)
        # Single trials that were separated by themselves have been high-passed already.
        self._high_pass = waveform.high_pass
        self._before = np.eye(LENGTH) if waveform.sobi_lags else waveform.high_pass

    def filters(self, peaks_ms: Floats) -> Floats:
        """Rows that read a spatially filtered trial whose peaks are near `peaks_ms`.

        They give each peak's size as a ratio of the baseline's, then each one's size times its
        further delay in ms.
        """
        stretch = min(
            peaks_ms[0] / self._peaks_ms[0], np.diff(peaks_ms)[0] / np.diff(self._peaks_ms)[0]
        )
        waves, readouts = [], []
        for wave, rows, peak in zip(self._waves, self._readouts, self._follows, strict=True):
            sources = self._peaks_ms[peak] + (TIMES_MS - peaks_ms[peak]) / max(stretch, 1.0)
            moving = np.sinc(sources[:, None] - TIMES_MS)
            waves.append(moving @ wave)
            readouts += list(rows @ moving.T)
        slopes = [-np.gradient(wave) for wave in waves[:2]]
        shapes, rows = np.array([*waves[:2], *slopes, *waves[2:]]), np.array(readouts)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
        seen = rows @ self._high_pass @ shapes.T
        weights = np.linalg.solve(rows @ rows.T + 1e-4 * np.eye(len(rows)), seen)
        return np.asarray((np.linalg.pinv(seen.T @ weights) @ weights.T @ rows)[:4] @ self._before)


def _waves(response: Floats, peaks_ms: Floats) -> tuple[Floats, list[int]]:
    """Both peaks' waves, then any before and after them; and the peak that each moves with."""
    gap_ms = peaks_ms[1] - peaks_ms[0]
    steps = [(1 + np.tanh((TIMES_MS - peaks_ms[0] - at * gap_ms) / 1.5)) / 2 for at in _BORDERS]
    early, first, second, late = (
        response * (begun - ended) for begun, ended in pairwise([np.ones(LENGTH), *steps, 0])
    )
    waves, follows = [first, second], [0, 1]
    for peak, wave in enumerate((early, late)):
        if wave @ wave > _LEAST_WAVE * response @ response:
            waves.append(wave)
            follows.append(peak)
        else:
            waves[peak] = waves[peak] + wave
    return np.array(waves), follows
