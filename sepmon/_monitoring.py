"""Calibrating and analysing, for the Python API and the command line alike."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sepmon._inputs import Config, as_case, prepare
from sepmon_calibration import file
from sepmon_calibration.model import SiteCalibration
from sepmon_dsp.errors import SepmonError
from sepmon_dsp.grid import LENGTH
from sepmon_dsp.waveform.wavelet import FREQUENCIES_HZ
from sepmon_monitor.baseline import summarise
from sepmon_monitor.core import Monitor
from sepmon_monitor.events import Event
from sepmon_monitor.settings import AlarmSettings
from sepmon_service import offline
from sepmon_service.record.replay import replay

Message = dict[str, Any]


class Calibration:
    """What was learnt from a baseline. Get one from `calibrate` or `Calibration.load`."""

    def __init__(self, learnt: file.Calibration, alarms: AlarmSettings | None = None) -> None:
        self._learnt, self._alarms = learnt, alarms or AlarmSettings()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Calibration":
        """Open a calibration file.

        Args:
            path: A file from `save`, from `sepmon calibrate` or from the service.

        Returns:
            A `Calibration`.
        """
        return cls(file.Calibration.load(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the calibration to a file, for `--calibration` or `Calibration.load`.

        Args:
            path: The file, such as `case.sepcal`. One that is there already is replaced.
        """
        self._learnt.save(path)

    def summary(self) -> dict[str, Message]:
        """Say what was learnt: the peaks, the SNR, d′ and the expected seconds to alarm.

        Returns:
            A dictionary for each site's name. It has the fields of a `baseline` message's
            `summary`, and its `trials` and `min_trials`. Its `channels` lists those that serve
            the `peripheral`, `subcortical` and `cortical` response.
        """
        return {
            site.name: summarise(site, self._alarms).model_dump(mode="json")
            | {"trials": site.trials, "min_trials": site.min_trials, "channels": _channels(site)}
            for site in self._learnt.sites
        }

    def __repr__(self) -> str:
        return f"<Calibration of {', '.join(site.name for site in self._learnt.sites)}>"


def _channels(site: SiteCalibration) -> dict[str, list[str]]:
    levels = {"peripheral": site.control, "subcortical": site.subcortical, "cortical": site}
    return {level: list(each.labels) if each else [] for level, each in levels.items()}


@dataclass(frozen=True)
class Analysis:
    """The websocket's messages for a whole recording, as dictionaries."""

    events: list[Message] = field(repr=False)
    """Every message, in the order of `seq`."""

    @property
    def trials(self) -> list[Message]:
        """The `trial` messages: one for each stimulus, baseline and rejected ones too."""
        return [event for event in self.events if event["type"] == "trial"]

    @property
    def alarms(self) -> list[Message]:
        """The `alarm` messages: one each time an alarm is raised, acknowledged or cleared."""
        return [event for event in self.events if event["type"] == "alarm"]


def calibrate(source: Any, config: Config = None, *, mask: ArrayLike | None = None) -> Calibration:
    """Learn each site from its first `baseline.trials` good trials, or as many as there are.

    It blocks for some seconds. A baseline with no reproducible response raises `SepmonError`.

    Args:
        source: A recording that starts with the baseline: a file, a case, an MNE `Raw` or `Epochs`,
            or what `sepmon.read` returned.
        config: A configuration file, or a mapping with the same keys. A case or a `Recording`
            brings its own.
        mask: A wavelet mask to use in place of the learnt one, as from `studies.group_mask`. It is
            boolean, and shaped (36, 191): 12 to 400 Hz, by -100 to 90 ms.

    Returns:
        A `Calibration`.
    """
    shape = (len(FREQUENCIES_HZ), LENGTH)
    if mask is not None and (np.shape(mask) != shape or not np.any(mask)):
        raise SepmonError(
            f"A mask is shaped {shape} and keeps something; this is {np.shape(mask)}."
        )
    opened, settings = prepare(source, config)
    learnt = offline.calibrate(opened, settings, None if mask is None else np.asarray(mask, bool))
    return Calibration(learnt, settings.alarms)


def analyze(
    source: Any,
    config: Config = None,
    *,
    calibration: Calibration | str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Analysis:
    """Run the monitor over a whole recording, at full speed.

    It raises `SepmonError` if no site could be judged. A case given alone is replayed with its
    operator's actions; with a `config` or `calibration`, its samples are analysed afresh.

    Args:
        source: A file, a case, an MNE `Raw` or `Epochs`, or what `sepmon.read` returned.
        config: A configuration file, or a mapping with the same keys. It can be left out with a
            calibration, which brings its own sites.
        calibration: A `Calibration` or its file. Without one, the first trials are the baseline.
        out: A folder in which to write `events.jsonl` and `trials.csv` as well.

    Returns:
        An `Analysis`.
    """
    coverage, messages = offline.Coverage(), []
    for event in analysis_events(source, config, calibration, out):
        coverage.update(event)
        messages.append(event.model_dump(mode="json"))
    coverage.check()
    return Analysis(messages)


def analysis_events(
    source: Any,
    config: Config,
    calibration: Calibration | str | os.PathLike[str] | None,
    out: str | os.PathLike[str] | None,
) -> Iterator[Event]:
    if calibration is not None and not isinstance(calibration, Calibration):
        calibration = Calibration.load(calibration)
    learnt = calibration._learnt if calibration else None
    if config is None and learnt is None and (case := as_case(source)):
        events, settings = replay(case), case.meta.settings
    else:
        opened, settings = prepare(source, config, learnt)
        events = offline.monitor_events(opened, Monitor(settings, learnt))
    return events if out is None else offline.written(events, settings.site, Path(out))
