"""Simulated subjects' trials, cut as the monitor cuts them."""

from sepmon_acquisition.stream import Recording
from sepmon_calibration.settings import SiteSettings
from sepmon_calibration.trials import Trials, collect

TIBIAL = SiteSettings(name="left-tibial", nerve="tibial", trigger="S  1")
STIMULUS_RATE_HZ = 5.1


def duration_s(trials: int) -> float:
    """Long enough for so many trials, with some to spare for rejection."""
    return 3 + 1.05 * trials / STIMULUS_RATE_HZ


def trials_of(recording: Recording, most: int | None = None, site: SiteSettings = TIBIAL) -> Trials:
    (collector,) = collect(recording, [site], most=most)
    trials = collector.trials(range(len(recording.montage.labels)))
    assert trials is not None
    return trials
