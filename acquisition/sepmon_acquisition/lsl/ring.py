"""The buffer between the thread that receives samples and the one that uses them."""

import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sepmon_dsp.arrays import Floats


class Ring:
    """A preallocated first-in, first-out buffer of stamped samples, for one writer and one reader.

    The writer fills it in place, and is given no room while it is full: nothing is overwritten.
    A nearly empty ring starts again from its first row, so memory is only touched for a backlog.
    """

    def __init__(self, capacity: int, channel_count: int, dtype: DTypeLike) -> None:
        self.capacity = capacity
        self._samples = np.empty((capacity, channel_count), dtype)
        self._stamps = np.empty(capacity)
        self._lock = threading.Lock()
        self._head = 0  # The row of the oldest sample.
        self.written = 0
        self.taken = 0

    def __len__(self) -> int:
        return self.written - self.taken

    def room(self, most: int) -> NDArray[Any]:
        """Return up to `most` free rows for the writer to fill and then `commit`."""
        with self._lock:
            end = self._head + len(self)
            if 8 * len(self) < self._head and end <= self.capacity:
                self._samples[: len(self)] = self._samples[self._head : end]
                self._stamps[: len(self)] = self._stamps[self._head : end]
                self._head = 0
            tail = (self._head + len(self)) % self.capacity
            return self._samples[tail : tail + min(most, self.capacity - len(self))]

    def commit(self, stamps: Floats) -> None:
        """Publish the first rows of the last `room`, one for each stamp."""
        with self._lock:
            tail = (self._head + len(self)) % self.capacity
            self._stamps[tail : tail + len(stamps)] = stamps
            self.written += len(stamps)

    def peek(self, most: int) -> tuple[NDArray[Any], Floats]:
        """Return copies of up to `most` of the oldest samples, and of their stamps."""
        with self._lock:
            end = self._head + min(most, len(self))
            wrapped = max(0, end - self.capacity)
            return (
                np.concatenate((self._samples[self._head : end], self._samples[:wrapped])),
                np.concatenate((self._stamps[self._head : end], self._stamps[:wrapped])),
            )

    def drop(self, count: int) -> None:
        """Free the oldest `count` samples."""
        with self._lock:
            count = min(count, len(self))
            self._head = (self._head + count) % self.capacity
            self.taken += count
