"""One response's tracker and rules, kept in step. No rule is heard while the model is in doubt."""

from collections.abc import Callable, Container

from sepmon_dsp.evidence.scoring import Evidence
from sepmon_monitor.events import PhysiologicalKind
from sepmon_monitor.judging.rules.amplitude import AmplitudeRule
from sepmon_monitor.judging.rules.finding import Finding, Moment
from sepmon_monitor.judging.rules.latency import LatencyRule
from sepmon_monitor.judging.tracking import Tracker

_SURE_Z = 2.5
_SURGE = 1.6
_MOST_HELD_TRIALS = 48
"""A mere suspicion of interference holds an alarm back for no longer than this."""


class Response:
    def __init__(
        self, tracker: Tracker, amplitude: AmplitudeRule, latency: LatencyRule | None = None
    ) -> None:
        self._tracker, self._amplitude, self._latency = tracker, amplitude, latency
        self._rules: list[AmplitudeRule | LatencyRule] = (
            [amplitude, latency] if latency else [amplitude]
        )
        self._held = 0
        self.vetoed = 0
        """Trials in a row in which an alarm was due, but things were not `calm`."""
        self.rewinds = 0
        """How often the latest trials have turned out to be spoilt."""

    @property
    def waiting(self) -> bool:
        """A finding is held back until it is clear whether interference caused it."""
        return self._held > 0

    def add(self, evidence: Evidence, moment: Moment) -> int:
        """Returns the candidate that the trial was read by."""
        evidence, row = self._tracker.update(evidence, moment.elapsed_s)
        self._amplitude.add(evidence, row, moment, clean=self._clean)
        if self._latency:
            self._latency.add(evidence, moment)
        return row

    def decide(
        self,
        moment: Moment,
        kept: Container[PhysiologicalKind] = (),
        calm: Callable[[], bool] | None = None,
    ) -> list[Finding]:
        """What the latest trial changes.

        Alarms of the kinds in `kept` may not end, and nothing changes unless `calm` agrees.
        """
        proposals = [(rule, found) for rule in self._rules if (found := rule.propose(moment))]
        proposals = [
            (rule, found) for rule, found in proposals if found.active or found.kind not in kept
        ]
        proposals = [(rule, found) for rule, found in proposals if self._beyond_doubt(found)]
        if not proposals or (calm and not calm()):
            raising = any(found.active for _, found in proposals)
            self._held, self.vetoed = 0, self.vetoed + 1 if raising else 0
            return []
        rewinds, self.vetoed = self.rewinds, 0
        trusted = self.trusted(moment.interval_s) and not (
            any(found.active for _, found in proposals)
            and self._twitch_like(moment, wary=bool(calm))
        )
        trusted |= self._held >= _MOST_HELD_TRIALS
        if not trusted or rewinds != self.rewinds:
            self._held += 1
            return []
        self._held = 0
        for rule, finding in proposals:
            rule.accept(finding)
        return [finding for _, finding in proposals]

    @property
    def _clean(self) -> bool:
        watch = self._tracker.watch
        return self._tracker.trouble is None and not (watch and watch.suspicious)

    def _twitch_like(self, moment: Moment, *, wary: bool) -> bool:
        """A response that should alarm and yet is much larger is more likely a new twitch."""
        watch, level = self._tracker.watch, self._tracker.detector.amplitude
        surged = moment.brief is not None and level > _SURGE * self._amplitude.recent
        return surged or bool(wary and watch and watch.hinted)

    def _beyond_doubt(self, finding: Finding) -> bool:
        """A doubtful model ends no alarm, and what cancelling leaves over raises none."""
        tracker = self._tracker
        if not finding.active:
            return tracker.trouble != "doubtful" and not tracker.unsure
        if finding.kind == "latency_increase":
            return not tracker.unsure
        return self._amplitude.sound - tracker.detector.amplitude > _SURE_Z * tracker.error

    def trusted(self, interval_s: float) -> bool:
        """Look now: nothing suggests that the latest trials are other than they seem."""
        rewinds, watch = self.rewinds, self._tracker.watch
        self.review(interval_s)
        return rewinds == self.rewinds and not (watch and watch.suspicious)

    def review(self, interval_s: float) -> None:
        if spoilt := self._tracker.review(self._amplitude.recent):
            self.rewind(spoilt, interval_s)

    def rewind(self, trials: int, interval_s: float) -> None:
        self.rewinds += 1
        self._tracker.rewind(trials)
        self._amplitude.rewind(trials, interval_s)
        if self._latency:
            self._latency.rewind()
