"""Whether a response kept its size while its baseline was taken."""

import numpy as np

from sepmon_dsp.arrays import Floats

_PARTS = 20
_FEWEST_TRIALS = 5
_SURE_Z = 4.0
_MOST_CONTRAST = 0.6
"""A steady baseline has no stretch below this share of the rest."""
_MOST_DILUTION = 0.8
"""A low stretch does little harm while the mean stays above this share of the rest."""


def unsteady(scores: Floats, weights: Floats) -> tuple[float, float] | None:
    """The lower and higher level, against the mean, if the trials' held-out scores hold two.

    Every stretch of the baseline is compared with all that lies outside it.
    """
    edges = np.unique(np.linspace(0, len(scores), _PARTS + 1).round().astype(int))
    first, last = (edges[ends] for ends in np.triu_indices(len(edges), 1))
    fewest = max(_FEWEST_TRIALS, len(scores) // 10)
    long_enough = (last - first >= fewest) & (len(scores) - (last - first) >= fewest)
    first, last = first[long_enough], last[long_enough]
    if not len(first):
        return None
    totals, sums = np.r_[0, np.cumsum(weights)], np.r_[0, np.cumsum(weights * scores)]
    weight, total = totals[last] - totals[first], sums[last] - sums[first]
    inside, outside = total / weight, (sums[-1] - total) / (totals[-1] - weight)
    mean = sums[-1] / totals[-1]
    explained = (inside - outside) ** 2 * weight * (1 - weight / totals[-1])
    best = int(np.argmax(explained))
    variance = (weights @ (scores - mean) ** 2 - explained[best]) / (len(scores) - 2)
    low, high = sorted((inside[best], outside[best]))
    sure = explained[best] > _SURE_Z**2 * variance
    if sure and low < _MOST_CONTRAST * high and mean < _MOST_DILUTION * high:
        return float(low / mean), float(high / mean)
    return None
