"""Learning a baseline in the room: the job that does it, and what is said of the result."""

from dataclasses import dataclass

from sepmon_calibration.channels import Channels
from sepmon_calibration.model import SiteCalibration
from sepmon_calibration.pathway.learn import learn_pathway
from sepmon_calibration.settings import SiteSettings
from sepmon_calibration.trials import Collector
from sepmon_dsp.arrays import Bools
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.events import BaselineSummary, Peak
from sepmon_monitor.judging.shown.outlook import seconds_to_alarm
from sepmon_monitor.rounding import listed
from sepmon_monitor.settings import AlarmSettings, Settings

_SLOW_S = 20.0


def baseline_trials(settings: Settings, averaged: bool) -> int:
    return settings.baseline.trials or (5 if averaged else 300)


@dataclass(frozen=True)
class BaselineOutcome:
    """Either a calibration, or why there is none."""

    site: str
    number: int
    calibration: SiteCalibration | None
    error: str | None = None


@dataclass(frozen=True)
class BaselineJob:
    """Shares nothing with the monitor, so it can run on any thread."""

    site: SiteSettings
    number: int
    collector: Collector
    channels: Channels
    settings: Settings

    def learn(self, mask: Bools | None = None) -> SiteCalibration:
        """Blocks for a second or a few, and raises if the baseline is refused."""
        methods, mains_hz = self.settings.calibration, self.settings.mains_hz
        return learn_pathway(self.collector, self.site, self.channels, methods, mains_hz, mask)

    def run(self) -> BaselineOutcome:
        """As `learn`, but a refusal is an outcome too."""
        try:
            return BaselineOutcome(self.site.name, self.number, self.learn())
        except SepmonError as error:
            return BaselineOutcome(self.site.name, self.number, None, str(error))


def summarise(calibration: SiteCalibration, settings: AlarmSettings) -> BaselineSummary:
    model, amplitudes = calibration.waveform, listed(calibration.amplitudes_uv)
    found = zip(calibration.peaks, listed(calibration.latencies_ms), amplitudes, strict=True)
    delays = {
        name: seconds_to_alarm(
            calibration.evidence.variance, level, calibration.interval_s, settings
        )
        for name, level in (("total_loss", 0.0), ("fall_to_30_percent", 0.3))
    }
    warnings = list(calibration.warnings)
    if delays["total_loss"] > max(_SLOW_S, 20 * calibration.interval_s):
        warnings.append(
            f"The response is weak for the noise: even a total loss will take about "
            f"{delays['total_loss']:.0f} s to alarm. Add channels, or reduce the noise."
        )
    return BaselineSummary(
        method="sobi on each trial" if model.sobi_lags else model.components.method,
        peak_channel=calibration.peak_channel,
        inverted=model.polarity < 0,
        peaks={peak.name: Peak(latency_ms=ms, amplitude_uv=uv) for peak, ms, uv in found},
        amplitude_uv=round(calibration.first_sign * (amplitudes[0] - amplitudes[1]), 2),
        template_uv=listed(model.template_uv),
        estimate_uv=listed(calibration.estimate_uv),
        snr={stage: round(value, 4) for stage, value in model.snr.items()},
        d_prime=round(calibration.d_prime, 2),
        seconds_to_alarm=delays,
        warnings=warnings,
    )
