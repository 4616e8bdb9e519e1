"""Run the real monitor on a patient, with its rivals looking at the very same trials."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.common import settings_for
from sepmon_acquisition.simulator import Patient
from sepmon_calibration.file import Calibration
from sepmon_dsp.evidence.change import ChangeDetector
from sepmon_dsp.waveform.presence import ALPHA, p_value
from sepmon_monitor.core import Monitor
from sepmon_monitor.events import Alarm, Trial
from sepmon_monitor.judging.shown.average import RunningAverage
from sepmon_monitor.judging.criteria import Criteria
from sepmon_monitor.judging.judge import Judge
from sepmon_monitor.settings import AlarmSettings

SEPMON, AVERAGE, WINDOW = "sepmon 0.1", "average 128", "window 14"
OTHER_RATES = (0.001, 10.0, 100.0)
OTHER_SWEEPS = (32, 64, 256)
OTHER_WINDOWS = (28, 56)
_ONE_EPISODE_S = 10.0
"""A rival's lapses that are this close together count as one alarm."""


@dataclass
class Observed:
    """For each method, when it alarmed and of what kind."""

    alarms: dict[str, list[tuple[float, str]]] = field(default_factory=lambda: defaultdict(list))
    lapses: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    """Every moment at which a rival stood in alarm."""
    technical: list[Alarm] = field(default_factory=list)
    stimuli_s: list[float] = field(default_factory=list)
    judged_s: float = 0.0

    def trials_to_alarm(self, method: str, onset_s: float, kind: str | None = None) -> int | None:
        """Stimuli from the onset up to the alarm, rejected ones too."""
        times = self.lapses.get(method) or [
            time_s for time_s, raised in self.alarms[method] if kind in (None, raised)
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
        return sum(time_s < before_s for time_s, _ in self.alarms[method])


class _Rivals:
    def __init__(self, judge: Judge, observed: Observed, many: bool, every: int) -> None:
        calibration, model = judge.calibration, judge.calibration.evidence
        self._observed, self._every = observed, every
        self._averages = {
            f"average {sweeps}": RunningAverage(calibration, AlarmSettings(), sweeps)
            for sweeps in (128, *(OTHER_SWEEPS if many else ()))
        }
        self._windows = (14, *(OTHER_WINDOWS if many else ()))
        self._amplitudes: deque[float] = deque(maxlen=max(self._windows))
        self._criteria = {
            f"sepmon {rate:g}": Criteria(
                AlarmSettings(false_alarms_per_hour=rate),
                ChangeDetector(rate, model.variability, model.uncertainty),
            )
            for rate in (OTHER_RATES if many else ())
        }
        self._tap(judge)

    def _tap(self, judge: Judge) -> None:
        """The rivals are shown each accepted trial as the monitor judges it."""
        add, decide, sweeps = judge.average.add, judge.criteria.judge, []

        def added(trial):
            sweeps.append(trial)
            add(trial)

        def decided(evidence, number, time_s, elapsed_s):
            for name, criteria in self._criteria.items():
                findings = criteria.judge(evidence, number, time_s, elapsed_s)
                self._observed.alarms[name] += [(time_s, f.kind) for f in findings if f.active]
            for name, average in self._averages.items():
                for trial in sweeps:
                    average.add(trial)
                measured = average.measure() if number % self._every == 0 else None
                if measured and measured.beyond_criteria:
                    self._observed.lapses[name].append(time_s)
            sweeps.clear()
            return decide(evidence, number, time_s, elapsed_s)

        judge.average.add, judge.criteria.judge = added, decided

    def trial(self, trial: Trial) -> None:
        """The paper's t-test of the peak-to-peak amplitude, read as an alarm when it lapses."""
        self._amplitudes.appendleft(trial.amplitude_uv)
        values = np.array(self._amplitudes)
        for window in self._windows:
            if len(values) >= window:
                total, squares = values[:window].sum(), values[:window] @ values[:window]
                if total <= 0 or p_value(total, squares, window) >= ALPHA:
                    self._observed.lapses[f"window {window}"].append(trial.stimulus_s)


def watch(
    patient: Patient,
    calibration: Calibration | None = None,
    *,
    many: bool = False,
    every: int = 1,
    until: Callable[[Observed], bool] | None = None,
) -> Observed:
    """Watch the first site. `many` adds other settings; averages are read every so often."""
    monitor, observed = Monitor(settings_for(patient), calibration), Observed()
    monitor.connect(patient.montage)
    name, rivals = patient.sites[0].name, None
    for block in patient.blocks():
        if rivals is None and (judge := monitor.sites[name].judge):
            rivals = _Rivals(judge, observed, many, every)
        observed.judged_s += len(block.samples_uv) / patient.sampling_rate_hz if rivals else 0
        for event in monitor.feed(block):
            if isinstance(event, Trial) and event.site == name:
                observed.stimuli_s.append(event.stimulus_s)
                if rivals and event.amplitude_uv is not None:
                    rivals.trial(event)
            elif isinstance(event, Alarm) and event.state == "raised":
                if event.category == "technical":
                    observed.technical.append(event)
                elif event.site == name:
                    observed.alarms[SEPMON].append((event.time_s, event.kind))
        if until and until(observed):
            break
    return observed
