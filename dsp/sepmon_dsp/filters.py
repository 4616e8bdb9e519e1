"""The zero-phase high-pass of a trial, as a matrix."""

from functools import lru_cache

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.grid import LENGTH, RATE_HZ, TIMES_MS
from sepmon_dsp.tails import tail_shapes

HIGH_PASS_HZ = 15.0


@lru_cache(maxsize=16)
def high_pass(span_ms: tuple[int, int], artifact_end_ms: float, tail_uv: float = 0.0) -> Floats:
    """The matrix that takes a trial's smoothing spline away from it.

    Mid-trial this is a second-order Butterworth filter run both ways. Unlike that, it needs no
    padding at the edges, and can ignore samples: those outside `span_ms` and those from just before
    the stimulus until `artifact_end_ms`. They come out as zero. A tail of up to `tail_uv` that the
    artefact leaves after that is fitted along with the spline, and goes with it.
    """
    used = (span_ms[0] <= TIMES_MS) & (span_ms[1] >= TIMES_MS)
    used &= (TIMES_MS < -2) | (artifact_end_ms < TIMES_MS)
    weights = np.diag(used.astype(float))
    curvature = np.diff(np.eye(LENGTH), 2, axis=0)
    stiffness = (2 * np.sin(np.pi * HIGH_PASS_HZ / RATE_HZ)) ** -4
    trend = np.linalg.solve(weights + stiffness * curvature.T @ curvature, weights)
    operator: Floats = weights @ (np.eye(LENGTH) - trend)
    tails = tail_shapes(TIMES_MS - TIMES_MS[used & (TIMES_MS > 0)][0], tail_uv, operator).T
    passed = operator @ tails
    operator -= passed @ np.linalg.solve(tails.T @ passed, passed.T)
    operator.flags.writeable = False
    return operator
