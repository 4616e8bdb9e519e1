"""How a site went through an analysis, put into words for the terminal."""

from collections.abc import Iterator

from sepmon_monitor.events import Baseline, Status
from sepmon_service.record.trends import is_judged
from sepmon_service.reports.pathway import (
    Cautions,
    PathwayHistory,
    against_first,
    is_later,
    responses,
)


class Outcome:
    """Follows one site's statuses."""

    def __init__(self) -> None:
        self._pathway, self._cautions = PathwayHistory(), Cautions()
        self._last: Status | None = None

    def take(self, status: Status) -> None:
        self._pathway.take(status)
        self._cautions.take(status)
        if is_judged(status):
            self._last = status

    def describe(self, in_force: Baseline | None) -> Iterator[str]:
        """The pathway when it was last judged, and the time in caution."""
        if not ((status := self._last) and status.level):
            return
        for level, response in responses(status).items():
            timing = f"{response.latency_ms:.1f} ms" if response.latency_ms else "too small to time"
            yield (
                f"  Last {level} response, at {response.channel}: {response.amplitude_ratio:z.0%}, "
                f"{timing} (lowest {self._pathway.lowest[level][0]:z.0%})"
            )
        if status.central_conduction_ms is not None:
            yield f"  Central conduction time: {status.central_conduction_ms:.1f} ms"
        if in_force and is_later(in_force) and in_force.seq < status.seq:
            yield f"  Against the first baseline: {against_first(status.level)}"
        for reason, seconds in self._cautions.seconds.items():
            yield f"  In caution for {seconds:.1f} s: {reason}"
