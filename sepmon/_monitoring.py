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
        return cls(file.Calibration.load(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        self._learnt.save(path)

    def summary(self) -> dict[str, Message]:
        """By site: a baseline message's `summary`, with `trials` and `min_trials` added."""
        return {
            site.name: summarise(site, self._alarms).model_dump(mode="json")
            | {"trials": site.trials, "min_trials": site.min_trials}
            for site in self._learnt.sites
        }

    def __repr__(self) -> str:
        return f"<Calibration of {', '.join(site.name for site in self._learnt.sites)}>"


@dataclass(frozen=True)
class Analysis:
    """The websocket's messages for a whole recording, as dictionaries."""

    events: list[Message] = field(repr=False)

    @property
    def trials(self) -> list[Message]:
        return [event for event in self.events if event["type"] == "trial"]

    @property
    def alarms(self) -> list[Message]:
        return [event for event in self.events if event["type"] == "alarm"]


def calibrate(source: Any, config: Config = None, *, mask: ArrayLike | None = None) -> Calibration:
    """Learn each site from its first `baseline.trials` good trials, or as many as there are.

    `source` is a file, an MNE object or what `read` returned. `mask` replaces the learnt wavelet
    mask, as with one learnt from a group. A baseline with no reproducible response is refused.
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
    """Run the monitor over a recording. With `out`, write `events.jsonl` and `trials.csv` there.

    Without a calibration, the first trials are the baseline. Raises if no site could be judged.
    A case given alone is replayed, operator's actions and all; with a `config` or `calibration`,
    its samples are analysed afresh.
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
