"""What can be made to happen to a simulated patient. Times are from the first sample."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from sepmon_dsp.arrays import Floats

Generator = Literal["peripheral", "subcortical", "cortical"]


@dataclass(frozen=True)
class ResponseChange:
    """The response moves to this amplitude and latency, each as a ratio of the healthy one."""

    start_s: float
    amplitude: float | None = None
    latency: float | None = None
    ramp_s: float = 0.0
    site: str | None = None
    """All sites, when None."""
    peripheral: bool = False
    """The whole pathway follows, as it does when the limb or the stimulator is the cause."""
    subcortical: bool = False
    """The subcortical response follows, as it does when the cord is the cause."""
    cortical: bool = True
    """False spares the cortical response."""

    def reaches(self, generator: Generator) -> bool:
        """Whether this generator's response changes."""
        if generator == "cortical":
            return self.cortical
        return self.peripheral or (self.subcortical and generator == "subcortical")


@dataclass(frozen=True)
class WaveChange:
    """One cortical wave, such as N45, moves to these ratios of its size, latency and width."""

    start_s: float
    wave: str
    gain: float | None = None
    latency: float | None = None
    width: float | None = None
    ramp_s: float = 0.0
    site: str | None = None
    """All sites that have this wave, when None."""


@dataclass(frozen=True)
class Waxing:
    """The cortical response is multiplied by a slow log-normal process whose mean is 1."""

    start_s: float
    size: float = 0.25
    """The standard deviation of the factor's logarithm."""
    time_constant_s: float = 3.0
    duration_s: float = float("inf")
    site: str | None = None


@dataclass(frozen=True)
class Dip:
    """The cortical response is multiplied by `amplitude` for a moment."""

    start_s: float
    duration_s: float
    amplitude: float = 0.0
    site: str | None = None


@dataclass(frozen=True)
class Twitch:
    """Each stimulus makes a muscle fire: a biphasic wave whose lobes reach ±`size_uv`."""

    start_s: float
    size_uv: float = 10.0
    """In the channel where it is largest. A negative size puts the negative lobe first."""
    latency_ms: float = 40.0
    """Between the lobes."""
    width_ms: float = 4.0
    """From there to either lobe."""
    channel: str | None = None
    """The only channel that records it. When None, it spreads from `muscle`."""
    muscle: str = "T7"
    """The electrode position over the muscle, whether or not it is recorded."""
    variation: float = 0.0
    """The spread of its size from trial to trial. Its latency spreads by as many widths."""
    duration_s: float = float("inf")
    site: str | None = None


@dataclass(frozen=True)
class Ringing:
    """Each stimulus sets off a damped oscillation, as a poor ground or a notch filter does."""

    start_s: float
    size_uv: float = 30.0
    """At the stimulus, in the channel where it is largest."""
    frequency_hz: float = 60.0
    decay_ms: float = 25.0
    channel: str | None = None
    """The only channel that rings. When None, each electrode rings by its own amount."""
    duration_s: float = float("inf")
    site: str | None = None


@dataclass(frozen=True)
class ShapeChange:
    """A recorded response, shaped (scalp channels, times), replaces the synthetic one."""

    start_s: float
    site: str
    times_ms: Floats
    values_uv: Floats


@dataclass(frozen=True)
class NoiseChange:
    """All noise, or the muscles alone, moves to this multiple of its usual size."""

    start_s: float
    gain: float
    ramp_s: float = 0.0
    muscle_only: bool = False


@dataclass(frozen=True)
class Cautery:
    """Broadband interference that pulses with the mains."""

    start_s: float
    duration_s: float
    rms_uv: float = 500.0


@dataclass(frozen=True)
class ElectrodeFault:
    """An electrode goes dead, comes loose, sits at the amplifier's limit, or sends NaN."""

    start_s: float
    channel: str
    kind: Literal["flat", "loose", "clipped", "invalid"] = "loose"
    duration_s: float = float("inf")


@dataclass(frozen=True)
class StimulatorOff:
    """No current flows. With `triggers`, the stimulator still sends them."""

    start_s: float
    duration_s: float = float("inf")
    site: str | None = None
    triggers: bool = False


@dataclass(frozen=True)
class Dropout:
    """Samples and triggers are lost."""

    start_s: float
    duration_s: float


@dataclass(frozen=True)
class BurstSuppression:
    """The EEG alternates between near silence and bursts, each of a random length."""

    start_s: float
    duration_s: float = float("inf")
    burst_s: float = 1.5
    suppression_s: float = 5.0
    gain: float = 3.0
    """A burst's size against the continuous EEG."""


@dataclass(frozen=True)
class Heartbeat:
    """The ECG shows: most at Erb's point and the neck, a little between scalp electrodes."""

    start_s: float
    duration_s: float = float("inf")
    size_uv: float = 60.0
    """The R wave at the neck, against Fz."""
    beats_per_minute: float = 70.0


@dataclass(frozen=True)
class MotorTrain:
    """Transcranial pulses for a motor evoked potential, the inputs' recovery and a jaw clench."""

    start_s: float
    pulses: int = 5
    interval_ms: float = 3.0
    recovery_uv: float = 500.0
    recovery_ms: float = 80.0
    duration_s: float = 2.0
    """After this, what is left of the recovery is dropped."""


@dataclass(frozen=True)
class SwappedLeads:
    """Two channels change places. Without `other`, one channel's two leads do, which inverts it."""

    start_s: float
    channel: str
    other: str | None = None
    duration_s: float = float("inf")


@dataclass(frozen=True)
class GainChange:
    """The amplifier multiplies one channel, or all, by `gain`: signal and noise alike."""

    start_s: float
    gain: float
    channel: str | None = None
    duration_s: float = float("inf")


@dataclass(frozen=True)
class FilterChange:
    """The amplifier adds a second-order Butterworth filter to every channel."""

    start_s: float
    kind: Literal["highpass", "lowpass"]
    corner_hz: float
    duration_s: float = float("inf")


ScriptEvent = (
    ResponseChange | WaveChange | ShapeChange | Waxing | Dip | Twitch | Ringing
    | NoiseChange | BurstSuppression | Heartbeat | Cautery | MotorTrain
    | ElectrodeFault | SwappedLeads | GainChange | FilterChange | StimulatorOff | Dropout
)  # fmt: skip


def level_at(time_s: float, moves: Iterable[tuple[float, float, float]]) -> float:
    """A level that starts at 1 and follows (start_s, target, ramp_s) moves, given in order."""
    origin, target, began_s, length_s = 1.0, 1.0, 0.0, 0.0

    def value(at_s: float) -> float:
        done = 1.0 if at_s >= began_s + length_s else (at_s - began_s) / length_s
        return origin + done * (target - origin)

    for start_s, goal, ramp_s in moves:
        if start_s > time_s:
            break
        origin, target, began_s, length_s = value(start_s), goal, start_s, ramp_s
    return value(time_s)
