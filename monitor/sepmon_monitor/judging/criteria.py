"""The clinical criteria, applied to the sequential test: when to alarm, and when to stop."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sepmon_dsp.evidence.change import CERTAINTY, ChangeDetector, trials_since_change
from sepmon_dsp.evidence.scoring import Evidence
from sepmon_monitor.events import PhysiologicalKind
from sepmon_monitor.settings import AlarmSettings

Reference = Literal["baseline", "recent"]

_LATENCY_CERTAINTY = 0.99
"""Latency is measured so much faster than amplitude that it can afford to be surer."""
_RECOVERED = 0.9
"""How sure the test must be of a recovery, which must also clear the criterion by a margin."""
_AMPLITUDE_MARGIN, _LATENCY_MARGIN = 0.1, 0.02
_LINGERING_S = 10.0
"""A level just past a criterion never gives certainty. It alarms once it has stayed so long."""
_SETTLING_S = 30.0
_HISTORY = 500


@dataclass(frozen=True)
class Finding:
    """A criterion has been crossed (perhaps again), or the response has recovered."""

    kind: PhysiologicalKind
    active: bool
    message: str
    reference: Reference | None = None
    trials: int | None = None


@dataclass
class _Condition:
    recent: float = 1.0
    """The recent level. It stands still while the condition is active."""
    active: Reference | None = None
    past_since_s: float | None = None

    def lingers(self, past: bool, time_s: float) -> bool:
        if not past:
            self.past_since_s = None
        elif self.past_since_s is None:
            self.past_since_s = time_s
        return self.past_since_s is not None and time_s - self.past_since_s >= _LINGERING_S


class Criteria:
    """Judges one site against its baseline and, where that is stricter, its recent level."""

    def __init__(self, settings: AlarmSettings, detector: ChangeDetector) -> None:
        self._settings, self.detector = settings, detector
        self._smallest = 1 - settings.amplitude_drop_percent / 100
        self._latest = 1 + settings.latency_increase_percent / 100
        self._amplitude, self._latency = _Condition(), _Condition()
        self._history: deque[tuple[int, Evidence, int]] = deque(maxlen=_HISTORY)
        self._raised_s = self._plateau = 0.0
        self._level_before = 1.0

    def resume(self, kind: PhysiologicalKind, reference: Reference | None) -> None:
        """Go on with an alarm that was active before a restart."""
        condition = self._amplitude if kind == "amplitude_drop" else self._latency
        condition.active, self._plateau = reference or "baseline", self.detector.amplitude
        if reference == "recent":
            # The level it fell from is not known any more; this is the least it can have been.
            now, limit = (
                (self.detector.amplitude, self._smallest)
                if kind == "amplitude_drop"
                else (self.detector.latency, self._latest)
            )
            condition.recent = now / limit

    def judge(
        self, evidence: Evidence, trial: int, time_s: float, elapsed_s: float
    ) -> list[Finding]:
        self._history.append((trial, evidence, self.detector.latency_index))
        self.detector.update(evidence, elapsed_s)
        findings = [self._judge_amplitude(time_s, elapsed_s), self._judge_latency(time_s)]
        if any(findings):
            # The next change is dated from here, so that this one cannot be taken for it.
            self._history.clear()
            self._level_before = self.detector.amplitude
        # However far apart trials are, the recent level rests on several of them.
        rate = min(1 - math.exp(-elapsed_s / self._settings.recent_s), 0.2)
        if self._settings.adaptive and not self._amplitude.active:
            self._amplitude.recent += rate * (self.detector.amplitude - self._amplitude.recent)
        if self._settings.adaptive and not self._latency.active and self.detector.timeable:
            self._latency.recent += rate * (self.detector.latency - self._latency.recent)
        return [finding for finding in findings if finding]

    def _judge_amplitude(self, time_s: float, elapsed_s: float) -> Finding | None:
        condition, detector = self._amplitude, self.detector
        level = max(1.0, condition.recent)
        below = detector.smaller_than(self._smallest)
        likely = below > 0.5 and detector.smaller_than(self._smallest + 0.15) > 0.995
        crossed = condition.lingers(likely, time_s) or below > CERTAINTY
        if crossed and condition.active != "baseline":
            return self._fell("baseline", 1.0, time_s)
        if not condition.active:
            if level > 1 and detector.smaller_than(self._smallest * level) > CERTAINTY:
                return self._fell("baseline" if below > 0.5 else "recent", level, time_s)
            return None
        level = level if condition.active == "recent" else 1.0
        if detector.smaller_than((self._smallest + _AMPLITUDE_MARGIN) * level) < 1 - _RECOVERED:
            condition.active = None
            message = f"Amplitude has recovered to {detector.amplitude:.0%} of baseline."
            return Finding("amplitude_drop", False, message)
        # A response that has settled at a low level can still be lost, and that must be heard.
        settled = time_s - self._raised_s > _SETTLING_S
        further = detector.smaller_than(self._smallest * self._plateau) > CERTAINTY
        if self._settings.adaptive and settled and self._plateau > 0.25 and further:
            return self._fell("recent", self._plateau, time_s)
        rate = min(elapsed_s / (_SETTLING_S if settled else _SETTLING_S / 6), 0.5)
        self._plateau += rate * (detector.amplitude - self._plateau)
        return None

    def _fell(self, reference: Reference, level: float, time_s: float) -> Finding:
        amplitude = self.detector.amplitude
        if self._amplitude.active != "baseline":
            self._amplitude.active = reference
        self._raised_s, self._plateau = time_s, amplitude
        trials = self._onset([evidence.ratios[latency] for _, evidence, latency in self._history])
        message = f"Amplitude fell to {amplitude:.0%} of baseline"
        if reference == "recent":
            message += f", from a recent {level:.0%}"
        return Finding("amplitude_drop", True, message + _pace(trials), reference, trials)

    def _judge_latency(self, time_s: float) -> Finding | None:
        condition, detector = self._latency, self.detector
        level = min(1.0, condition.recent)
        if condition.active:
            level = level if condition.active == "recent" else 1.0
            if detector.earlier_than(self._latest * level - _LATENCY_MARGIN) < _RECOVERED:
                return None
            condition.active, condition.past_since_s = None, None
            message = f"Latency has recovered to {detector.latency - 1:+.0%} of baseline."
            return Finding("latency_increase", False, message)
        late = detector.later_than(self._latest)
        likely = late > 0.5 and detector.later_than(self._latest - 0.03) > 0.995
        if not condition.lingers(likely, time_s) and (
            detector.later_than(self._latest * level) <= _LATENCY_CERTAINTY
        ):
            return None
        condition.active = "baseline" if late > 0.5 else "recent"
        before, now = self._history[0][2], detector.latency_index
        trials = self._onset([e.ratios[before] - e.ratios[now] for _, e, _ in self._history])
        message = f"Latency is {detector.latency - 1:+.0%} against baseline"
        if condition.active == "recent":
            message += f", from a recent {level - 1:+.0%}"
        return Finding("latency_increase", True, message + _pace(trials), condition.active, trials)

    def _onset(self, values: list[float]) -> int | None:
        """Trials since `values` stepped down, rejected ones too; None if they slid."""
        variances = np.array([evidence.variances[at] for _, evidence, at in self._history])
        before = self._level_before if len(values) < _HISTORY else None
        count = trials_since_change(np.array(values), variances, before)
        return count and self._history[-1][0] - self._history[-count][0] + 1


def _pace(trials: int | None) -> str:
    if trials is None:
        return ", gradually."
    return f", seen in {trials} trial{'s' if trials > 1 else ''}."
