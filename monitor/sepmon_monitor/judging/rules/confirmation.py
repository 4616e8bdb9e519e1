"""A response is normal only once it has shown itself: after a start, or any spell without it."""

_ENOUGH_INFORMATION = 25.0
"""The sum of d'² that it takes to call a response normal: its standard error is then 20%."""
_MOST_INFORMATION = 200.0
_SURE_Z = 1.5


class Confirmation:
    """Only trials since the doubt count, as the level itself may still be remembering.

    `smallest` is the amplitude criterion, as a ratio.
    """

    def __init__(self, smallest: float) -> None:
        self._smallest = smallest
        self.doubt()

    def doubt(self) -> None:
        self.confirmed, self._information, self._total = False, 0.0, 0.0

    def add(self, score: float, variance: float | None) -> bool:
        """Whether the trials so far show the response. An average has no `variance`."""
        weight = (
            _MOST_INFORMATION if variance is None else min(1 / variance, _ENOUGH_INFORMATION / 2)
        )
        # Older trials fade, so that a response that comes back is not outweighed by its absence.
        keep = min(1.0, _MOST_INFORMATION / (self._information + weight))
        self._information = keep * (self._information + weight)
        self._total = keep * (self._total + weight * score)
        margin = 0.0 if keep < 1 or variance is None else _SURE_Z * self._information**0.5
        return (
            self._information >= _ENOUGH_INFORMATION
            and self._total - margin > self._smallest * self._information
        )
