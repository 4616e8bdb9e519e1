"""One trial's computation, beside the same steps in plain NumPy, SciPy and statsmodels."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal, stats
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from benchmarks.common import FIRST_SEED, settings_for
from sepmon_acquisition.simulator import Patient
from sepmon_calibration.estimator import WaveformEstimator
from sepmon_calibration.model import SiteCalibration
from sepmon_calibration.trials import collect
from sepmon_dsp.grid import LENGTH, PRE_MS
from sepmon_dsp.waveform import features
from sepmon_dsp.waveform.wavelet import FREQUENCIES_HZ, OMEGA
from sepmon_monitor.core import Monitor
from sepmon_service.offline import calibrate

PATIENT = Patient(FIRST_SEED, channels=32, duration_s=65)


class PlainPipeline:
    """W_p, W_i, high-pass, transform, mask, inverse, Kalman smoother and CC, one by one."""

    def __init__(self, calibration: SiteCalibration) -> None:
        self._calibration, model = calibration, calibration.waveform
        self._rows = model.stages.mask.any(axis=1)
        self._mask = np.pad(model.stages.mask[self._rows], ((0, 0), (160, 160)), "edge")
        lags_s = np.arange(-255, 256) / 1000
        windows = np.exp(-0.5 * (2 * np.pi * FREQUENCIES_HZ[:, None] * lags_s / OMEGA) ** 2)
        wavelets = windows * np.exp(2j * np.pi * FREQUENCIES_HZ[:, None] * lags_s)
        wavelets *= 2 / windows.sum(axis=1, keepdims=True)
        self._wavelets = wavelets[self._rows]
        self._space = model.stages.state_space
        # The stages' scale is part of the calibration: read it off one impulse.
        impulse, self._gain = np.eye(LENGTH)[PRE_MS + 40], 1.0
        plain = self._temporal(impulse)
        self._gain = (model.temporal @ impulse) @ plain / (plain @ plain)

    def _temporal(self, channel):
        padded = np.broadcast_to(np.pad(channel, 160), self._mask.shape)
        kept = signal.fftconvolve(padded, self._wavelets, "same", axes=1) * self._mask
        masked = signal.fftconvolve(kept, self._wavelets, "same", axes=1).sum(axis=0).real
        # A statsmodels smoother holds on to its first data, so each trial needs a new one.
        space = self._space
        smoother = KalmanSmoother(1, len(space.transition), 2, nobs=91, tolerance=0)
        smoother.bind(masked[160 + PRE_MS : -160].copy())
        smoother["design"] = space.observation[None]
        smoother["obs_cov"] = [[space.observation_variance]]
        smoother["transition"], smoother["selection"] = space.transition, space.drive
        smoother["state_cov"] = np.eye(2)[:, :, None] * space.drive_variances.T
        smoother.initialize_known(np.zeros(len(space.transition)), space.initial_covariance)
        smoother.set_smoother_output(0, smoother_state=True)
        return self._gain * space.evoked @ smoother.smooth().smoothed_state

    def estimate(self, trial):
        calibration, model = self._calibration, self._calibration.waveform
        parts = model.components
        sources = parts.rotation @ (parts.whitening @ trial)
        channel = model.polarity * parts.mixing[model.channel, parts.chosen] @ sources[parts.chosen]
        waveform = self._temporal(model.high_pass @ channel)
        window = calibration.probes[0] > 0
        return waveform, stats.pearsonr(waveform[window], calibration.estimate_uv[window])[0]


def _timed(function, *arguments):
    began = time.perf_counter()
    result = function(*arguments)
    return result, 1000 * (time.perf_counter() - began)


def compute(folder: Path, scale: float) -> None:
    settings = settings_for(PATIENT, calibration={"method": "pica"})
    calibration, other = calibrate(PATIENT, settings), replace(PATIENT, take=1)
    ours, plain = WaveformEstimator(calibration.sites[0]), PlainPipeline(calibration.sites[0])
    times, errors = [], []
    for trial in collect(other, settings.site)[0].trials(range(32)).samples_uv:
        (waveform, cc), slow_ms = _timed(plain.estimate, trial)
        found, fast_ms = _timed(ours.estimate, trial)
        times.append((fast_ms, slow_ms))
        size = np.abs(waveform).max()
        errors.append(
            (
                np.abs(found.waveform_uv - waveform).max() / size,
                abs(found.features[features.CC] - cc),
            )
        )
    fast_ms, slow_ms = np.median(times, axis=0)
    worst = np.max(errors, axis=0)
    print(f"Waveform pipeline: {fast_ms:.3f} ms; plain {slow_ms:.2f} ms; {slow_ms / fast_ms:.0f}x")
    print(f"Largest difference: {worst[0]:.1e} of the waveform, {worst[1]:.1e} in CC")
    monitor, spent_ms = Monitor(settings, calibration), []
    monitor.connect(other.montage)
    for block in other.blocks():
        events, elapsed_ms = _timed(monitor.feed, block)
        spent_ms.append(elapsed_ms / max(1, sum(event.type == "trial" for event in events)))
    print(f"The whole core, raw samples to events: {np.median(spent_ms):.2f} ms a trial\n")
