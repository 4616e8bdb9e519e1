"""Whether a response kept its size and its latency while its baseline was taken.

Every stretch of the baseline is compared with all that lies outside it.
"""

import numpy as np

from sepmon_dsp.arrays import Floats

_PARTS = 20
_FEWEST_TRIALS = 5
_SURE_Z = 4.8
"""Some 170 stretches are tried, so a healthy baseline passes this about once in a thousand."""
_MOST_CONTRAST = 0.6
"""A steady baseline has no stretch below this share of the rest."""
_MOST_DILUTION = 0.8
"""A low stretch does little harm while the mean stays above this share of the rest."""
_MOST_PHASE_RAD = 1.0
"""A shift by this much of the response's own cycle is about 8% of its latency."""


def unsteady(
    scores: Floats, weights: Floats, *, humming: bool = False
) -> tuple[float, float] | None:
    """The lower and higher level, against the mean, if the trials' held-out scores hold two.

    Where stimuli keep step with the mains, the `humming` makes any response seem to swing.
    """
    if (levels := _two_levels(scores, weights)) is None:
        return None
    (low, high), mean = sorted(levels), np.average(scores, weights=weights)
    if low < _MOST_CONTRAST * high / (2 if humming else 1) and mean < _MOST_DILUTION * high:
        return float(low / mean), float(high / mean)
    return None


def shifted(scores: Floats, timings: Floats, weights: Floats) -> bool:
    """Whether the trials hold two latencies. `timings` are their scores on the template's slope."""
    if (levels := _two_levels(timings, weights)) is None:
        return False
    first, second = np.arctan2(levels, np.average(scores, weights=weights))
    return bool(abs(first - second) > _MOST_PHASE_RAD)


def _two_levels(values: Floats, weights: Floats) -> tuple[float, float] | None:
    """The means within and outside the stretch that differs most, if it surely differs."""
    edges = np.unique(np.linspace(0, len(values), _PARTS + 1).round().astype(int))
    first, last = (edges[ends] for ends in np.triu_indices(len(edges), 1))
    fewest = max(_FEWEST_TRIALS, len(values) // 10)
    long_enough = (last - first >= fewest) & (len(values) - (last - first) >= fewest)
    first, last = first[long_enough], last[long_enough]
    if not len(first):
        return None
    totals, sums = np.r_[0, np.cumsum(weights)], np.r_[0, np.cumsum(weights * values)]
    weight, total = totals[last] - totals[first], sums[last] - sums[first]
    inside, outside = total / weight, (sums[-1] - total) / (totals[-1] - weight)
    explained = (inside - outside) ** 2 * weight * (1 - weight / totals[-1])
    best = int(np.argmax(explained))
    variance = (weights @ (values - sums[-1] / totals[-1]) ** 2 - explained[best]) / (
        len(values) - 2
    )
    return (inside[best], outside[best]) if explained[best] > _SURE_Z**2 * variance else None
