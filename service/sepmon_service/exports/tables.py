"""A case as CSV tables. Users' text stays text when a spreadsheet opens them."""

import contextlib
import csv
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TextIO

import numpy as np

from sepmon_monitor.events import Alarm, Note, Status, Trial
from sepmon_service.record import CaseReader, trends
from sepmon_service.reports.clock import EventTimes
from sepmon_service.reports.output import Output
from sepmon_service.reports.pathway import LEVELS, responses
from sepmon_service.spreadsheet import TrialTable, inert_row

_WHEN = ("seq", "time_s", "clock")
_STATUS = ("site", "status", "reason", "trials", "accepted", "rejected")
_PATHWAY = (
    "caution", "subcortical_ratio", *(f"{level}_latency_ms" for level in LEVELS),
    "central_conduction_ms", "first_baseline_amplitude_ratio", "first_baseline_latency_ratio",
)  # fmt: skip
_COLUMNS = {
    "levels": (*_WHEN, *_STATUS, *trends.SERIES, *_PATHWAY),
    "alarms": (
        *_WHEN, "id", "site", "kind", "category", "priority", "state", "trial", "trials_to_alarm",
        "reference", "channel", "message", "generator", "shown_by",
    ),
    "notes": (*_WHEN, "source", "text"),
}  # fmt: skip


def export_tables(case: CaseReader, out: Path, output: Output) -> list[str]:
    """Into the folder `out`. If it is a .csv name, it takes the trials, with the rest beside it."""
    paths = {name: out / f"{name}.csv" for name in ("trials", *_COLUMNS)}
    if out.suffix.lower() == ".csv" and not out.is_dir():
        paths = {"trials": out} | {name: out.with_stem(f"{out.stem}_{name}") for name in _COLUMNS}
    partials = {name: output.new(path) for name, path in paths.items()}
    last_seq, times = case.state().last_seq, EventTimes(case)
    with contextlib.ExitStack() as stack:
        # Without the byte-order mark, Excel reads the text in its own code page.
        files = {
            name: stack.enter_context(partial.open("w", encoding="utf-8-sig", newline=""))
            for name, partial in partials.items()
        }
        trials = TrialTable(files["trials"], case.meta.settings.site)
        write = {name: _table(files[name], columns) for name, columns in _COLUMNS.items()}
        for event in case.events():
            if event.seq > last_seq:
                break
            if isinstance(event, Trial):
                trials.write(event)
                continue
            moment = times.clock.moment(times.of(event))
            when = [event.seq, event.time_s, moment and moment.isoformat(timespec="milliseconds")]
            if isinstance(event, Status):
                state = [getattr(event, name) for name in _STATUS]
                write["levels"]([*when, *state, *_series(event), *_pathway(event)])
            elif isinstance(event, Alarm | Note):
                name = f"{event.type}s"
                write[name]([*when, *(getattr(event, n) for n in _COLUMNS[name][len(_WHEN) :])])
    return []


def _series(status: Status) -> list[float | None]:
    """Empty where the site was not judged, so that a stale level cannot pass for a measurement."""
    values = np.frombuffer(trends.pack(status), "<f8")[1:].tolist()
    return [None if math.isnan(value) else value for value in values]


def _pathway(status: Status) -> list[str | float | None]:
    """In the order of `_PATHWAY`, and empty like the series."""
    if not ((seen := responses(status)) and (level := status.level)):
        return [None] * len(_PATHWAY)
    return [
        status.caution,
        seen["subcortical"].amplitude_ratio if "subcortical" in seen else None,
        *(seen[each].latency_ms if each in seen else None for each in LEVELS),
        status.central_conduction_ms,
        level.first_amplitude_ratio,
        level.first_latency_ratio,
    ]


def _table(file: TextIO, columns: Iterable[str]) -> Callable[[Iterable[object]], object]:
    writer = csv.writer(file)
    writer.writerow(columns)
    return lambda row: writer.writerow(inert_row(row))
