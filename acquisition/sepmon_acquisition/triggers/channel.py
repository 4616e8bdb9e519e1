"""Turn a channel of held codes into triggers."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sepmon_acquisition.stream import Trigger

_CODE_BITS = 0xFFFF  # BioSemi keeps the amplifier's status in the bits above.
_LONGEST_PULSE_S = 0.06
_MOST_CHANGES_PER_S = 400


class TriggerDecoder:
    """Finds where a trigger channel takes on a code. Chunking changes nothing.

    A pulse counts once, however long it is held. The channel may rest at 0, at -1 or at any other
    word; a code is then known both by its value and by its distance from that word.
    """

    def __init__(self, rate_hz: float, keys: frozenset[str] = frozenset(), scale: float = 1.0):
        self._rate_hz = rate_hz
        self._keys = keys
        self._scale = scale
        self._value: Any = None
        self._code = 0
        self._since = 0
        self._end = -1
        self._dwell: Counter[int] = Counter()
        self._second = -1
        self._changes = 0
        self._flooded_until = -1

    @property
    def flooded(self) -> bool:
        """The channel changes so often that it holds a signal or a counter, not codes."""
        return self._end < self._flooded_until

    def decode(self, start: int, values: NDArray[Any]) -> list[Trigger]:
        """Return the triggers in `values`, whose first sample is at position `start`."""
        if not len(values):
            return []
        follows_on, self._end = start == self._end, start + len(values)
        if follows_on and not np.count_nonzero(values != self._value):
            return []
        self._value = values[-1]
        codes = self._codes(values)
        if not follows_on:  # A pulse under way after a gap began at an unknown time.
            self._code, self._since = int(codes[0]), start
        triggers = []
        for index in np.flatnonzero(np.diff(codes, prepend=self._code)).tolist():
            if label := self._change(start + index, int(codes[index])):
                triggers.append(Trigger(start + index, label))
        return triggers

    def _codes(self, values: NDArray[Any]) -> NDArray[np.int64]:
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = np.rint(values.astype(np.float64) * self._scale)
        words = np.where(np.abs(scaled) < 2.0**53, scaled, 0).astype(np.int64)
        return np.where(words == -1, 0, words & _CODE_BITS)

    def _change(self, position: int, code: int) -> str | None:
        previous, held = self._code, position - self._since
        self._code, self._since = code, position
        if self._count_change(position):
            return None
        self._dwell[previous] += held
        rest = self._dwell.most_common(1)[0][0]
        if code == 0:
            return None
        falls_back = code == rest or code & ~previous == 0
        ends_pulse = held < _LONGEST_PULSE_S * self._rate_hz
        for label in (str(code), str(abs(code - rest))):
            if label in self._keys:
                return None if falls_back and ends_pulse else label
        return None if falls_back else str(code)

    def _count_change(self, position: int) -> bool:
        second = int(position / self._rate_hz)
        if second != self._second:
            self._second, self._changes = second, 0
        self._changes += 1
        if self._changes > min(_MOST_CHANGES_PER_S, self._rate_hz / 2):
            self._flooded_until = position + round(2 * self._rate_hz)
            self._dwell.clear()
        return position < self._flooded_until
