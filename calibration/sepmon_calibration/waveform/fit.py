"""Learn the single-trial waveform estimator, and measure each of its stages on held-out trials."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sepmon_calibration.matched_filter import folds
from sepmon_calibration.nerves import response_span_ms
from sepmon_calibration.peaks import PeakChoice, smooth
from sepmon_calibration.settings import CalibrationSettings, PeakSettings
from sepmon_calibration.trials import Trials
from sepmon_calibration.waveform.spatial import Components, Decomposer
from sepmon_calibration.waveform.temporal import TemporalStages, fit_temporal
from sepmon_dsp.arrays import Bools, Floats, Ints
from sepmon_dsp.grid import PRE_MS
from sepmon_dsp.separation.single_trial import SOBI6, single_trial_sobi
from sepmon_dsp.waveform.features import peak

AUTO_METHODS = ("pica", "sobi", "xdawn")
_FOLDS = 5


@dataclass(frozen=True)
class WaveformModel:
    """A trial's waveform is `temporal @ high_pass @ (spatial @ trial)`."""

    components: Components
    stages: TemporalStages
    spatial: Floats
    """W_p, W_i, the choice of components and the polarity, as one weight a channel."""
    temporal: Floats
    """W_f and the Kalman estimator, scaled so that the baseline keeps its size in µV."""
    high_pass: Floats
    channel: int
    polarity: int
    pattern: Floats
    """The response's size in each channel, that of the peak channel being 1."""
    covariance: Floats
    """Of the high-passed channels."""
    sobi_lags: tuple[int, ...]
    """When there are any, each trial is separated by itself and `spatial` is not used."""
    template_uv: Floats
    """The baseline's average at the peak channel, from the stimulus on."""
    held_out_uv: Floats
    """Each baseline trial's waveform, from a model that had not seen it."""
    snr: dict[str, float]
    method_snr: dict[str, float]
    """The SNR after the spatial filter, for each method that was tried."""


def signal_to_noise(waveforms: Floats, last_ms: int) -> float:
    """The variance of the average over that of the rest, from 10 ms on (Hu et al. 2015).

    The noise that is left in the average is taken out of it, so that no response gives zero.
    """
    window = waveforms[:, 10 : last_ms + 1]
    noise = np.var(window - window.mean(axis=0)) * len(window) / (len(window) - 1)
    return float(np.var(window.mean(axis=0)) / noise - 1 / len(window))


def fit_waveform(
    trials: Trials,
    peaks: tuple[PeakSettings, PeakSettings],
    choice: PeakChoice,
    pattern: Floats,
    settings: CalibrationSettings,
    mask: Bools | None = None,
) -> WaveformModel:
    filtered = choice.polarity * trials.filtered()
    response_ms, last_ms = response_span_ms(peaks), trials.span_ms[1]
    splits, everything = folds(len(trials), _FOLDS), np.arange(len(trials))
    methods: Sequence[str] = AUTO_METHODS if settings.method == "auto" else [settings.method]
    methods = methods[:1] if len(trials.labels) == 1 else methods
    lags = (settings.lags or SOBI6) if settings.per_trial_sobi else ()

    def signals(decomposer: Decomposer, rows: Ints) -> Floats:
        return np.asarray(decomposer.components(rows).weights(choice.channel) @ filtered)

    tried = {}
    for method in methods:
        decomposer = Decomposer(filtered, method, trials.span_ms, response_ms, settings.lags)
        by_fold = [signals(decomposer, training) for training, _ in splits]
        held_out = np.vstack([fold[rows] for fold, (_, rows) in zip(by_fold, splits, strict=True)])
        tried[method] = signal_to_noise(held_out[:, PRE_MS:], last_ms), decomposer, by_fold
    _, decomposer, by_fold = max(tried.values(), key=lambda result: result[0])
    components = decomposer.components(everything)
    final = components.weights(choice.channel) @ filtered
    if lags:
        alone = [single_trial_sobi(trial, pattern, choice.channel, lags) for trial in filtered]
        final = np.array([result.waveform_uv for result in alone])
        by_fold = [final] * len(splits)

    template = filtered[:, choice.channel, PRE_MS:].mean(axis=0)
    size_uv = _swing(smooth(template, peaks), choice.latencies_ms, peaks[0].sign)

    def fit(training: Floats) -> tuple[TemporalStages, float]:
        stages = fit_temporal(training, trials.span_ms, response_ms, settings, mask)
        estimate = stages.run(training.mean(axis=0, keepdims=True))[1][0]
        return stages, size_uv / _swing(estimate, choice.latencies_ms, peaks[0].sign)

    outputs = []
    for fold, (training, rows) in zip(by_fold, splits, strict=True):
        stages, gain = fit(fold[training])
        masked, estimates = stages.run(fold[rows])
        outputs.append([fold[rows, PRE_MS:], masked, gain * estimates])
    spatial, masked, estimates = np.concatenate(outputs, axis=1)
    # A model passes more of the trials that it was fitted to than of new ones.
    flattery = size_uv / _swing(estimates.mean(axis=0), choice.latencies_ms, peaks[0].sign)
    stages, gain = fit(final)
    staged = {
        "input": filtered[:, choice.channel, PRE_MS:],
        "spatial": spatial,
        "wavelet": masked,
        "kalman": estimates,
    }
    return WaveformModel(
        components=components,
        stages=stages,
        spatial=choice.polarity * components.weights(choice.channel),
        temporal=flattery * gain * stages.operator(),
        high_pass=trials.high_pass,
        channel=choice.channel,
        polarity=choice.polarity,
        pattern=pattern,
        covariance=np.tensordot(filtered, filtered, ([0, 2], [0, 2])) / filtered[:, 0].size,
        sobi_lags=lags,
        template_uv=template,
        held_out_uv=flattery * estimates,
        snr={name: signal_to_noise(values, last_ms) for name, values in staged.items()},
        method_snr={method: result[0] for method, result in tried.items()},
    )


def _swing(waveform: Floats, latencies_ms: Floats, first_sign: int) -> float:
    first = peak(waveform, latencies_ms[0], float(first_sign), 2.0)[1]
    second = peak(waveform, latencies_ms[1], float(-first_sign), 2.0)[1]
    # Peaks that were picked badly must not blow the scale up.
    return float(max(first_sign * (first - second), 0.3 * np.ptp(waveform[10:]), 1e-12))
