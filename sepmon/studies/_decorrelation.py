"""Single responses by time-delayed decorrelation, beside projection (Sander et al. 2005)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from sepmon_dsp.arrays import Floats, Ints
from sepmon_dsp.decomposition.single_responses import (
    BlockTest,
    chance_share,
    compare_blocks,
    detectable_share,
    pattern_angle_deg,
    projection_filter,
)
from sepmon_dsp.errors import SepmonError
from sepmon_dsp.separation import Separation, separate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Band = Literal["wide", "high"]

WINDOW_MS = (-10.0, 100.0)
BASELINE_MS = (5.0, 10.0)
_LAGS_MS = np.arange(4, 2001, 4)
_TOP_HZ = 500.0
_FEWEST_TRIALS = 20
_MOST_BLOCK_TRIALS = 500
_MOST_VALUES_TO_LEARN_FROM = 15_000_000
_NOTCH_WIDTH_HZ = 1.0
_CREST_MS = 3.0


@dataclass(frozen=True, eq=False)
class Continuous:
    """An unbroken recording, and the sample of each stimulus."""

    labels: tuple[str, ...]
    samples: Floats
    """Channels by samples."""
    sampling_rate_hz: float
    stimuli: Ints
    unit: str = "µV"


@dataclass(frozen=True, eq=False)
class SingleResponses:
    """Every response as one spatial filter sees it, scaled to its pattern's strongest channel."""

    responses: Floats
    """Shaped (trials, samples), at the study's `times_ms` and in its `unit`."""
    pattern: Floats
    """How strongly the response shows in each of the study's `labels`."""
    detectable: float
    """The share of responses, from 0 to 1, whose peak passes the RMS at 5 to 10 ms."""
    detectable_by_chance: float
    """The share that passes when the mean response is taken away."""
    early_and_late: BlockTest
    """A `BlockTest` of the first third of the trials against the last."""


@dataclass(frozen=True, eq=False)
class Decorrelation:
    """The response in its own decorrelated source, and in a projection on the average's pattern."""

    band: Band
    """`"high"` or `"wide"`."""
    labels: tuple[str, ...]
    """The channels that were used."""
    unit: str
    """The unit of the responses, such as µV."""
    times_ms: Floats
    """Each sample's time from the stimulus."""
    peak_ms: float
    """The latency of the peak that was extracted."""
    tdd: SingleResponses
    """The `SingleResponses` by time-delayed decorrelation."""
    projection: SingleResponses
    """The `SingleResponses` by signal-space projection."""
    separation: Separation
    """The `Separation` that decorrelation found."""
    source: int
    """The index of the separation's source that holds the peak most steadily."""

    @property
    def angle_deg(self) -> float:
        """The angle between that source's pattern and the average's pattern at the peak."""
        return pattern_angle_deg(self.tdd.pattern, self.projection.pattern)

    def plot(self) -> "Figure":
        """Single-trial images, early and late averages, and the amplitudes at the peak."""
        from sepmon.studies._figures.decorrelation import draw_decorrelation

        heading = f"{self.band.capitalize()} band; the two patterns are {self.angle_deg:.0f}° apart"
        if not self.separation.converged:
            heading += "; the separation did not converge"
        return draw_decorrelation(
            self.projection,
            self.tdd,
            times_ms=self.times_ms,
            peak_ms=self.peak_ms,
            unit=self.unit,
            heading=heading,
        )


def decorrelate(
    recording: Continuous,
    *,
    band: Band,
    peak_window_ms: tuple[float, float],
    mains_hz: float,
) -> Decorrelation:
    """Filter to `band`, then extract the first strong peak within `peak_window_ms`."""
    rate_hz = recording.sampling_rate_hz
    offsets = np.arange(*(round(ms * rate_hz / 1000) for ms in WINDOW_MS))
    times_ms = offsets * 1000 / rate_hz
    windows = _whole_windows(recording, offsets)
    baseline = (times_ms >= BASELINE_MS[0]) & (times_ms <= BASELINE_MS[1])
    candidates = np.flatnonzero((times_ms >= peak_window_ms[0]) & (times_ms <= peak_window_ms[1]))
    if not len(candidates) or peak_window_ms[0] <= BASELINE_MS[1]:
        raise SepmonError(
            f"The peak's window must hold a sample between {BASELINE_MS[1]:g} and "
            f"{WINDOW_MS[1]:g} ms, not be {peak_window_ms}."
        )

    def cut(series: Floats) -> Floats:
        trials = series[windows]
        # The level is read before the stimulus, since the artefact's tail would shift a later one.
        # The high band has none to take away, and doing so would only add noise.
        level = trials[:, times_ms < -2].mean(axis=1, keepdims=True) if band == "wide" else 0.0
        return np.asarray(trials - level)

    filtered = _band_pass(recording.samples, rate_hz, band, mains_hz)
    average = np.array([cut(channel).mean(axis=0) for channel in filtered])
    peak = int(candidates[_first_crest(np.linalg.norm(average[:, candidates], axis=0), rate_hz)])

    def describe(series: Floats, pattern: Floats) -> SingleResponses:
        responses = cut(series)
        sign = float(np.sign(responses[:, peak].mean()))
        return SingleResponses(
            responses,
            pattern,
            detectable_share(responses, peak, baseline, sign),
            chance_share(responses, peak, baseline, sign),
            compare_blocks(responses, min(_MOST_BLOCK_TRIALS, len(responses) // 3)),
        )

    separation = _separate(filtered, rate_hz)
    at_peak = np.array([cut(channel)[:, peak] for channel in filtered])
    sources_at_peak = separation.unmixing @ at_peak
    source = int(np.abs(sources_at_peak.mean(axis=1) / sources_at_peak.std(axis=1)).argmax())
    seen = average[:, peak] / max(average[:, peak], key=abs)
    pattern = separation.mixing[:, source]
    gain = np.copysign(pattern.max(), pattern @ seen)
    projected = _notch(projection_filter(seen) @ filtered, rate_hz, mains_hz)
    return Decorrelation(
        band,
        recording.labels,
        recording.unit,
        times_ms,
        float(times_ms[peak]),
        describe(gain * separation.unmixing[source] @ filtered, pattern / gain),
        describe(projected, seen),
        separation,
        source,
    )


def _whole_windows(recording: Continuous, offsets: Ints) -> Ints:
    windows = recording.stimuli[:, None] + offsets
    windows = windows[(windows[:, 0] >= 0) & (windows[:, -1] < recording.samples.shape[1])]
    if len(windows) < _FEWEST_TRIALS:
        raise SepmonError(
            f"Only {len(windows)} stimuli were found, and {_FEWEST_TRIALS} are needed. "
            "Check the trigger, or give a longer recording."
        )
    return np.asarray(windows)


def _first_crest(sizes: Floats, rate_hz: float) -> int:
    """The first crest near the highest in size. The window may reach the next, larger wave."""
    from scipy.ndimage import maximum_filter1d

    crests = sizes == maximum_filter1d(sizes, 1 + 2 * round(_CREST_MS * rate_hz / 1000))
    return int(np.argmax(crests & (sizes >= 0.7 * sizes.max())))


def _band_pass(samples: Floats, rate_hz: float, band: Band, mains_hz: float) -> Floats:
    """Zero-phase, and 60 dB down at 1 Hz for the wide band, or at the mains for the high one."""
    from scipy import signal

    passed_hz, stopped_hz = (2.0, 1.0) if band == "wide" else (1.1 * mains_hz, mains_hz)
    sections = signal.iirdesign(passed_hz, stopped_hz, 0.5, 30, output="sos", fs=rate_hz)
    if rate_hz > 2.2 * _TOP_HZ:
        sections = np.vstack([sections, signal.butter(5, _TOP_HZ, output="sos", fs=rate_hz)])
    return np.array([signal.sosfiltfilt(sections, channel) for channel in samples])


def _notch(series: Floats, rate_hz: float, mains_hz: float) -> Floats:
    from scipy import signal

    for harmonic_hz in np.arange(mains_hz, min(_TOP_HZ + 1, rate_hz / 2), mains_hz):
        notch = signal.iirnotch(harmonic_hz, harmonic_hz / _NOTCH_WIDTH_HZ, fs=rate_hz)
        series = signal.filtfilt(*notch, series)
    return series


def _separate(filtered: Floats, rate_hz: float) -> Separation:
    """Learn from the middle of the recording, as much of it as fits comfortably in memory."""
    channels, length = filtered.shape
    used = min(length, _MOST_VALUES_TO_LEARN_FROM // channels)
    first = (length - used) // 2
    lags = np.round(_LAGS_MS * rate_hz / 1000).astype(int)
    middle = filtered[:, first : first + used]
    return separate(middle, "tdd", lags=lags[lags < used / 4].tolist(), max_iterations=600)
