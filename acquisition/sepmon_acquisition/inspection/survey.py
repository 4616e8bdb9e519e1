"""Look at an input before a case: its channels, its triggers and their timing."""

import itertools
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sepmon_acquisition.files.continuous import ContinuousRecording
from sepmon_acquisition.lsl import LslSource, Notice, list_streams
from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.stream import ARTIFACT, Block, Montage, Recording, Sweeps
from sepmon_acquisition.stream_header import is_companion
from sepmon_acquisition.triggers.artifact import ArtifactDetector
from sepmon_acquisition.triggers.marker_offset import pair_markers
from sepmon_acquisition.triggers.stimulus_train import StimulusTrain
from sepmon_acquisition.units import READ_AS_VOLTS
from sepmon_dsp.arrays import Floats, Floats32
from sepmon_dsp.errors import SepmonError

_MOST_VALUES = 30_000_000
_CONNECT_S = 8.0

ChannelState = Literal["ok", "dead", "clipped", "invalid", "noisy"]


@dataclass(frozen=True)
class ChannelCheck:
    """The state of one channel."""

    label: str
    """The channel's name."""
    state: ChannelState
    """`dead` means flat, and `invalid` means samples that are NaN or infinite."""
    size_uv: float
    """The signal's root mean square, without its offset."""
    mains_uv: float
    """The root mean square of its mains hum."""


@dataclass(frozen=True)
class TriggerCheck:
    """One kind of trigger. Stimuli found from their artefact have the label `artifact`."""

    label: str
    """The marker's text or the trigger's code, as a site's `trigger` would name it."""
    count: int
    """How many came."""
    rate_hz: float | None
    """How many come a second; null if fewer than three came."""
    late_ms: float | None = None
    """How long after its stimulus artefact it comes, if it has one."""
    jitter_ms: float | None = None
    """How much `late_ms` varies, as a standard deviation."""


@dataclass(frozen=True)
class Inspection:
    """What was seen. `stream` holds the settings that it suggests."""

    montage: Montage
    stream: StreamSettings
    duration_s: float
    channels: tuple[ChannelCheck, ...]
    triggers: tuple[TriggerCheck, ...] = ()
    mains_hz: int | None = None
    unit: str = "uV"
    gaps: int = 0
    true_rate_hz: float | None = None
    stamp_jitter_ms: float | None = None
    notices: tuple[str, ...] = ()
    sweeps: int | None = None
    nerve: str | None = None


def inspect_recording(
    recording: Recording | Sweeps, stream: StreamSettings, seconds: float = 60.0
) -> Inspection:
    """Look at the first `seconds` of a recording, or at all of a set of sweeps."""
    montage = recording.montage
    if isinstance(recording, Sweeps):
        some = recording.samples_uv[:: max(1, recording.samples_uv.size // 3_000_000)]
        channels, _ = _check_channels(list(some.transpose(0, 2, 1)), montage)
        span_s, count = float(recording.times_s[-1]), len(recording.times_s)
        return Inspection(montage, stream, span_s, channels, sweeps=count, nerve=recording.nerve)
    blocks = []
    for block in recording.blocks():
        blocks.append(block)
        if block.end >= _sample_limit(montage, seconds):
            break
    found = _inspect(blocks, montage, stream)
    if not isinstance(recording, ContinuousRecording):
        return found
    unit = recording.layout.unit
    suggested = {"unit": unit} if recording.read_as_volts else {}
    return replace(found, unit=unit, stream=stream.model_copy(update=suggested))


def probe_stream(stream: StreamSettings, seconds: float = 10.0) -> Inspection:
    """Listen to a live stream for `seconds`. Raises if no samples come.

    With no source of triggers configured, the trigger channel is used, or else the stream's own
    marker stream, or the only one on the network.
    """
    if not stream.marker_stream and not stream.trigger_channel:
        stream = stream.model_copy(update={"marker_stream": _likely_marker_stream(stream)})
    blocks: list[Block] = []
    notices: dict[str, str] = {}
    with LslSource(stream) as source:
        deadline = time.monotonic() + _CONNECT_S
        while time.monotonic() < deadline:
            event = source.read(0.1, until=2**62)
            if isinstance(event, Notice):
                notices[event.kind] = event.message
                if event.active and not blocks and event.kind != "input_suspect":
                    break
            elif isinstance(event, Block) and source.layout:
                deadline = deadline if blocks else time.monotonic() + seconds + 1
                blocks.append(event)
                if event.end >= _sample_limit(source.layout.montage, seconds):
                    break
    session, layout = source.session, source.layout
    if not blocks or session is None or layout is None:
        raise SepmonError(" ".join(notices.values()) or f"No samples came from {stream.name!r}.")
    suggested = {"trigger_channel": layout.trigger_label}
    if session.scale_problem == READ_AS_VOLTS:
        suggested["unit"] = layout.unit
    return replace(
        _inspect(blocks, layout.montage, stream.model_copy(update=suggested)),
        unit=layout.unit,
        true_rate_hz=session.clock.true_rate_hz,
        stamp_jitter_ms=1000 * session.clock.jitter_s,
        notices=tuple(filter(None, notices.values())),
    )


def _likely_marker_stream(stream: StreamSettings) -> str | None:
    found = list_streams()
    if any(each.name == stream.name and each.trigger_channel for each in found):
        return None
    names = sorted({each.name for each in found if each.is_markers})
    own = [name for name in names if is_companion(stream.name or "", name)]
    return own[0] if own else names[0] if len(names) == 1 else None


def _sample_limit(montage: Montage, seconds: float) -> float:
    return min(seconds * montage.sampling_rate_hz, _MOST_VALUES / len(montage.labels))


def _inspect(blocks: Sequence[Block], montage: Montage, stream: StreamSettings) -> Inspection:
    rate_hz = montage.sampling_rate_hz
    filled = [block for block in blocks if len(block.samples_uv)]
    samples = np.concatenate([block.samples_uv for block in filled])
    seconds = np.array_split(samples, max(1, int(len(samples) / rate_hz)))
    channels, mains_hz = _check_channels(seconds, montage)
    gaps = sum(block.start != before.end for before, block in itertools.pairwise(filled))
    triggers = _check_triggers(blocks, montage)
    duration_s = len(samples) / rate_hz
    return Inspection(montage, stream, duration_s, channels, triggers, mains_hz, gaps=gaps)


def _check_channels(
    pieces: Sequence[Floats | Floats32], montage: Montage
) -> tuple[tuple[ChannelCheck, ...], int | None]:
    """Judge each channel by its median piece, so that a burst of cautery does not count."""
    sizes, hums, pinned, invalid = [], [], [], []
    for piece in pieces:
        invalid.append((~np.isfinite(piece)).mean(axis=0))
        values = np.nan_to_num(piece.astype(np.float64), posinf=0, neginf=0)
        # Many samples exactly at the piece's extreme, twice in a row, are the amplifier's limit.
        extreme = (values == values.max(axis=0)) | (values == values.min(axis=0))
        pinned.append((extreme[1:] & extreme[:-1]).sum(axis=0) / len(values))
        values = values - values.mean(axis=0)
        sizes.append(values.std(axis=0))
        angles = np.outer((50, 60), np.arange(len(values))) * (2 * np.pi / montage.sampling_rate_hz)
        hums.append(np.abs(np.exp(1j * angles) @ values) * (np.sqrt(2) / len(values)))
    size, hum = np.median(sizes, axis=0), np.median(hums, axis=0)
    at_50, at_60 = hum.mean(axis=1)
    mains_hz = 50 if at_50 > 2 * at_60 else 60 if at_60 > 2 * at_50 else None
    checks = []
    for index, label in enumerate(montage.labels):
        state: ChannelState = "ok"
        if np.mean(invalid, axis=0)[index] > 0.01:
            state = "invalid"
        elif size[index] < 0.02 * np.median(size) or size[index] < 0.01:
            state = "clipped" if abs(pieces[-1][-1, index]) > 1000 else "dead"
        elif np.median(pinned, axis=0)[index] > 0.02:
            state = "clipped"
        elif size[index] > max(5 * np.median(size), 50):
            state = "noisy"
        checks.append(ChannelCheck(label, state, float(size[index]), float(hum[:, index].max())))
    return tuple(checks), mains_hz


def _check_triggers(blocks: Iterable[Block], montage: Montage) -> tuple[TriggerCheck, ...]:
    rate_hz = montage.sampling_rate_hz
    detector = ArtifactDetector(rate_hz, len(montage.labels))
    train = StimulusTrain(detector, rate_hz)
    onsets: list[float] = []
    stimuli: list[float] = []
    by_label: dict[str, list[float]] = defaultdict(list)
    for block in blocks:
        artifacts = detector.feed(block.start, block.samples_uv)
        onsets += [artifact.position for artifact in artifacts]
        stimuli += train.feed(artifacts)
        for trigger in block.triggers:
            by_label[trigger.label].append(trigger.position)
    checks = []
    for label, positions in sorted(by_label.items(), key=lambda item: -len(item[1]))[:50]:
        check = TriggerCheck(label, len(positions), _rate_hz(positions, rate_hz))
        some = np.sort(positions)[:200]
        if pairing := pair_markers(some, [label] * len(some), np.array(onsets), rate_hz):
            late_ms, jitter_ms = -pairing.offset, 1.48 * pairing.spread
            check = replace(
                check, late_ms=late_ms * 1000 / rate_hz, jitter_ms=jitter_ms * 1000 / rate_hz
            )
        checks.append(check)
    if len(stimuli) >= 3:
        checks.append(TriggerCheck(ARTIFACT, len(stimuli), _rate_hz(stimuli, rate_hz)))
    return tuple(checks)


def _rate_hz(positions: Sequence[float], sampling_rate_hz: float) -> float | None:
    if len(positions) < 3:
        return None
    intervals = np.diff(np.sort(positions))
    usual = np.quantile(intervals, 0.5, method="lower")
    regular = intervals[np.abs(intervals - usual) <= 0.3 * usual]
    return float(sampling_rate_hz / regular.mean()) if usual > 0 else None
