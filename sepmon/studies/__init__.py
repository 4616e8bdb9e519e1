"""Offline studies of a recording. Every result has a `plot()` that returns a matplotlib figure.

A recording is a file, a case, an MNE Raw or Epochs, or what `sepmon.read` made of an array.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sepmon._inputs import Config
from sepmon._methods import checked_array, checked_count, checked_number
from sepmon.studies import _compare, _decorrelation, _sources
from sepmon.studies._components import Averages, ComponentStudy, study_components
from sepmon.studies._conditions import measure
from sepmon.studies._group_mask import GroupMask, learn_group_mask
from sepmon.studies._inputs import Subject, load_averages, load_unbroken
from sepmon.studies._intensities import Intensities, compare_intensities
from sepmon.studies._validity import Validity
from sepmon_acquisition.positions import standard_positions_mm
from sepmon_calibration.nerves import peaks_of
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.baseline import baseline_trials

__all__ = [
    "compare",
    "components",
    "decorrelate",
    "dipoles",
    "group_mask",
    "intensities",
    "validity",
]

Progress = Callable[[Sequence[Any]], Iterable[Any]]


def compare(
    source: Any,
    config: Config = None,
    *,
    site: str | None = None,
    methods: Sequence[str] | None = None,
    trials: int = 500,
    progress: Progress = iter,
) -> _compare.Comparison:
    """Rank the spatial methods and smaller montages, by cross-validation.

    Args:
        source: A recording that starts with a steady response.
        config: A configuration file, or a mapping with the same keys.
        site: The site's name. It is needed only where the configuration has several.
        methods: The methods to try, such as `["pica", "sobi"]`. By default, all.
        trials: How many of the first good trials to use; at least 3.
        progress: Wraps the list of steps to show progress, as `tqdm.tqdm` does.

    Returns:
        A `Comparison`. Read its `method_table()` and `montage_table()`.
    """
    subject = Subject.open(source, config, site)
    names = (
        _compare.METHODS if methods is None else [methods] if isinstance(methods, str) else methods
    )
    return _compare.compare(
        subject.trials(checked_count(trials, "trials", 3)),
        subject.site,
        subject.sampling_rate_hz,
        subject.settings.calibration,
        methods=[name.strip().lower() for name in names],
        progress=progress,
    )


def components(
    source: Any,
    config: Config = None,
    *,
    site: str | None = None,
    sweeps: int | None = None,
    channel: str | None = None,
    split: int | Sequence[int] = (),
    min_appearance: float = 0.5,
    sampling_rate_hz: float | None = None,
    first_sample_ms: float = 0.0,
    progress: Progress = iter,
) -> ComponentStudy:
    """Decompose many averages by matching pursuit, and find the components that are stable.

    Args:
        source: A recording, a file of averages, an MNE `Evoked`, the folder of an analysis, or a
            list of these. Or an array of (averages, samples) in µV, which is decomposed unfiltered.
        config: A configuration file, or a mapping with the same keys.
        site: The site's name. It is needed only where the configuration has several.
        sweeps: How many sweeps go into each average. By default 100, or 1 if they are averages.
        channel: The label of the channel to average. By default, the peak channel.
        split: The number of each average that begins a new period, counting from 1. Each period is
            clustered by itself.
        min_appearance: The share of a period's averages in which a component must appear to be
            stable: above 0, up to 1.
        sampling_rate_hz: An array's samples a second. Give it with an array, and only then.
        first_sample_ms: The time of an array's first sample from the stimulus.
        progress: Wraps the list of steps to show progress, as `tqdm.tqdm` does.

    Returns:
        A `ComponentStudy`. Read its `table()` and `atom_table()`.
    """
    if sampling_rate_hz is not None:
        values = np.atleast_2d(checked_array(source, "source", (1, 2), "(averages, samples)"))
        if values.shape[1] < 8:
            raise SepmonError(f"Each average needs at least 8 samples, not {values.shape[1]}.")
        step_ms = 1000 / checked_number(sampling_rate_hz, "sampling_rate_hz", above=0)
        start_ms = checked_number(first_sample_ms, "first_sample_ms")
        averages = Averages(start_ms + step_ms * np.arange(values.shape[1]), values)
    elif isinstance(source, np.ndarray):
        raise SepmonError("An array of averages needs its sampling_rate_hz.")
    else:
        sweeps = None if sweeps is None else checked_count(sweeps, "sweeps", 1)
        averages = load_averages(_several(source, 1), config, site, sweeps, channel)
    return study_components(
        averages,
        splits=[checked_count(number, "split", 2) for number in np.atleast_1d(split).tolist()],
        min_appearance=checked_number(min_appearance, "min_appearance", above=0, at_most=1),
        progress=progress,
    )


def decorrelate(
    source: Any,
    config: Config = None,
    *,
    site: str | None = None,
    band: Literal["high", "wide"] = "high",
    sensors: Literal["eeg", "mag", "grad"] = "eeg",
) -> _decorrelation.Decorrelation:
    """Extract the site's first peak from continuous EEG or MEG, in every single trial.

    Time-delayed decorrelation (`tdd`) is set beside signal-space projection (`projection`).

    Args:
        source: A continuous recording; cut sweeps will not do.
        config: A configuration file, or a mapping with the same keys.
        site: The site's name. It is needed only where the configuration has several.
        band: `"high"` starts just above the mains frequency, and `"wide"` at 2 Hz.
        sensors: The channels to use: `"eeg"`, or MEG's `"mag"` or `"grad"`.

    Returns:
        A `Decorrelation`.
    """
    if band not in ("high", "wide"):
        raise SepmonError(f'band must be "high" or "wide", not {band!r}.')
    recording, subject = load_unbroken(source, config, site, sensors)
    return _decorrelation.decorrelate(
        recording,
        band=band,
        peak_window_ms=peaks_of(subject.site)[0].window_ms,
        mains_hz=subject.settings.mains_hz,
    )


def dipoles(pattern_uv: ArrayLike, electrodes: Any) -> _sources.Dipoles:
    """Fit one dipole, and a symmetric pair, to a scalp pattern.

    Args:
        pattern_uv: One value in µV for each of at least 8 electrodes with a common reference: an
            average at its peak, or a column of a mixing matrix.
        electrodes: Their 10-5 labels, an MNE `Info` with a montage, or (electrodes, 3) positions in
            mm, with x to the right, y to the nose and z up.

    Returns:
        `Dipoles`, whose `best` is the model with the lower BIC.
    """
    pattern = checked_array(pattern_uv, "pattern_uv", (1,), "one value for each electrode")
    if isinstance(electrodes, Mapping) and "chs" in electrodes:
        places = [channel["loc"][:3] for channel in electrodes["chs"]]
        if not (np.isfinite(places).all() and np.any(places, axis=1).all()):
            raise SepmonError("Some channels have no position. Pick the EEG and set a montage.")
        electrodes = 1000 * np.array(places)
    elif np.ndim(electrodes) == 1 and len(electrodes) and isinstance(electrodes[0], str):
        electrodes = standard_positions_mm(electrodes)
    positions = checked_array(electrodes, "electrodes", (2,), "labels or (electrodes, 3) positions")
    return _sources.fit_dipoles(pattern, positions)


def validity(source: Any, rest: Any, config: Config = None, *, site: str | None = None) -> Validity:
    """Check that resting EEG gives no response where stimulated EEG gives one.

    Both go through one calibration, which was learnt from none of the trials that are tested.

    Args:
        source: The stimulated recording. Its first trials, at most half, give the calibration.
        rest: A recording of the same channels with the stimulus off. It needs no triggers.
        config: A configuration file, or a mapping with the same keys.
        site: The site's name. It is needed only where the configuration has several.

    Returns:
        A `Validity`. Read its `table()` and `min_trials`.
    """
    subject = Subject.open(source, config, site)
    calibration, later = subject.calibrated_on_first_trials()
    resting = subject.resting_trials_in(rest, later.interval_s)
    return Validity(
        calibration,
        measure(calibration, later, "The recording"),
        measure(calibration, resting, "The resting recording"),
    )


def intensities(
    conditions: Mapping[str, Any], config: Config = None, *, site: str | None = None
) -> Intensities:
    """Compare ten single-trial features between stimulus intensities.

    Args:
        conditions: Two or more recordings by name, such as `{"0 mA": "a.vhdr", "20 mA": "b.vhdr"}`.
            Give the strongest last: its first trials, at most half, give the calibration and are
            not compared.
        config: A configuration file, or a mapping with the same keys.
        site: The site's name. It is needed only where the configuration has several.

    Returns:
        `Intensities`. Read its `table()`.
    """
    if not isinstance(conditions, Mapping) or len(conditions) < 2:
        raise SepmonError(
            "conditions must map two or more names to recordings, the strongest last."
        )
    *weaker, strongest = conditions
    subject = Subject.open(conditions[strongest], config, site)
    calibration, later = subject.calibrated_on_first_trials()
    trials = {name: subject.trials_in(conditions[name]) for name in weaker}
    trials[strongest] = later
    return compare_intensities(
        {
            str(name): measure(calibration, each, repr(name)).features
            for name, each in trials.items()
        }
    )


def group_mask(
    sources: Sequence[Any], config: Config = None, *, site: str | None = None
) -> GroupMask:
    """Learn one wavelet mask from the baselines of several subjects.

    Args:
        sources: A list of two or more recordings, one for each subject, all of the same nerve.
        config: A configuration file, or a mapping with the same keys.
        site: The site's name. It is needed only where the configuration has several.

    Returns:
        A `GroupMask`. Use it as `sepmon.calibrate(source, config, mask=result.mask)`.
    """
    subjects = [Subject.open(source, config, site) for source in _several(sources, 2)]
    if len({peaks_of(subject.site) for subject in subjects}) > 1:
        raise SepmonError("The recordings are of different nerves. Learn one mask for each.")
    baselines = (
        (s, s.trials(baseline_trials(s.settings, getattr(s.source, "averaged", False))))
        for s in subjects
    )
    calibrated = ((trials, subject.calibrated(trials)) for subject, trials in baselines)
    return learn_group_mask(calibrated, subjects[0].settings.calibration)


def _several(sources: Any, least: int) -> list[Any]:
    listed = list(sources) if isinstance(sources, list | tuple) else [sources]
    if len(listed) < least:
        raise SepmonError(f"Give a list of at least {least} recording(s), not {len(listed)}.")
    return listed
