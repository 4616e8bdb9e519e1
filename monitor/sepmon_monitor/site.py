"""One site through a case: its baselines, its trials, its status."""

from collections.abc import Callable
from typing import Any, Literal

from sepmon_acquisition.stream import Montage
from sepmon_acquisition.trials.electrodes import Screening
from sepmon_acquisition.trials.epochs import Epoch
from sepmon_calibration.model import SiteCalibration
from sepmon_calibration.nerves import peaks_of
from sepmon_calibration.settings import SiteSettings
from sepmon_calibration.trials import Collector, site_channels
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.alarms.board import PHYSIOLOGICAL, AlarmBoard
from sepmon_monitor.alarms.health import SiteHealth
from sepmon_monitor.baseline import BaselineJob, BaselineOutcome, baseline_trials, summarise
from sepmon_monitor.events import Average, Baseline, Event, Peak, SiteStatus, Status, Trial
from sepmon_monitor.judging.criteria import Finding
from sepmon_monitor.judging.judge import Judge, Verdict
from sepmon_monitor.rounding import listed
from sepmon_monitor.settings import Settings
from sepmon_monitor.state import SiteState


class SiteMonitor:
    """`past` is what was known of the site before a restart."""

    def __init__(
        self,
        site: SiteSettings,
        settings: Settings,
        board: AlarmBoard,
        emit: Callable[[Event], None],
        calibration: SiteCalibration | None,
        past: SiteState,
    ) -> None:
        self.site, self.calibration = site, calibration
        self._settings, self._board, self._emit, self._past = settings, board, emit, past
        self.health = SiteHealth(site.name, site.trigger, settings.mains_hz, board)
        self.judge: Judge | None = None
        self.job: BaselineJob | None = None
        """A baseline that is complete, and waits to be taken away and learnt from."""
        self._montage: Montage | None = None
        self._averaged = False
        self._collector: Collector | None = None
        self._learning = False
        self._held: list[tuple[Epoch, Screening]] = []
        self._number = past.baseline.number if past.baseline else 0
        self._ready_number = past.ready_baseline.number if past.ready_baseline else 1
        self._trials = past.trial.trial if past.trial else 0
        self._rejected = past.status.rejected if past.status else 0
        self._said: tuple[SiteStatus, str | None] | None = None
        self._progress = -1
        self._unknown = {
            peak.name: Peak(latency_ms=None, amplitude_uv=None) for peak in peaks_of(site)
        }

    def check(self, montage: Montage) -> None:
        """Raise if this site cannot be monitored on `montage`."""
        site_channels(self.site, self._settings.site, montage)
        if self.calibration:
            self.calibration.locate(montage)

    def connect(self, montage: Montage, averaged: bool) -> None:
        self._montage, self._averaged = montage, averaged
        self._channels = site_channels(self.site, self._settings.site, montage)
        if not self.calibration:
            self.rebaseline()
            return
        self.judge = Judge(self.calibration, montage, self._settings.alarms, averaged)
        self.judge.doubt()
        if level := self._past.status and self._past.status.level:
            self.judge.tracker.detector.restart(level.amplitude_ratio, level.latency_ratio or 1.0)
        for kind in PHYSIOLOGICAL:
            if alarm := self._board.get(kind, self.site.name):
                self.judge.criteria.resume(kind, alarm.reference)
        self._number = max(self._number, 1)
        if not self._past.ready_baseline:
            self._announce(self.calibration)
        elif self._past.baseline and self._past.baseline.state == "collecting":
            self.rebaseline()

    def rebaseline(self) -> None:
        if self._montage is None:
            raise SepmonError("There is no stream yet to take a baseline from.")
        self._collector = Collector(self._montage, self._settings.trials, averaged=self._averaged)
        self._number, self._learning, self.job = self._number + 1, False, None
        self._report("collecting")
        self._release()

    def correct_peaks(self, latencies_ms: dict[str, float]) -> None:
        if not self.judge:
            raise SepmonError(f"Site {self.site.name!r} has no baseline to correct yet.")
        self.calibration = self.judge.calibration.with_peaks(latencies_ms)
        self.judge.use_peaks(self.calibration)
        self._announce(self.calibration, "The operator moved the peaks.")

    def install(self, outcome: BaselineOutcome) -> None:
        """Take up a baseline's outcome, unless a newer baseline has been started since."""
        if outcome.number != self._number or not self._learning or self._montage is None:
            return
        name = self.site.name
        self._board.set("baseline_failed", name, outcome.error)
        if outcome.calibration is None:
            self._report("failed", message=outcome.error)
            self.rebaseline()
            return
        self.calibration, self._ready_number = outcome.calibration, self._number
        self._collector, self._learning = None, False
        self.judge = Judge(self.calibration, self._montage, self._settings.alarms, self._averaged)
        self._announce(self.calibration)
        for kind in PHYSIOLOGICAL:
            self._board.clear(kind, name, message="A new baseline was taken.", trial=self._trials)
        self._release()

    def take(self, epoch: Epoch, screening: Screening) -> None:
        self.health.stimulus(epoch.time_s)
        self._process(epoch, screening)

    def tick(self, time_s: float) -> None:
        self.health.tick(time_s)
        if self._collector is not None and len(self._collector) != self._progress:
            self._report("collecting")
        if self.judge:
            self.judge.tracker.learn_noise()
            interval_s = self.health.interval_s or self.judge.calibration.interval_s
            self.health.slowness = self.judge.too_slow(
                interval_s, already=bool(self.health.slowness)
            )

    @property
    def alarming(self) -> bool:
        return any(self._board.get(kind, self.site.name) for kind in PHYSIOLOGICAL)

    def say_status(self, blind: str | None, *, always: bool) -> None:
        """Say the status if it has changed. `blind` is why no site at all can be judged."""
        reason = blind or self.health.reason
        if self.judge and reason:
            self.judge.doubt()
        elif self.judge and not self.judge.confirmed:
            reason = "Checking the response."
        status: SiteStatus = "alarm" if self.alarming else "not_judged" if reason else "normal"
        if status == "normal" and not self.judge:
            status = "baseline" if self._trials else "waiting"
        if not always and (status, reason) == self._said:
            return
        self._said = status, reason
        fields: dict[str, Any] = {}
        if self.judge:
            interval_s = self.health.interval_s or self.judge.calibration.interval_s
            fields = self.judge.status_fields(interval_s / self.health.accepted_share)
        elif self._collector:
            waveform = listed(self._collector.preview(self._channels[0]))
            fields["average"] = Average(
                sweeps=len(self._collector), waveform_uv=waveform,
                amplitude_ratio=None, latency_ratio=None, beyond_criteria=None,
            )  # fmt: skip
        if reason:
            fields["seconds_to_alarm"] = None
        fields |= {"trials": self._trials, "accepted": self._trials - self._rejected}
        self._emit(
            Status(
                site=self.site.name,
                status=status,
                reason=reason,
                rejected=self._rejected,
                **fields,
            )
        )

    def _process(self, epoch: Epoch, screening: Screening) -> None:
        if self._learning and not self.judge:
            # Judged as soon as the baseline is learnt, so that live and offline agree.
            self._held.append((epoch, screening))
            return
        self._trials += 1
        verdict: Verdict | str
        if self.judge:
            verdict = self.judge.judge(epoch, screening, self._trials)
        else:
            verdict = screening.reason(self._channels[0]) or Verdict({}, [])
        reason = verdict if isinstance(verdict, str) else None
        self._rejected += reason is not None
        fields = {"peaks": self._unknown} | ({} if isinstance(verdict, str) else verdict.fields)
        self._emit(
            Trial.model_validate(
                fields
                | {
                    "site": self.site.name,
                    "trial": self._trials,
                    "stimulus_s": round(epoch.time_s, 5),
                    "accepted": reason is None,
                    "reason": reason,
                }
            )
        )
        self.health.outcome(reason, averaged=self._averaged)
        for finding in () if isinstance(verdict, str) else verdict.findings:
            self._alarm(finding)
        # A new baseline must not be refused for differing from the old one.
        if self._collector is not None and not screening.reason(self._channels[0]):
            self._collect(self._collector, epoch, screening)

    def _collect(self, collector: Collector, epoch: Epoch, screening: Screening) -> None:
        if self._learning or self._montage is None:
            return
        collector.add(epoch, screening)
        if len(collector) == baseline_trials(self._settings, self._averaged):
            self._learning = True
            self._report("collecting")
            rate_hz = self._montage.sampling_rate_hz
            self.job = BaselineJob(
                self.site, self._number, collector, self._channels, rate_hz, self._settings
            )

    def _release(self) -> None:
        held, self._held = self._held, []
        for epoch, screening in held:
            self._process(epoch, screening)

    def _alarm(self, finding: Finding) -> None:
        if finding.active:
            self._board.raise_(
                finding.kind, self.site.name, finding.message,
                trial=self._trials, trials_to_alarm=finding.trials, reference=finding.reference,
            )  # fmt: skip
        else:
            self._board.clear(
                finding.kind, self.site.name, message=finding.message, trial=self._trials
            )

    def _report(self, state: Literal["collecting", "failed"], message: str | None = None) -> None:
        self._progress = len(self._collector or ())
        needed = baseline_trials(self._settings, self._averaged)
        self._emit(
            Baseline(
                site=self.site.name, state=state, number=self._number,
                trials=self._progress, needed=needed, message=message,
            )
        )  # fmt: skip

    def _announce(self, calibration: SiteCalibration, message: str | None = None) -> None:
        self._emit(
            Baseline(
                site=self.site.name, state="ready", number=self._ready_number,
                trials=calibration.trials, needed=calibration.trials,
                min_trials=calibration.min_trials, message=message,
                summary=summarise(calibration, self._settings.alarms),
            )
        )  # fmt: skip
