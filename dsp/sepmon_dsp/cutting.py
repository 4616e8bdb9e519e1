"""Cut a trial out of a ring of samples: bridge the stimulus artefacts, then resample to 1 kHz."""

import math

import numpy as np

from sepmon_dsp.arrays import Floats, Floats32, Ints, kernel
from sepmon_dsp.grid import RATE_HZ

_PHASES = 64
_CUTOFF_HZ = 400.0


class Cutter:
    """A windowed-sinc resampler, which also aligns each trial to a fraction of a sample."""

    def __init__(self, rate_hz: float) -> None:
        self._per_ms = rate_hz / RATE_HZ
        self.reach = max(4, math.floor(4 * self._per_ms))
        """Samples needed on each side of an output sample."""
        offsets = (
            np.arange(1 - self.reach, self.reach + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
        )
        window = np.i0(5 * np.sqrt(1 - (offsets / self.reach) ** 2))
        taps = np.sinc(2 * min(_CUTOFF_HZ / rate_hz, 0.45) * offsets) * window
        self._taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)

    def cut(
        self, ring: Floats32, position: float, first_ms: int, length: int, bridges: Ints
    ) -> tuple[Floats, Floats]:
        """Return `length` ms around `position`, and the size of the artefact bridged there.

        `ring` is (samples, channels), indexed by position modulo its length. `bridges` holds sorted
        (begin, end) positions. The trial is (channels, ms), less each channel's offset.
        """
        return _cut(ring, position, first_ms, length, self._per_ms, bridges, self._taps)

    def stuck(self, ring: Floats32, position: float, first_ms: int, length: int) -> Floats:
        """Rows: the longest run of one value (ms), the ms at an extreme, the largest value."""
        return _stuck(ring, position + first_ms * self._per_ms, length, self._per_ms)


@kernel
def _cut(
    ring: Floats32,
    position: float,
    first_ms: int,
    length: int,
    per_ms: float,
    bridges: Ints,
    taps: Floats32,
) -> tuple[Floats, Floats]:
    channels, reach = ring.shape[1], taps.shape[1] // 2
    begin = math.floor(position + first_ms * per_ms) - reach
    end = math.floor(position + (first_ms + length - 1) * per_ms) + reach + 1
    segment = np.empty((end - begin, channels), dtype=np.float32)
    # Removing the electrode offset first keeps float32 sums exact enough.
    origin = ring[begin % len(ring)].copy()
    for index in range(end - begin):
        row = (begin + index) % len(ring)
        for channel in range(channels):
            segment[index, channel] = ring[row, channel] - origin[channel]
    artifact = np.zeros(channels)
    for span in range(len(bridges)):
        own = bridges[span, 0] <= position < bridges[span, 1]
        _bridge(segment, bridges[span, 0] - begin, bridges[span, 1] - begin, artifact, own)
    trial = np.empty((channels, length))
    total = np.empty(channels, dtype=np.float32)
    for time in range(length):
        exact = position + (first_ms + time) * per_ms
        whole = math.floor(exact)
        weights = taps[int((exact - whole) * _PHASES + 0.5)]
        total[:] = 0
        for tap in range(2 * reach):
            row, weight = whole - begin + 1 - reach + tap, weights[tap]
            for channel in range(channels):
                total[channel] += weight * segment[row, channel]
        for channel in range(channels):
            trial[channel, time] = total[channel]
    return trial, artifact


@kernel
def _bridge(segment: Floats32, begin: int, end: int, artifact: Floats, measure: bool) -> None:
    """Draw a line across rows `begin` up to `end`; a level one where they run off the segment."""
    left = begin - 1 if begin > 0 else end
    right = end if end < len(segment) else left
    if end <= 0 or begin >= len(segment) or left >= len(segment):
        return
    for row in range(max(begin, 0), min(end, len(segment))):
        share = (row - begin + 1) / (end - begin + 1)
        for channel in range(segment.shape[1]):
            line = (1 - share) * segment[left, channel] + share * segment[right, channel]
            if measure and abs(segment[row, channel] - line) > artifact[channel]:
                artifact[channel] = abs(segment[row, channel] - line)
            segment[row, channel] = line


@kernel
def _stuck(ring: Floats32, start: float, length: int, per_ms: float) -> Floats:
    channels = ring.shape[1]
    values = np.empty((channels, length), dtype=np.float32)
    for time in range(length):
        row = math.floor(start + time * per_ms) % len(ring)
        for channel in range(channels):
            values[channel, time] = ring[row, channel]
    result = np.zeros((3, channels))
    for channel in range(channels):
        trace = values[channel]
        low = high = trace[0]
        run = longest = extreme = 0
        for time in range(1, length):
            low, high = min(low, trace[time]), max(high, trace[time])
            run = run + 1 if trace[time] == trace[time - 1] else 0
            longest = max(longest, run)
        for time in range(length):
            extreme += (trace[time] == low) | (trace[time] == high)
        result[0, channel], result[1, channel] = longest, extreme
        result[2, channel] = max(high, -low)
    return result
