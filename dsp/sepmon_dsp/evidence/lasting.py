"""Whether a change in a series of trial scores has lasted, or is a dip or a swing.

A healthy response waxes and wanes. Those swings are modelled as a random process that forgets
itself in a few seconds, so that its mean over a longer time strays less.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepmon_dsp.arrays import Floats, kernel

BLOCK_S = 2.0
"""Swings are measured on the means of blocks this long."""

_SWING_S = 4.0
"""The time constant of a swing."""
_SWINGS = 5.0
"""How many standard deviations a swing may reach: about one a day goes further."""
_USUAL_WAXING = 0.17
"""Any response is allowed swings of this size, since they can begin at any time."""
_OUTLASTS_Z = 3.3
_OUTLASTS_LOG_ODDS = 2.0
_JOINT_Z = 4.0
_LAGS = range(2, 9)
_MOST_INFORMATION = 100.0


def waxing(means: Floats, variances: Floats) -> float:
    """The standard deviation of the swings, as a ratio, from block means and their noise.

    It rests on differences between blocks 4 to 16 s apart. Their running median is taken out first,
    so that a fade or a lasting step adds nothing, and the largest are limited, as dips are.
    """
    if len(means) < 2 * _LAGS[-1]:
        return 0.0
    around = sliding_window_view(np.pad(means, _LAGS[-1], "symmetric"), 2 * _LAGS[-1] + 1)
    level = np.median(around, axis=1)
    scale = np.maximum(level, 0.3)
    swings, variances = (means - level) / scale, variances / scale**2
    steps = np.concatenate([swings[lag:] - swings[:-lag] for lag in _LAGS]) ** 2 / 2
    noises = np.concatenate([variances[lag:] + variances[:-lag] for lag in _LAGS])
    typical = np.median(noises) / 2
    weights = 1 / np.maximum(noises, 2 * typical) ** 2
    seen = np.average(np.minimum(steps, 14 * np.median(steps)), weights=weights)
    noise = np.average(noises / 2, weights=weights) * (1 + 2 * math.sqrt(2 / len(means)))
    # Averaging over a block, and what a swing remembers over these lags, hide a quarter.
    return math.sqrt(max(0.0, seen - noise) / 0.75)


def block_means(scores: Floats, variances: Floats, interval_s: float) -> tuple[Floats, Floats]:
    """The weighted mean of each whole block of trials, and its variance."""
    size = max(1, round(BLOCK_S / interval_s))
    whole = len(scores) // size * size
    weights = (1 / variances[:whole]).reshape(-1, size)
    totals = weights.sum(axis=1)
    return np.sum(weights * scores[:whole].reshape(-1, size), axis=1) / totals, 1 / totals


@kernel
def swing(size: float, duration_s: float, sign: float) -> float:
    """How far the mean over `duration_s` may stray, upwards or downwards, as a share of the level.

    It is taken on the square root of the amplitude, which cannot swing below zero.
    """
    span = max(duration_s, 1e-3) / _SWING_S
    deviation = size * np.sqrt(2 * (span - 1 + np.exp(-span))) / span
    return abs(max(0.0, 1 + sign * _SWINGS * deviation / 2) ** 2 - 1)


@kernel
def has_lasted(
    scores: Floats,
    variances: Floats,
    before: float,
    limit: float,
    sign: float,
    brief: int,
    interval_s: float,
    size: float,
) -> bool:
    """Whether the latest scores have gone from `before` past `limit`, and stayed.

    `sign` is 1 for a rise and -1 for a fall. The change must show without any `brief` trials in a
    row, and must go further than swings of this `size` would. `scores` are newest first.
    """
    total = weight = run_total = run_weight = brief_total = brief_weight = 0.0
    for index in range(len(scores)):
        total += sign * (scores[index] - before) / variances[index]
        weight += 1 / variances[index]
        run_total += sign * (scores[index] - before) / variances[index]
        run_weight += 1 / variances[index]
        if index >= brief:
            run_total -= sign * (scores[index - brief] - before) / variances[index - brief]
            run_weight -= 1 / variances[index - brief]
        if index < brief or run_total > brief_total:
            brief_total, brief_weight = run_total, run_weight
        change, duration_s = total / weight, (index + 1) * interval_s
        if index < brief or change < sign * (limit - before):
            continue
        outlasts = total - brief_total > _OUTLASTS_Z * np.sqrt(weight - brief_weight)
        usual = before * swing(_USUAL_WAXING, duration_s, sign)
        learnt = before * swing(size, duration_s, sign)
        if outlasts and change > max(usual, np.sqrt(learnt**2 + _JOINT_Z**2 / weight)):
            return True
    return False


def trials_to_outlast(variance: float, change: float) -> float:
    """About how many trials beyond a brief run it takes to show that a change is still there."""
    return variance * (_OUTLASTS_Z / change) ** 2 + 0.5


def outlasts(log_odds: Floats, brief: int) -> bool:
    """Whether log odds for a change, newest first, hold without any `brief` of them in a row."""
    totals = np.r_[0, np.cumsum(log_odds)]
    runs = (
        np.maximum.accumulate(totals[brief:] - totals[: len(totals) - brief])
        if len(log_odds) > brief
        else totals[:0]
    )
    return bool(np.any(totals[brief + 1 :] - runs[1:] > _OUTLASTS_LOG_ODDS))


def trials_since_change(values: Floats, variances: Floats, earlier: float | None) -> int | None:
    """How many of the last `values` come after their likeliest step down; None for no clear step.

    `earlier` is the level before the first value, if that is known.
    """
    weights = 1 / np.maximum(variances, 1 / _MOST_INFORMATION)
    if earlier is not None:
        values, weights = np.r_[earlier, values], np.r_[5 * weights.mean(), weights]
    after, sums = np.cumsum(weights[::-1]), np.cumsum((weights * values)[::-1])
    after, before = after[:-1], after[-1] - after[:-1]
    step = (sums[-1] - sums[:-1]) / before - sums[:-1] / after
    scores = step * np.sqrt(before * after / (before + after))
    best = int(np.argmax(scores))
    return best + 1 if scores[best] > 3 and step[best] > 0.2 else None
