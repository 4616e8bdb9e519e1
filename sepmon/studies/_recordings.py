"""A recording in the forms that the studies take: unbroken, as averages, or with sham stimuli."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sepmon.studies._components import Averages
from sepmon.studies._decorrelation import Continuous
from sepmon_acquisition.labels import find_channels
from sepmon_acquisition.settings import TrialSettings
from sepmon_acquisition.stream import Block, Montage, Recording, Sweeps, Trigger
from sepmon_acquisition.trials.epochs import sweep_epochs
from sepmon_acquisition.triggers.matching import matches
from sepmon_calibration.nerves import peaks_of
from sepmon_calibration.peaks import choose_peaks
from sepmon_calibration.settings import SiteSettings
from sepmon_calibration.trials import Trials
from sepmon_dsp.arrays import Floats32
from sepmon_dsp.errors import SepmonError
from sepmon_dsp.grid import PRE_MS, TIMES_MS

_ENOUGH_HZ = 2000.0
_MOST_VALUES = 400_000_000
_GAP_MARGIN_S = 0.3


def unbroken(
    recording: Recording,
    trigger: str | int,
    all_triggers: Sequence[str | int],
    channels: Sequence[int],
    bridge_ms: float,
    unit: str,
) -> Continuous:
    """Load `channels` at about 2 kHz or less, with gaps and every stimulus's artefact bridged.

    The stimuli are those of `trigger`, less any that are close to a gap. Dead channels are dropped.
    """
    from scipy.signal import resample_poly

    rate_hz, count = recording.montage.sampling_rate_hz, recording.sample_count
    if count * len(channels) > _MOST_VALUES:
        raise SepmonError(
            f"The recording is too large to hold whole: crop it to "
            f"{_MOST_VALUES / len(channels) / rate_hz:.0f} s, or choose fewer channels."
        )
    samples = np.full((len(channels), count), np.nan, dtype=np.float32)
    marks: list[Trigger] = []
    for block in recording.blocks():
        samples[:, block.start : block.end] = block.samples_uv[:, list(channels)].T
        marks += [
            mark for mark in block.triggers if any(matches(t, mark.label) for t in all_triggers)
        ]
    rows = [
        row for row, values in enumerate(samples) if _is_alive(values[np.isfinite(values)], count)
    ]
    if not rows:
        raise SepmonError("Every channel is flat or mostly missing. Check the recording.")
    bridged = np.asarray(~np.isfinite(samples[rows]).all(axis=0))
    gaps = np.flatnonzero(bridged)
    for mark in marks if bridge_ms else ():
        first, last = (mark.position + ms * rate_hz / 1000 for ms in (-1, bridge_ms))
        bridged[max(0, math.floor(first)) : math.ceil(last) + 1] = True
    filled, known = np.flatnonzero(bridged), np.flatnonzero(~bridged)
    step = max(1, int(rate_hz / _ENOUGH_HZ))
    resampled = np.empty((len(rows), math.ceil(count / step)))
    for output, values in zip(resampled, (samples[row] for row in rows), strict=True):
        values[filled] = np.interp(filled, known, values[known])
        output[:] = resample_poly(values - values.mean(), 1, step)
    own = np.array([mark.position for mark in marks if matches(trigger, mark.label)])
    margin = _GAP_MARGIN_S * rate_hz
    own = own[np.searchsorted(gaps, own - margin) == np.searchsorted(gaps, own + margin)]
    labels = tuple(recording.montage.labels[channels[row]] for row in rows)
    return Continuous(labels, resampled, rate_hz / step, np.round(own / step).astype(int), unit)


def _is_alive(finite: Floats32, count: int) -> bool:
    return len(finite) > count / 2 and bool(np.ptp(finite) > 0)


@dataclass(frozen=True)
class ShamStimuli:
    """A resting recording with triggers put in, `interval_s` apart, in place of its own."""

    recording: Recording
    label: str
    interval_s: float

    @property
    def montage(self) -> Montage:
        return self.recording.montage

    @property
    def sample_count(self) -> int:
        return self.recording.sample_count

    def blocks(self) -> Iterator[Block]:
        step = self.interval_s * self.montage.sampling_rate_hz
        for block in self.recording.blocks():
            numbers = range(max(1, math.ceil(block.start / step)), math.ceil(block.end / step))
            yield replace(block, triggers=tuple(Trigger(n * step, self.label) for n in numbers))


def every_sweep(sweeps: Sweeps, settings: TrialSettings) -> Trials:
    """All sweeps with none rejected, so that averages keep the numbers they have in the file."""
    epochs = list(sweep_epochs(sweeps, settings))
    samples = np.array([epoch.samples_uv for epoch in epochs])
    if not np.isfinite(samples).all():
        number = 1 + int(np.isfinite(samples).all(axis=(1, 2)).argmin())
        raise SepmonError(f"Sweep {number} has missing values. Remove it from the file.")
    labels, span_ms = sweeps.montage.labels, epochs[0].span_ms
    return Trials(labels, samples, 1.0, span_ms, settings.bridge_ms, averaged=True)


def averages_of(
    trials: Trials, site: SiteSettings | None, sweeps: int, channel: str | None
) -> Averages:
    """Average each `sweeps` consecutive trials, at `channel` or else where the response peaks."""
    count = len(trials) // sweeps
    if not count:
        raise SepmonError(
            f"There are only {len(trials)} good trials, too few for an average of {sweeps}. "
            "Ask for fewer sweeps in each average."
        )
    if channel is not None:
        trials = trials.pick([trials.labels[find_channels([channel], trials.labels)[0]]])
    filtered = trials.filtered()[: count * sweeps]
    # The high-pass blanks what it does not trust: the artefact's tail, and what was not recorded.
    grand, window = filtered.mean(axis=0), trials.high_pass.any(axis=1) & (TIMES_MS > 0)
    power = np.sum(grand[:, window] ** 2, axis=1)
    row, polarity = int(power.argmax()), 1
    if site:
        choice = choose_peaks(grand[:, PRE_MS:], power, peaks_of(site), site.polarity)
        row, polarity = choice.channel, choice.polarity
    waveforms = polarity * filtered[:, row, window].reshape(count, sweeps, -1).mean(axis=1)
    each = f" of {sweeps} sweeps" if sweeps > 1 else ""
    description = f"averages{each} at {trials.labels[row]}{', inverted' * (polarity < 0)}"
    return Averages(TIMES_MS[window], waveforms, description)
