"""Judge one site's trials against one calibration."""

import math
from dataclasses import dataclass
from typing import Any

from sepmon_acquisition.stream import Montage
from sepmon_acquisition.trials.electrodes import Screening
from sepmon_acquisition.trials.epochs import Epoch
from sepmon_calibration.model import SiteCalibration
from sepmon_calibration.waveform.estimator import WaveformEstimator
from sepmon_dsp.evidence.change import expected_trials
from sepmon_dsp.evidence.scoring import Evidence
from sepmon_dsp.waveform import features
from sepmon_monitor.alarms.health import NO_ARTIFACT
from sepmon_monitor.events import Level
from sepmon_monitor.judging.average import RunningAverage
from sepmon_monitor.judging.criteria import Criteria, Finding
from sepmon_monitor.judging.recent import RecentTrials, named_peaks, time_frequency
from sepmon_monitor.judging.tracking import ArtifactWatch, Tracker
from sepmon_monitor.rounding import listed
from sepmon_monitor.settings import AlarmSettings

_SHOWN_TRIALS = 25
_SLOWEST_S = 60.0
_AVERAGING_S = 30.0
"""An average took at least this long to record, whatever times its file gives."""
_ENOUGH_INFORMATION = 25.0
"""The sum of d'² that it takes to call a response normal: its standard error is then 20%."""


@dataclass(frozen=True)
class Verdict:
    fields: dict[str, Any]
    """The estimates, as fields of a `Trial`."""
    findings: list[Finding]


class Judge:
    def __init__(
        self,
        calibration: SiteCalibration,
        montage: Montage,
        settings: AlarmSettings,
        averaged: bool,
    ) -> None:
        scalp, controls = calibration.locate(montage)
        self._settings, self._averaged = settings, averaged
        rate = settings.false_alarms_per_hour
        self.tracker = Tracker(calibration.evidence, scalp, rate, averaged)
        self.control = calibration.control and Tracker(
            calibration.control.evidence, controls, rate, averaged
        )
        self.criteria = Criteria(settings, self.tracker.detector)
        self._artifact = ArtifactWatch(calibration, scalp)
        self.confirmed = True
        self._information = self._response = self._clock_s = 0.0
        self.use_peaks(calibration)

    def use_peaks(self, calibration: SiteCalibration) -> None:
        """Measure waveforms by this calibration, which differs at most in its peaks."""
        self.calibration = calibration
        self._estimator = WaveformEstimator(calibration)
        self._estimator.leave_out(self.tracker.left_out)
        self._recent = RecentTrials(calibration, 1 if self._averaged else _SHOWN_TRIALS)
        sweeps = 1 if self._averaged else self._settings.average_sweeps
        self.average = RunningAverage(calibration, self._settings, sweeps)

    def doubt(self) -> None:
        """The response has not been seen for a while, and must show itself before it is normal."""
        self.confirmed, self._information, self._response = False, 0.0, 0.0

    def too_slow(self, interval_s: float, *, already: bool) -> str | None:
        """Says so when noise would hide even a total loss for far longer than at baseline."""
        estimator, calibration = self.tracker.estimator, self.calibration
        if self._averaged or not estimator.usable:
            return None
        usual_s = seconds_to_alarm(calibration.evidence.variance, 0, interval_s, self._settings)
        now_s = seconds_to_alarm(estimator.variance, 0, interval_s, self._settings)
        slow = now_s > max(_SLOWEST_S, 4 * usual_s) * (0.5 if already else 1)
        return "Too noisy to judge in time: a loss would take very long to see." if slow else None

    def _confirm(self, ratio: float, variance: float) -> None:
        """Only trials since the doubt count: the level itself may still be remembering."""
        weight = (
            _ENOUGH_INFORMATION if self._averaged else min(1 / variance, _ENOUGH_INFORMATION / 2)
        )
        # Older trials fade, so that a response that comes back is not outweighed by its absence.
        keep = min(1.0, 2 * _ENOUGH_INFORMATION / (self._information + weight))
        self._information = keep * (self._information + weight)
        self._response = keep * (self._response + weight * ratio)
        smallest = 1 - self._settings.amplitude_drop_percent / 100
        self.confirmed = (
            self._information >= _ENOUGH_INFORMATION
            and self._response > smallest * self._information
        )

    def judge(self, epoch: Epoch, screening: Screening, number: int) -> Verdict | str:
        """The trial's estimates and what they change, or why it is rejected."""
        tracker = self.tracker
        if tracker.follow(screening.failed):
            self._estimator.leave_out(tracker.left_out)
        if reason := screening.reason(tracker.channels):
            return reason
        trial, latency = tracker.pick(epoch.samples_uv), tracker.detector.latency_index
        evidence = tracker.score(trial)
        if isinstance(evidence, str):
            return evidence
        if self._artifact.gone(epoch.artifact_uv, screening.failed, evidence, latency):
            return NO_ARTIFACT
        estimate = self._estimator.estimate(trial, tracker.delay_ms)
        self._recent.add(estimate)
        if self.calibration.waveform.channel in tracker.left_out:
            self.average.reset()
        else:
            self.average.add(trial)
        self._judge_control(epoch, screening)
        elapsed_s = tracker.elapsed_s(epoch.time_s, self.calibration.interval_s)
        elapsed_s = max(elapsed_s, _AVERAGING_S) if self._averaged else elapsed_s
        self._clock_s = self._clock_s + elapsed_s if self._averaged else epoch.time_s
        findings = self.criteria.judge(evidence, number, self._clock_s, elapsed_s)
        if any(finding.kind == "amplitude_drop" for finding in findings):
            self.confirmed = True  # An alarm or a recovery is a judgement too.
        elif not self.confirmed:
            self._confirm(evidence.ratios[latency], evidence.variances[latency])
        values = listed(estimate.features, 3)
        fields = {
            "cc": values[features.CC],
            "peaks": named_peaks(self.calibration, values),
            "amplitude_uv": values[features.AMPLITUDE],
            "phase_rad": values[features.PHASE],
            "amplitude_ratio": round(float(evidence.ratios[latency]), 3),
            "amplitude_ratio_sd": round(math.sqrt(evidence.variances[latency]), 3),
            "time_frequency": time_frequency(estimate.time_frequency),
            "waveform_uv": listed(estimate.waveform_uv),
        }
        return Verdict(fields, findings)

    def _judge_control(self, epoch: Epoch, screening: Screening) -> None:
        if control := self.control:
            control.follow(screening.failed)
            if not screening.reason(control.channels):
                evidence = control.score(control.pick(epoch.samples_uv))
                if isinstance(evidence, Evidence):
                    elapsed_s = control.elapsed_s(epoch.time_s, self.calibration.interval_s)
                    control.detector.update(evidence, elapsed_s)

    def fresh_control(self) -> Tracker | None:
        """The control, if it was judged about as lately as the cortical response."""
        control, judged_s = self.control, self.tracker.judged_s
        if control and control.judged_s is not None and judged_s is not None:
            return control if judged_s - control.judged_s < 3 else None
        return None

    @property
    def control_changed(self) -> bool:
        """The peripheral response is probably smaller or later too."""
        control = self.fresh_control()
        return control is not None and (
            control.detector.smaller_than(0.65) > 0.5 or control.detector.later_than(1.07) > 0.5
        )

    def status_fields(self, interval_s: float) -> dict[str, Any]:
        """What a `Status` says of the response. `interval_s` is between accepted trials."""
        tracker = self.tracker
        if tracker.judged_s is None:
            return {}
        amplitude, latency = (
            tracker.detector.amplitude_estimate(),
            tracker.detector.latency_estimate(),
        )
        control = self.fresh_control()
        fields: dict[str, Any] = {
            "judged_s": round(tracker.judged_s, 4),
            "level": Level(
                amplitude_ratio=round(amplitude.value, 3),
                amplitude_interval=(round(amplitude.low, 3), round(amplitude.high, 3)),
                latency_ratio=round(latency.value, 4) if latency else None,
                latency_interval=(round(latency.low, 4), round(latency.high, 4))
                if latency
                else None,
            ),
            "peripheral_ratio": round(control.detector.amplitude, 3) if control else None,
            "average": self.average.measure(),
        }
        if tracker.estimator.usable:
            variance = tracker.estimator.variance
            fields["seconds_to_alarm"] = seconds_to_alarm(variance, 0.0, interval_s, self._settings)
        if self._recent:
            fields["features"], fields["estimate_uv"] = self._recent.means(tracker.delay_ms)
            fields["presence"] = self._recent.presence()
        return fields


def seconds_to_alarm(
    variance: float, level: float, interval_s: float, settings: AlarmSettings
) -> float:
    """The expected delay after a sudden fall from the baseline to `level`."""
    criterion = 1 - settings.amplitude_drop_percent / 100
    per_trial = settings.false_alarms_per_hour * interval_s / 3600
    return round(interval_s * expected_trials(variance, level, criterion, per_trial), 1)
