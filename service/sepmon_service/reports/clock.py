"""When things happened in a case, and how such times are written."""

import bisect
from dataclasses import dataclass
from datetime import datetime, timedelta

from sepmon_monitor.events import Alarm, Case, Event
from sepmon_service.record import CaseReader

_NO_SAMPLES = ("no_data", "stream_changed", "processing")


@dataclass(frozen=True)
class Clock:
    """Writes seconds from the first sample as the time of day, if `origin` is known."""

    origin: datetime | None = None

    def moment(self, time_s: float) -> datetime | None:
        return self.origin and self.origin + timedelta(seconds=time_s)

    def text(self, time_s: float) -> str:
        if not self.origin:
            minutes, seconds = divmod(int(time_s), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        moment = self.origin + timedelta(seconds=time_s)
        days = (moment.date() - self.origin.date()).days
        return f"{moment:%H:%M:%S}" + (f" {days:+} d" if days else "")


class EventTimes:
    """Tells when each event really happened. Show it a case's events in order.

    An event's `time_s` counts samples, so it stands still while none come. What was done meanwhile,
    such as a note in an outage or after the end, is dated by the computer's clock instead.
    """

    def __init__(self, case: CaseReader | None) -> None:
        self.clock = Clock()
        self._seqs: list[int] = []
        self._times_s: list[float] = []
        self._stops: set[str] = set()
        if case:
            meta = case.meta
            origin = meta.first_sample_at or meta.started_at
            self.clock = Clock(origin)
            for item in case.inputs():
                self._seqs.append(item.seq)
                self._times_s.append(item.at - origin.timestamp())

    def of(self, event: Event) -> float:
        """Seconds from the first sample; negative for what came before it."""
        stands_still = bool(self._stops) or isinstance(event, Case)
        if isinstance(event, Alarm) and event.kind in _NO_SAMPLES:
            (self._stops.add if event.active else self._stops.discard)(event.kind)
        elif isinstance(event, Case) and event.state == "ended":
            self._stops.add(event.state)
        if (stands_still or not event.time_s) and (at := bisect.bisect_left(self._seqs, event.seq)):
            cause_s = self._times_s[at - 1]
            return max(event.time_s, cause_s) if event.time_s else cause_s
        return event.time_s


def duration(seconds: float) -> str:
    if seconds < 0.95:
        return "under 1 s" if seconds > 0 else "0 s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"
