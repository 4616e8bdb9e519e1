"""What happened during a run: triggers, alarms, notes, and the samples that are not real."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sepmon_acquisition.triggers.matching import matches
from sepmon_calibration.settings import SiteSettings
from sepmon_monitor.events import Alarm, Baseline, Case, Event, Note
from sepmon_service.exports.runs import Run, Span
from sepmon_service.record import CaseReader
from sepmon_service.reports.clock import EventTimes


class Annotation(NamedTuple):
    position: float
    """In samples, from the start of the case."""
    length: int
    kind: str
    """A trigger's label, or else one of a few fixed names."""
    message: str = ""
    """Never starts with a user's text, which could pass for a trigger or a formula."""
    site: str | None = None

    @property
    def text(self) -> str:
        return self.message or self.kind


def notable_events(case: CaseReader) -> Iterator[tuple[float, Event]]:
    """All events but trials and statuses, each with the time at which it happened."""
    times = EventTimes(case)
    for event in case.events("alarm", "note", "baseline", "case", "audio", "hint"):
        yield times.of(event), event


def event_annotations(case: CaseReader, runs: Sequence[Run]) -> list[list[Annotation]]:
    """For each run. What happened while no samples came goes to the last sample before it."""
    found: list[list[Annotation]] = [[] for _ in runs]
    for time_s, event in notable_events(case):
        if described := _describe(event):
            position = time_s * runs[0].rate_hz
            index = sum(run.start <= position for run in runs[1:])
            position = min(max(position, runs[index].start), runs[index].end - 1)
            found[index].append(Annotation(position, 0, *described, getattr(event, "site", None)))
    return found


def bad(spans: Iterable[Span], kind: str) -> list[Annotation]:
    return [Annotation(span.start, span.end - span.start, kind) for span in spans]


def in_order(
    run: Run, sites: Sequence[SiteSettings], others: Iterable[Annotation]
) -> Iterator[Annotation]:
    """The run's own annotations merged with `others`. The names are those that MNE acts on."""
    few = [*others, *bad(run.gaps, "BAD_ACQ_SKIP"), *bad(run.invalid, "BAD_NAN")]
    few += [Annotation(gap.end, 0, "EDGE boundary") for gap in run.gaps]
    triggers = (
        Annotation(trigger.position, 0, label, site=_site_of(trigger.label, sites))
        for trigger in run.triggers()
        if (label := one_line(trigger.label))
    )
    return heapq.merge(sorted(few, key=_position), triggers, key=_position)


def one_line(text: str) -> str:
    """Line breaks and control characters mean something in every format here."""
    if not text.isprintable():
        text = "".join(each if each.isprintable() else " " for each in text)
    return text.strip()


def _position(annotation: Annotation) -> float:
    return annotation.position


def _site_of(label: str, sites: Sequence[SiteSettings]) -> str | None:
    return next((site.name for site in sites if matches(site.trigger, label)), None)


def _describe(event: Event) -> tuple[str, str] | None:
    match event:
        case Alarm():
            where = f" at {event.site}" if event.site else ""
            where += " (subcortical)" if event.generator == "subcortical" else ""
            text = f"Alarm {event.state}: {event.kind}{where}. {event.message}"
            return f"alarm/{event.kind}/{event.state}", one_line(text)
        case Note() if event.source == "operator":  # Markers are among the triggers already.
            return "note", one_line(f"Note: {event.text}")
        case Baseline() if event.state != "collecting":
            text = f"Baseline {event.number} {event.state} at {event.site}. {event.message or ''}"
            return f"baseline/{event.state}", one_line(text)
        case Case() if event.state != "started":
            return f"case/{event.state}", f"Case {event.state}"
    return None
