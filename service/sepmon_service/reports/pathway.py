"""A site's pathway and its cautions through a case, folded from its statuses."""

import math
from array import array
from collections import defaultdict
from typing import get_args

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_monitor.events import Baseline, Generator, Level, Origin, Status
from sepmon_service.record import trends

LEVELS: tuple[Origin, ...] = get_args(Origin)
"""From the limb up."""


class PathwayHistory:
    """Only statuses that were judged count. An extreme is kept as its value and its time."""

    def __init__(self) -> None:
        self.channels: dict[Origin, str] = {}
        """Where each response that was ever seen was largest, when it was last seen."""
        self.lowest: dict[Origin, tuple[float, float]] = {}
        self.longest_ms: dict[Origin, tuple[float, float]] = {}
        self.longest_conduction_ms: tuple[float, float] | None = None
        self._subcortical = array("d")

    def take(self, status: Status) -> None:
        seen = responses(status)
        for level, response in seen.items():
            self.channels[level] = response.channel
            amplitude = response.amplitude_ratio, status.time_s
            self.lowest[level] = min(amplitude, self.lowest.get(level, amplitude))
            if response.latency_ms is not None:
                latency = response.latency_ms, status.time_s
                self.longest_ms[level] = max(latency, self.longest_ms.get(level, latency))
        if seen and status.central_conduction_ms is not None:
            conduction = status.central_conduction_ms, status.time_s
            self.longest_conduction_ms = max(conduction, self.longest_conduction_ms or conduction)
        if "subcortical" in self.channels:
            lower = seen.get("subcortical")
            self._subcortical.extend((status.time_s, lower.amplitude_ratio if lower else math.nan))

    def subcortical_at(self, times_s: Floats) -> Floats:
        """The lowest subcortical amplitude since the time before; NaN where there was none.

        So a trend that has been thinned still shows a brief fall.
        """
        own_s, ratios = np.array(self._subcortical).reshape(-1, 2).T
        lowest = np.full(len(times_s), np.nan)
        if len(times_s):
            within = (own_s >= times_s[0]) & (own_s <= times_s[-1])
            np.fmin.at(lowest, np.searchsorted(times_s, own_s[within]), ratios[within])
        return lowest


class Cautions:
    """A caution lasts until the site's next status, unless that is over `longest_silence_s` off."""

    def __init__(self, longest_silence_s: float = math.inf) -> None:
        self.spans: list[tuple[float, float]] = []
        self.seconds: dict[str, float] = defaultdict(float)
        """By reason."""
        self._longest_silence_s = longest_silence_s
        self._last: Status | None = None

    @property
    def total_s(self) -> float:
        return sum(self.seconds.values())

    def take(self, status: Status) -> None:
        last, self._last = self._last, status
        if not (last and last.caution) or status.time_s - last.time_s > self._longest_silence_s:
            return
        self.seconds[last.caution] += status.time_s - last.time_s
        goes_on = self.spans and self.spans[-1][1] == last.time_s
        self.spans.append((self.spans.pop()[0] if goes_on else last.time_s, status.time_s))


def responses(status: Status) -> dict[Origin, Generator]:
    """Those that are seen, from the limb up. None is while the site is not judged."""
    if not (status.pathway and trends.is_judged(status)):
        return {}
    return {level: found for level in LEVELS if (found := getattr(status.pathway, level))}


def is_later(ready: Baseline) -> bool:
    """A first baseline that took several attempts has a later number, but is its own first."""
    return ready.number > 1 and (ready.first_amplitude_ratio, ready.first_latency_ratio) != (1, 1)


def against_first(level: Level | Baseline) -> str:
    """The amplitude and latency against the case's first baseline, in words."""
    if level.first_amplitude_ratio is None:
        return "not known"
    latency = level.first_latency_ratio
    delay = f", latency {latency - 1:+z.1%}" if latency else ""
    return f"amplitude {level.first_amplitude_ratio:z.0%}{delay}"
