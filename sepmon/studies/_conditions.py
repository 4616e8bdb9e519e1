"""One calibration applied to trials that it has not seen."""

from dataclasses import dataclass, replace

import numpy as np

from sepmon_acquisition.labels import find_channels
from sepmon_calibration.estimator import WaveformEstimator
from sepmon_calibration.model import SiteCalibration
from sepmon_calibration.trials import Trials
from sepmon_dsp.arrays import Floats
from sepmon_dsp.errors import SepmonError
from sepmon_dsp.grid import PRE_MS
from sepmon_dsp.waveform import features
from sepmon_dsp.waveform.presence import tested_values

FEWEST_TRIALS = 6


@dataclass(frozen=True, eq=False)
class Measured:
    """Single trials after each stage, (trials, ms from the stimulus), and their features."""

    input_uv: Floats
    """Before the filters, at the peak channel."""
    spatial_uv: Floats
    """After the spatial filter."""
    waveforms_uv: Floats
    """After all stages: the single-trial estimates."""
    features: dict[str, Floats]
    """The ten single-trial features of Hu et al. (2015), by name."""
    tested: dict[str, Floats]
    """The five that can show a response, each positive when there is one."""


def measure(calibration: SiteCalibration, trials: Trials, name: str) -> Measured:
    """Estimate every trial, as the monitor would."""
    if len(trials) < FEWEST_TRIALS:
        raise SepmonError(f"{name} has {len(trials)} good trials, and {FEWEST_TRIALS} are needed.")
    try:
        samples = trials.samples_uv[:, find_channels(calibration.labels, trials.labels)]
    except SepmonError as error:
        raise SepmonError(
            f"{name} lacks working channels that the baseline has. {error}"
        ) from error
    estimator, model = WaveformEstimator(calibration), calibration.waveform
    estimates = [estimator.estimate(trial) for trial in np.ascontiguousarray(samples)]
    values = np.array([estimate.features for estimate in estimates])
    latency_ms, frequency_hz, magnitude = np.transpose([e.time_frequency for e in estimates])
    tested = tested_values(values, calibration.first_sign, calibration.phase_rad).T
    filtered = (samples @ model.high_pass.T)[:, :, PRE_MS:]
    first, second = (peak.name for peak in calibration.peaks)
    return Measured(
        model.polarity * filtered[:, model.channel],
        model.spatial @ filtered,
        np.array([estimate.waveform_uv for estimate in estimates]),
        {
            "CC": values[:, features.CC],
            f"{first} latency (ms)": values[:, features.FIRST_MS],
            f"{first} (µV)": values[:, features.FIRST_UV],
            f"{second} latency (ms)": values[:, features.SECOND_MS],
            f"{second} (µV)": values[:, features.SECOND_UV],
            "Peak to peak (µV)": values[:, features.AMPLITUDE],
            "TF latency (ms)": latency_ms,
            "TF frequency (Hz)": frequency_hz,
            "TF magnitude (µV²)": magnitude,
            "Phase (cosine)": tested[4],
        },
        dict(zip(("CC", first, second, "Peak to peak", "Phase"), tested, strict=True)),
    )


def split_baseline(trials: Trials, most: int) -> tuple[Trials, Trials]:
    """Trials to calibrate on, at most half of them, and the rest."""
    count = min(most, len(trials) // 2)
    return (
        replace(trials, samples_uv=trials.samples_uv[:count]),
        replace(trials, samples_uv=trials.samples_uv[count:]),
    )
