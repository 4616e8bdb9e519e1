"""From blocks of samples to trials on the 1 kHz grid: artefacts bridged, mains cancelled."""

import bisect
import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sepmon_acquisition.settings import TrialSettings
from sepmon_acquisition.stream import MAX_TRIGGER_DELAY_S, Block, Montage, Sweeps, Trigger
from sepmon_acquisition.triggers.matching import canonical
from sepmon_dsp.arrays import Floats, Floats32, Ints
from sepmon_dsp.cutting import Cutter
from sepmon_dsp.errors import SepmonError
from sepmon_dsp.grid import LENGTH, POST_MS, PRE_MS
from sepmon_dsp.mains import MainsCanceller

LAG_S = 0.1
"""A trial is complete this long after its stimulus. Items are timed on a clock this far behind."""

_RING_S = 4.0
_PIECE_S = 0.5
_LONG_GAP_S = 1.0
_LEAD_MS = 1.0
_BATCH_MS = 5.0
_RECOVERY_MS = 30.0


@dataclass(frozen=True)
class Epoch:
    """One stimulus's samples in all channels, (channels, ms). Missing samples are NaN."""

    site: int
    time_s: float
    samples_uv: Floats
    artifact_uv: Floats
    """The size of the stimulus artefact in each channel."""
    stuck: Floats
    """As `Cutter.stuck` gives it."""
    neighbours_ms: tuple[int, ...] = ()
    """When other stimuli came within this trial."""
    span_ms: tuple[int, int] = (-PRE_MS, POST_MS)
    """The part that was recorded. Outside it, a sweep holds its first or last value."""


@dataclass(frozen=True)
class Marker:
    """A trigger that is no site's."""

    time_s: float
    label: str


@dataclass(frozen=True)
class Tick:
    """A whole second of samples has passed."""

    time_s: float


@dataclass(frozen=True)
class Gap:
    """More than a second of samples is missing. No ticks come for it."""

    time_s: float
    end_s: float


Item = Epoch | Marker | Tick | Gap


class Epocher:
    """Gives trials, markers and ticks in time order, however the samples are chunked.

    `triggers` holds each site's trigger. `position` is where the first block is expected.
    """

    def __init__(
        self,
        montage: Montage,
        triggers: Sequence[str | int],
        mains_hz: float,
        settings: TrialSettings,
        position: int = 0,
    ) -> None:
        self._rate_hz, self._mains_hz = montage.sampling_rate_hz, mains_hz
        self._per_ms = self._rate_hz / 1000
        self._bridge_ms = settings.bridge_ms
        self._keys = [canonical(trigger) for trigger in triggers]
        self._cutter = Cutter(self._rate_hz)
        self._lead = math.ceil(_LEAD_MS * self._per_ms)
        shape = (round(_RING_S * self._rate_hz), len(montage.labels))
        self._raw: Floats32 = np.empty(shape, dtype=np.float32)
        self._clean: Floats32 = np.empty(shape, dtype=np.float32)
        self._stimuli: list[float] = []
        self._pending: list[tuple[int, float, int, str]] = []
        self._start_at(position)

    @property
    def next_due(self) -> int:
        """Nothing comes out before samples reach this position, unless a new trigger does."""
        tick = self._due(self._second * self._rate_hz)
        return min(tick, self._pending[0][0]) if self._pending else tick

    def feed(self, block: Block) -> Iterator[Item]:
        """Take in a block. The iterator must be run to its end."""
        if block.samples_uv.shape[1:] != self._raw.shape[1:] or block.start < self.position:
            raise SepmonError(
                f"Expected {self._raw.shape[1]} channels from sample {self.position} on, but got "
                f"samples shaped {block.samples_uv.shape} from {block.start}."
            )
        for trigger in block.triggers:
            self._expect(trigger)
        missing = block.start - self.position
        if missing > _LONG_GAP_S * self._rate_hz:
            yield from self._jump(block.start)
        elif missing:
            yield from self._write(np.full((missing, self._raw.shape[1]), np.nan, dtype=np.float32))
        yield from self._write(block.samples_uv)

    def latest(self, length_ms: int) -> Floats:
        """The latest cleaned samples, (channels, ms), for display."""
        end = self._cleaned - self._cutter.reach - 2
        bridges = self._spans(end - length_ms * self._per_ms, end)
        return self._cutter.cut(self._clean, float(end), -length_ms, length_ms, bridges)[0]

    def _start_at(self, position: int) -> None:
        self._raw[:] = self._clean[:] = np.nan
        self.position = self._cleaned = position
        self.mains = MainsCanceller(self._raw.shape[1], self._rate_hz, self._mains_hz)
        self._second = math.floor(position / self._rate_hz) + 1

    def _due(self, position: float) -> int:
        # By then every stimulus whose bridge reaches into the trial is known.
        needed = math.floor(position + POST_MS * self._per_ms) + self._cutter.reach + self._lead + 2
        return max(math.ceil(position + LAG_S * self._rate_hz), needed)

    def _expect(self, trigger: Trigger) -> None:
        key, position = canonical(trigger.label), float(trigger.position)
        if not math.isfinite(position):
            raise SepmonError(f"The trigger {trigger.label!r} has no valid position: {position}.")
        sites = [site for site, wanted in enumerate(self._keys) if wanted == key]
        if sites:
            bisect.insort(self._stimuli, position)
        for site in sites or [-1]:
            heapq.heappush(self._pending, (self._due(position), position, site, trigger.label))

    def _write(self, samples: Floats32) -> Iterator[Item]:
        size, piece = len(self._raw), round(_PIECE_S * self._rate_hz)
        while True:
            row = self.position % size
            count = min(len(samples), piece, size - row)
            self._raw[row : row + count] = samples[:count]
            self.position += count
            samples = samples[count:]
            while self.next_due <= self.position:
                yield self._take()
            # Cancelling waits for late triggers, so as not to learn from their artefacts.
            settled = self.position - round(MAX_TRIGGER_DELAY_S * self._rate_hz)
            if settled > self._cleaned + piece // 2:
                self._cancel_until(settled)
            # Once a trial is under way, what is done now need not be done when it falls due.
            under_way = any(
                site >= 0 and at < self.position for _, at, site, _ in self._pending[:1]
            )
            if under_way and self.position - self._cleaned > _BATCH_MS * self._per_ms:
                self._cancel_until(self.position - self._lead - 1)
            if not len(samples):
                return

    def _jump(self, position: int) -> Iterator[Item]:
        yield Gap(self.position / self._rate_hz - LAG_S, position / self._rate_hz - LAG_S)
        self._start_at(position)

    def _take(self) -> Item:
        if not self._pending or self._pending[0][0] > self.next_due:
            self._second += 1
            del self._stimuli[: bisect.bisect(self._stimuli, self.position - len(self._raw))]
            return Tick(self._second - 1.0)
        due, position, site, label = heapq.heappop(self._pending)
        if site < 0:
            return Marker(position / self._rate_hz, label)
        self._cancel_until(due - self._lead - 1)
        first, last = position - (PRE_MS + 10) * self._per_ms, position + 100 * self._per_ms
        bridges = self._spans(first, last)
        samples, artifact = self._cutter.cut(self._clean, position, -PRE_MS, LENGTH, bridges)
        if first < self.position - len(self._raw):
            samples[:] = np.nan
        others = self._stimuli_within(position + self._per_ms, position + POST_MS * self._per_ms)
        return Epoch(
            site,
            position / self._rate_hz,
            samples,
            artifact,
            self._cutter.stuck(self._raw, position, -PRE_MS, LENGTH),
            tuple(round((other - position) / self._per_ms) for other in others),
        )

    def _cancel_until(self, position: int) -> None:
        if position > self._cleaned:
            frozen = self._spans(self._cleaned, position, recovery=True)
            self.mains.run(self._raw, self._clean, self._cleaned, position, frozen)
            self._cleaned = position

    def _stimuli_within(self, first: float, last: float) -> list[float]:
        return self._stimuli[
            bisect.bisect(self._stimuli, first) : bisect.bisect(self._stimuli, last)
        ]

    def _spans(self, first: float, last: float, *, recovery: bool = False) -> Ints:
        """(begin, end) of each bridge near `first` to `last`, merged where they touch.

        With `recovery`, spans go on while the electrodes recover, as far as the stimuli leave room.
        """
        spans: list[list[int]] = []
        shortest, longest = self._bridge_ms * self._per_ms, _RECOVERY_MS * self._per_ms
        before = -math.inf
        for stimulus in self._stimuli_within(first - 4 * longest, last + self._lead + 1):
            length = (
                max(shortest, min(0.4 * (stimulus - before), longest)) if recovery else shortest
            )
            begin, end = math.floor(stimulus) - self._lead, math.ceil(stimulus + length) + 1
            if spans and begin <= spans[-1][1] + 1:
                spans[-1][1] = max(end, spans[-1][1])
            else:
                spans.append([begin, end])
            before = stimulus
        return np.array([s for s in spans if s[1] >= first], dtype=np.int64).reshape(-1, 2)


def sweep_epochs(sweeps: Sweeps, settings: TrialSettings) -> Iterator[Epoch]:
    """Put sweeps that were cut already on the grid. They are too short for mains cancellation."""
    per_ms = sweeps.montage.sampling_rate_hz / 1000
    cutter, count = Cutter(sweeps.montage.sampling_rate_hz), sweeps.samples_uv.shape[2]
    first_ms = max(-PRE_MS, math.ceil(sweeps.first_sample_ms))
    last_ms = min(POST_MS, math.floor(sweeps.first_sample_ms + (count - 1) / per_ms))
    if first_ms > -15:
        first_ms = max(first_ms, math.ceil(settings.bridge_ms) + 2)
    # A sweep of 40 ms has its last sample just before that time.
    if first_ms > 15 or last_ms < 39:
        raise SepmonError(
            f"These sweeps cover {sweeps.first_sample_ms:g} to "
            f"{sweeps.first_sample_ms + (count - 1) / per_ms:g} ms after the stimulus, but at "
            "least 15 to 40 ms is needed. Check their sampling rate and first sample's time."
        )
    pad = math.ceil((PRE_MS + 40) * per_ms)
    stimulus = pad - sweeps.first_sample_ms * per_ms
    bridge = [
        math.floor(stimulus - _LEAD_MS * per_ms),
        math.ceil(stimulus + settings.bridge_ms * per_ms) + 1,
    ]
    for sweep, time_s in zip(sweeps.samples_uv, sweeps.times_s, strict=True):
        ring = np.ascontiguousarray(np.pad(sweep.T, ((pad, pad), (0, 0)), "edge"), dtype=np.float32)
        samples, artifact = cutter.cut(ring, stimulus, -PRE_MS, LENGTH, np.array([bridge]))
        stuck = cutter.stuck(ring, stimulus, first_ms, last_ms - first_ms + 1)
        yield Epoch(0, float(time_s), samples, artifact, stuck, span_ms=(first_ms, last_ms))


def only_epochs(epocher: Epocher, blocks: Iterator[Block]) -> Iterator[Epoch]:
    """The trials of a whole recording."""
    items = itertools.chain.from_iterable(map(epocher.feed, blocks))
    return (item for item in items if isinstance(item, Epoch))
