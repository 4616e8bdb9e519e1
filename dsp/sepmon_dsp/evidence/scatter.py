"""Notice scores that scatter far more than their noise and the baseline's variability allow.

A response that comes only now and then has two sizes. The sequential test would follow one of
them, where an average shows their mean. With the true scatter as its noise, it shows the mean too.
"""

_MEMORY_TRIALS = 30
_LARGEST_STEP = 0.6
"""Beyond the noise. One step may be a true change, and must not count for much."""
_CHANCE, _LEAST = 1.7, 0.035


class Scatter:
    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._seen = self._expected = 0.0

    def excess(self, score: float, variance: float) -> float:
        """Take in a score with its expected variance. Returns the variance to add to that."""
        excess = (
            self._seen - self._expected if self._seen > _CHANCE * self._expected + _LEAST else 0.0
        )
        if self._last:
            step, expected = (score - self._last[0]) ** 2 / 2, (variance + self._last[1]) / 2
            self._seen += (min(step, _LARGEST_STEP + 6 * expected) - self._seen) / _MEMORY_TRIALS
            self._expected += (expected - self._expected) / _MEMORY_TRIALS
        self._last = score, variance
        return excess
