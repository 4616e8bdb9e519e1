"""A case's samples as unbroken runs, which is all that EDF+ and BrainVision can hold."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sepmon_acquisition.stream import Block, Montage, Recording, Trigger
from sepmon_dsp.arrays import Bools, Floats, Floats32
from sepmon_dsp.errors import SepmonError
from sepmon_service.record import CaseReader

LONGEST_GAP_S = 1800.0
"""A shorter gap is filled. After a longer one, another run begins."""

_CALM_UV = 5000.0
"""Two seconds that swing further hold cautery or a fault, not EEG."""
_FILL_SAMPLES = 8192
_JOIN_S = 0.05


@dataclass
class Span:
    """Positions in the case, the end not included."""

    start: int
    end: int


class Spans(list[Span]):
    """Stretches of flagged samples. Near ones are joined, which bounds their number."""

    def __init__(self, rate_hz: float) -> None:
        super().__init__()
        self._near = _JOIN_S * rate_hz

    def add(self, start: int, flags: Bools) -> None:
        edges = start + np.flatnonzero(np.diff(flags, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            if self and first - self[-1].end < self._near:
                self[-1].end = end
            else:
                self.append(Span(first, end))


class Run:
    """What one pass over its samples found. `start` and `end` are positions in the case."""

    def __init__(self, recording: Recording, start: int) -> None:
        self._recording = recording
        self.montage: Montage = recording.montage
        self.rate_hz = self.montage.sampling_rate_hz
        self.start = self.end = start
        self.gaps: list[Span] = []
        self.invalid = Spans(self.rate_hz)
        """Where any channel is NaN or infinite."""
        nothing = np.full((2, len(self.montage.labels)), np.nan)
        self.range_uv: Floats = nothing.copy()
        """Each channel's least and greatest value; NaN if it has none."""
        self.calm_range_uv: Floats = nothing.copy()
        """The same, over the stretches that look like EEG."""
        self._positions, self._labels = array("d"), array("I")
        self._numbers: dict[str, int] = {}

    def __len__(self) -> int:
        return self.end - self.start

    def take(self, block: Block) -> None:
        for trigger in block.triggers:
            self._positions.append(trigger.position)
            self._labels.append(self._numbers.setdefault(trigger.label, len(self._numbers)))
        if not len(block.samples_uv):
            return
        if block.start > self.end:
            self.gaps.append(Span(self.end, block.start))
        self.end = block.end
        channels = np.ascontiguousarray(block.samples_uv.T)
        if not (finite := np.isfinite(channels)).all():
            self.invalid.add(block.start, ~np.all(finite, axis=0))
            channels = np.where(finite, channels, np.nan)
        found = np.array([np.fmin.reduce(channels, 1), np.fmax.reduce(channels, 1)], np.float64)
        swing = found[1] - found[0]
        _widen(self.range_uv, found)
        _widen(self.calm_range_uv, np.where((swing > 0) & (swing < _CALM_UV), found, np.nan))

    def triggers(self) -> Iterator[Trigger]:
        """Those within the run, in order."""
        labels = list(self._numbers)
        for index in np.argsort(self._positions, kind="stable"):
            if self.start <= self._positions[index] <= self.end - 1:
                yield Trigger(self._positions[index], labels[self._labels[index]])

    def samples(self, *, keep_invalid: bool) -> Iterator[Floats32]:
        """All of the run, in pieces. What is missing holds the last value, which makes no step."""
        position = self.start
        last = np.nan_to_num(self.calm_range_uv.mean(axis=0)).astype(np.float32)
        for block in self._recording.blocks():
            if block.start < self.start or not len(block.samples_uv):
                continue
            for first in range(position, block.start, _FILL_SAMPLES):
                yield np.tile(last, (min(_FILL_SAMPLES, block.start - first), 1))
            held = _hold(block.samples_uv, last)
            yield block.samples_uv if keep_invalid else held
            position, last = block.end, held[-1]
            if position >= self.end:
                return


def case_runs(case: CaseReader) -> list[Run]:
    """Reads all the samples that the case has by now. The first run starts at its time 0."""
    recording = case.recording()
    runs = [Run(recording, 0)]
    for block in recording.blocks():
        if block.start - runs[-1].end > LONGEST_GAP_S * runs[-1].rate_hz:
            runs.append(Run(recording, block.start))
        runs[-1].take(block)
    if not any(runs):
        raise SepmonError(f"{case.path} holds no samples. Its events export with --format csv.")
    return [run for run in runs if len(run)]


def describe_flaws(runs: Sequence[Run]) -> list[str]:
    """What a user should know before analysing the samples."""
    remarks = []
    if len(runs) > 1:
        minutes = LONGEST_GAP_S / 60
        remarks.append(f"Pauses of over {minutes:g} min split the case into {len(runs)} files.")
    for spans, what in (
        ([gap for run in runs for gap in run.gaps], "are missing, and marked BAD_ACQ_SKIP"),
        ([each for run in runs for each in run.invalid], "are not numbers, and marked BAD_NAN"),
    ):
        if seconds := sum(span.end - span.start for span in spans) / runs[0].rate_hz:
            remarks.append(f"{round(seconds, 3):g} s of samples {what}.")
    return remarks


def _widen(extremes: Floats, found: Floats) -> None:
    extremes[:] = np.fmin(extremes[0], found[0]), np.fmax(extremes[1], found[1])


def _hold(samples: Floats32, before: Floats32) -> Floats32:
    if (finite := np.isfinite(samples)).all():
        return samples
    rows = np.maximum.accumulate(finite * np.arange(1, len(samples) + 1)[:, None])
    return np.take_along_axis(np.vstack([before, samples]), rows, axis=0)
