"""The recorded events: what the monitor says, the case record keeps and the websocket sends."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

Priority = Literal["high", "medium", "low"]
SiteStatus = Literal["waiting", "baseline", "normal", "alarm", "not_judged"]
PhysiologicalKind = Literal["amplitude_drop", "latency_increase"]
FaultKind = Literal["no_data", "stream_changed", "input_suspect", "processing", "recording"]
TechnicalKind = Literal[
    FaultKind,
    "no_triggers",
    "no_stimulus",
    "too_noisy",
    "bad_electrode",
    "baseline_failed",
    "mains_locked",
]


class Model(BaseModel):
    """Part of a message. A value that is unknown is null."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class Recorded(Model):
    """What every recorded event has."""

    seq: int = 0
    """Rises by one within a case, from 1."""
    time_s: float = 0.0
    """From the first sample."""


class Peak(Model):
    """One peak of a waveform."""

    latency_ms: float | None
    amplitude_uv: float | None


class Level(Model):
    """The response as it is now, from all trials so far, against the baseline (which is 1)."""

    amplitude_ratio: float
    amplitude_interval: tuple[float, float]
    """The 95% interval of `amplitude_ratio`."""
    latency_ratio: float | None
    """Null while the response is too small to time."""
    latency_interval: tuple[float, float] | None


class Presence(Model):
    """The paper's minimum-trial test of one feature. It shows presence; a lapse shows no loss."""

    trials: int
    """How many of the latest trials were tested."""
    p: float | None
    present: bool | None
    """Whether p is under 0.05, on the baseline's side of zero."""


class TimeFrequency(Model):
    """One trial's time-frequency regression (TF-MLR)."""

    latency_ms: float
    frequency_hz: float
    magnitude_uv2: float


class Trial(Recorded):
    """One stimulus. Estimates are null for baseline and rejected trials."""

    type: Literal["trial"] = "trial"
    site: str
    trial: int
    """Counts this site's stimuli from 1, baseline and rejected ones too."""
    stimulus_s: float
    """When the stimulus came, from the first sample."""
    accepted: bool
    reason: str | None = None
    """Why the trial was rejected."""
    cc: float | None = None
    """Correlation of the single-trial waveform with the baseline's."""
    peaks: dict[str, Peak]
    amplitude_uv: float | None = None
    """Peak to peak."""
    phase_rad: float | None = None
    amplitude_ratio: float | None = None
    """This trial's unbiased estimate, at the current latency. The baseline is 1."""
    amplitude_ratio_sd: float | None = None
    """The standard deviation that this trial's noise gives `amplitude_ratio`."""
    time_frequency: TimeFrequency | None = None
    waveform_uv: list[float] | None = None
    """The single-trial estimate, one value a millisecond from the stimulus."""


class Average(Model):
    """The conventional running average, judged by the same criteria. It raises no alarm."""

    sweeps: int
    waveform_uv: list[float]
    """One value a millisecond from the stimulus."""
    amplitude_ratio: float | None
    latency_ratio: float | None
    beyond_criteria: bool | None


class Features(Model):
    """Means of the single-trial features over the last few seconds, for trends."""

    cc: float
    amplitude_uv: float
    phase_rad: float
    peaks: dict[str, Peak]
    time_frequency: TimeFrequency


class Status(Recorded):
    """A site's state. Sent once a second, and at once when `status` changes."""

    type: Literal["status"] = "status"
    site: str
    status: SiteStatus
    """`normal` only while fresh trials are being judged and no physiological alarm is active."""
    reason: str | None = None
    """Why the site is not being judged. It can accompany `alarm` too."""
    trials: int
    accepted: int
    rejected: int
    judged_s: float | None = None
    """When a trial last counted towards `level`, on the clock of `time_s`."""
    level: Level | None = None
    peripheral_ratio: float | None = None
    """The amplitude of the peripheral control response against its baseline."""
    seconds_to_alarm: float | None = None
    """How long a total loss would take to alarm, at the present noise and stimulus rate."""
    features: Features | None = None
    presence: dict[str, Presence] | None = None
    """By feature: `cc`, each peak's name, `amplitude` and `phase`."""
    estimate_uv: list[float] | None = None
    """The mean of the latest single-trial estimates, one value a millisecond."""
    average: Average | None = None
    """While the baseline builds, the average of its trials so far."""


class BaselineSummary(Model):
    """What calibration found. Signal figures are cross-validated."""

    method: str
    peak_channel: str
    inverted: bool
    """The input's sign was reversed to give the peaks their named polarity."""
    peaks: dict[str, Peak]
    amplitude_uv: float
    template_uv: list[float]
    """The baseline average at the peak channel, one value a millisecond from the stimulus."""
    estimate_uv: list[float]
    """The baseline's mean single-trial estimate, on the same grid."""
    snr: dict[str, float]
    """After each stage: `input`, `spatial`, `wavelet` and `kalman`."""
    d_prime: float
    """One trial's mean amplitude estimate over its standard deviation."""
    seconds_to_alarm: dict[str, float]
    """Expected for a `total_loss` and for a `fall_to_30_percent`."""
    warnings: list[str]


class Baseline(Recorded):
    """The progress or outcome of a site's baseline."""

    type: Literal["baseline"] = "baseline"
    site: str
    state: Literal["collecting", "ready", "failed"]
    number: int
    """Counts this site's baselines from 1. Earlier ones stay on record."""
    trials: int
    needed: int
    min_trials: dict[str, int | None] | None = None
    """Trials that each feature needs to show the response; null for one that never does."""
    message: str | None = None
    summary: BaselineSummary | None = None


class Alarm(Recorded):
    """A change in an alarm. It belongs on screen while `active` or `latched`."""

    type: Literal["alarm"] = "alarm"
    id: str
    site: str | None
    kind: Literal[PhysiologicalKind, TechnicalKind]
    category: Literal["physiological", "technical"]
    priority: Priority
    state: Literal["raised", "acknowledged", "cleared"]
    """`raised` can come again for one id, when the response falls further."""
    trial: int | None
    message: str
    active: bool
    """The condition still holds."""
    acknowledged: bool
    latched: bool
    """The condition has ended, but nobody has acknowledged it yet."""
    raised_s: float
    trials_to_alarm: int | None = None
    """Trials from the estimated start of the change to the alarm; null for a gradual one."""
    reference: Literal["baseline", "recent"] | None = None
    """The level that the criterion was applied to."""
    channel: str | None = None


class Hint(Recorded):
    """The pattern that the active physiological alarms form. It never suppresses one."""

    type: Literal["hint"] = "hint"
    pattern: (
        Literal[
            "one_limb", "both_legs", "both_arms", "one_side", "several", "all_limbs", "peripheral"
        ]
        | None
    )
    """Null when no physiological alarm is active any more."""
    sites: list[str]
    message: str


class Note(Recorded):
    """An operator's note, or a marker from the amplifier that is no site's trigger."""

    type: Literal["note"] = "note"
    text: str
    source: Literal["operator", "marker"]


class Audio(Recorded):
    """Alarm sound was paused, or is back. A new physiological alarm ends a pause."""

    type: Literal["audio"] = "audio"
    paused_s: float
    """The length of the pause; 0 when sound is back."""


class Case(Recorded):
    """The case began, went on after a restart, or was ended."""

    type: Literal["case"] = "case"
    state: Literal["started", "resumed", "ended"]


Event = Trial | Status | Baseline | Alarm | Hint | Note | Audio | Case
EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])
