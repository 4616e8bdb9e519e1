"""Read each named peak of a trial by itself.

The single-trial waveform passes one shape, so its peaks rise and fall together. Here the response
is split into waves, and each has a Kalman estimator of its own behind the same mask W_f. Their
outputs still overlap, so they are unmixed: each peak's reading is blind to every other wave.
"""

import numpy as np

from sepmon_calibration.waveform.fit import WaveformModel
from sepmon_dsp.arrays import Floats
from sepmon_dsp.evidence.model import EvidenceModel
from sepmon_dsp.grid import LENGTH, PRE_MS, TIMES_MS, WAVEFORM_LENGTH
from sepmon_dsp.waveform.kalman import smooth, state_space
from sepmon_dsp.waveform.models import fit_evoked
from sepmon_dsp.waveform.wavelet import apply_mask
from sepmon_dsp.waveform.waves import split_waves


class PeakReader:
    """It is the same for every trial of a baseline, and takes a fraction of a second to make."""

    def __init__(self, waveform: WaveformModel, evidence: EvidenceModel, peaks_ms: Floats) -> None:
        self._peaks_ms = peaks_ms
        response = np.zeros(LENGTH)
        response[evidence.window] = waveform.spatial @ evidence.response_uv
        self._waves = split_waves(response, peaks_ms, waveform.high_pass)
        heights = np.array([np.interp(peaks_ms, TIMES_MS, wave) for wave in self._waves]).T
        totals = heights.sum(axis=1, keepdims=True)
        # A peak that hardly leaves the zero line has no shares to speak of.
        clear = np.abs(totals) > 0.5 * np.abs(heights).max(axis=1, keepdims=True)
        self._shares = np.where(clear, heights / np.where(clear, totals, 1), np.eye(*heights.shape))
        """Each wave's share in each peak's height."""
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
        for wave, rows, peak in zip(self._waves, self._readouts, (0, 1, 1), strict=False):
            sources = self._peaks_ms[peak] + (TIMES_MS - peaks_ms[peak]) / max(stretch, 1.0)
            moving = np.sinc(sources[:, None] - TIMES_MS)
            waves.append(moving @ wave)
            readouts += list(rows @ moving.T)
        slopes = [-np.gradient(wave) for wave in waves[:2]]
        shapes, rows = np.array([*slopes, *waves]), np.array(readouts)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
        seen = rows @ self._high_pass @ shapes.T
        weights = np.linalg.solve(rows @ rows.T + 1e-4 * np.eye(len(rows)), seen)
        delays, sizes = np.split(np.linalg.pinv(seen.T @ weights) @ weights.T @ rows, [2])
        return np.asarray(np.vstack([self._shares @ sizes, delays]) @ self._before)
