"""The time grid of a trial. Whatever the input's rate, all that follows epoching works at 1 kHz."""

import numpy as np

RATE_HZ = 1000.0
PRE_MS = 100
POST_MS = 90
"""A trial is cut 100 ms after its stimulus; resampling needs the last few of those."""
TIMES_MS = np.arange(-PRE_MS, POST_MS + 1, dtype=np.float64)
LENGTH = len(TIMES_MS)
WAVEFORM_LENGTH = POST_MS + 1
"""A waveform is the part of a trial from the stimulus on, so its index is its time in ms."""


def between(first_ms: float, last_ms: float) -> slice:
    """The part of a trial from `first_ms` to `last_ms`, both included."""
    return slice(max(0, round(first_ms) + PRE_MS), round(last_ms) + PRE_MS + 1)
