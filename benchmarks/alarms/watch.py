"""Run the real monitor on a patient, with its rivals looking at the very same trials."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.common import settings_for
from sepmon_acquisition.simulator import Patient
from sepmon_calibration.file import Calibration
from sepmon_dsp.arrays import Floats
from sepmon_dsp.waveform.presence import ALPHA, p_value
from sepmon_monitor.core import Monitor
from sepmon_monitor.events import Alarm, Event, Status, Trial
from sepmon_monitor.judging.judge import Judge
from sepmon_monitor.judging.shown.average import RunningAverage
from sepmon_monitor.settings import AlarmSettings

SEPMON, AVERAGE, WINDOW = "sepmon 0.1", "average 128", "window 14"
OTHER_RATES = (0.001, 10.0, 100.0)
OTHER_SWEEPS = (32, 64, 256)
OTHER_WINDOWS = (28, 56)
_ONE_EPISODE_S = 10.0
"""A rival's lapses that are this close together count as one alarm."""
_TECHNICAL = "raised", "technical"


@dataclass
class Observed:
    """For each method, when it alarmed and of what kind."""

    alarms: dict[str, list[Alarm]] = field(default_factory=lambda: defaultdict(list))
    lapses: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    """Every moment at which a rival stood in alarm."""
    technical: list[Alarm] = field(default_factory=list)
    stimuli_s: list[float] = field(default_factory=list)
    monitored_s: float = 0.0
    """Time with a baseline in force."""
    not_judged_s: float = 0.0
    """The part of it in which sepmon said that it could not judge."""

    def trials_to_alarm(self, method: str, onset_s: float, kind: str | None = None) -> int | None:
        """Stimuli from the onset up to the alarm, rejected ones too."""
        times = self.lapses.get(method) or [
            alarm.time_s for alarm in self.alarms[method] if kind in (None, alarm.kind)
        ]
        after = [time_s for time_s in times if time_s >= onset_s]
        if not after:
            return None
        first, last = np.searchsorted(self.stimuli_s, [onset_s, after[0] + 1e-3])
        return int(last - first)

    def count(self, method: str, before_s: float = np.inf) -> int:
        if method in self.lapses:
            times = np.array([time_s for time_s in self.lapses[method] if time_s < before_s])
            return int(np.sum(np.diff(times, prepend=-np.inf) > _ONE_EPISODE_S))
        return sum(alarm.time_s < before_s for alarm in self.alarms[method])


class _Rivals:
    """The running average and the paper's test. They see each trial that the monitor accepts."""

    def __init__(self, judge: Judge, observed: Observed, many: bool, every: int) -> None:
        self._observed, self._every = observed, every
        self._averages = {
            f"average {sweeps}": RunningAverage(judge.calibration, AlarmSettings(), sweeps)
            for sweeps in (128, *(OTHER_SWEEPS if many else ()))
        }
        self._windows = (14, *(OTHER_WINDOWS if many else ()))
        self._amplitudes: deque[float] = deque(maxlen=max(self._windows))
        self._sweeps: deque[Floats | None] = deque()
        self._tap(judge)

    def _tap(self, judge: Judge) -> None:
        """No event carries the raw sweeps, so they are copied on their way to the display."""
        show, channel = judge.display.add, judge.calibration.waveform.channel

        def shown(sweep: Floats) -> dict[str, object]:
            self._sweeps.append(None if channel in judge.tracker.broken else sweep)
            return show(sweep)

        judge.display.add = shown

    def trial(self, trial: Trial) -> None:
        self._average(trial, self._sweeps.popleft())
        self._test(trial)

    def _average(self, trial: Trial, sweep: Floats | None) -> None:
        for name, average in self._averages.items():
            if sweep is not None:
                average.add(sweep)
            measured = average.measure() if trial.trial % self._every == 0 else None
            if measured and measured.beyond_criteria:
                self._observed.lapses[name].append(trial.stimulus_s)

    def _test(self, trial: Trial) -> None:
        """The paper's t-test of the peak-to-peak amplitude, read as an alarm when it lapses."""
        self._amplitudes.appendleft(trial.amplitude_uv)
        values = np.array(self._amplitudes)
        for window in self._windows:
            if len(values) >= window:
                total, squares = values[:window].sum(), values[:window] @ values[:window]
                if total <= 0 or p_value(total, squares, window) >= ALPHA:
                    self._observed.lapses[f"window {window}"].append(trial.stimulus_s)


def _patient_alarms(events: list[Event], site: str) -> list[Alarm]:
    raised = [event for event in events if isinstance(event, Alarm) and event.state == "raised"]
    return [alarm for alarm in raised if alarm.category == "physiological" and alarm.site == site]


def watch(
    patient: Patient,
    calibration: Calibration | None = None,
    *,
    many: bool = False,
    every: int | None = None,
    until: Callable[[Observed], bool] | None = None,
) -> Observed:
    """Watch the first site. With `every`, rivals do too, and read averages every so many trials.

    `many` adds other settings of each method, with a further monitor for each of sepmon's.
    """
    monitor, observed = Monitor(settings_for(patient), calibration), Observed()
    others = {
        f"sepmon {rate:g}": Monitor(
            settings_for(patient, alarms={"false_alarms_per_hour": rate}), calibration
        )
        for rate in (OTHER_RATES if many else ())
    }
    for each in (monitor, *others.values()):
        each.connect(patient.montage)
    name, rivals, status = patient.sites[0].name, None, None
    for block in patient.blocks():
        if judge := monitor.sites[name].judge:
            length_s = len(block.samples_uv) / patient.sampling_rate_hz
            observed.monitored_s += length_s
            observed.not_judged_s += length_s * (status == "not_judged")
            if every and rivals is None:
                rivals = _Rivals(judge, observed, many, every)
        events = monitor.feed(block)
        observed.alarms[SEPMON] += _patient_alarms(events, name)
        for method, other in others.items():
            observed.alarms[method] += _patient_alarms(other.feed(block), name)
        for event in events:
            if isinstance(event, Trial) and event.site == name:
                observed.stimuli_s.append(event.stimulus_s)
                if rivals and event.amplitude_uv is not None:
                    rivals.trial(event)
            elif isinstance(event, Status) and event.site == name:
                status = event.status
            elif isinstance(event, Alarm) and (event.state, event.category) == _TECHNICAL:
                observed.technical.append(event)
        if until and until(observed):
            break
    return observed
