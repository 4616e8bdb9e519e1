"""What can be made to happen to a simulated patient. Times are from the first sample."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from sepmon_dsp.arrays import Floats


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
    """The peripheral response follows, as it does when the limb or the stimulator is the cause."""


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


ScriptEvent = (
    ResponseChange | ShapeChange | NoiseChange | Cautery | ElectrodeFault | StimulatorOff | Dropout
)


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
