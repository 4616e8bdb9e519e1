"""How long the service takes to hand a page all of an 8-hour, four-site case.

    python -m benchmarks.long_case [--hours 8] [--keep FOLDER]

`fabricate` makes such a case, for other benchmarks too.
"""

import argparse
import itertools
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import httpx
import psutil

from benchmarks.common import machine, table
from sepmon_acquisition.simulator import Cautery, Patient, ResponseChange, limbs
from sepmon_monitor.actions import Acknowledge, AddNote
from sepmon_monitor.core import Monitor
from sepmon_monitor.events import Alarm, Event, Status, Trial
from sepmon_service.live.demo import calibrate_on_another_take, settings_for
from sepmon_service.record import CaseMeta
from sepmon_service.record.schema import FILE_NAME, CalibrationRecord, Entry
from sepmon_service.record.writer import CaseWriter, create_case
from tests.service.live_support import Service

PATIENT = Patient(sampling_rate_hz=1000, sites=limbs(4), duration_s=float("inf"))
"""Play this one as the case's stream, and `sepmon serve --case-dir` goes on monitoring it."""

_OPENING_S, _CALM_S, _EPISODE_S = 20, 120, 100
_CALMS_AN_EPISODE = 14


def fabricate(folder: Path, hours: float = 8.0, stream: str = "long-case") -> Path:
    """Write an unfinished case of about that length: 0.9 GB for 8 hours.

    Four simulated minutes are monitored, and their events are repeated, with an injury, a note and
    cautery every half hour. The case has no raw samples, so it cannot be replayed.
    """
    settings = settings_for(PATIENT, stream)
    monitor = Monitor(settings, calibrate_on_another_take(PATIENT, settings))
    meta = CaseMeta(name="Long case", simulated=True, settings=settings, montage=PATIENT.montage)
    folder.mkdir(parents=True, exist_ok=True)
    create_case(folder / FILE_NAME, meta.model_copy(update={"first_sample_at": meta.started_at}))
    writer = CaseWriter(folder / FILE_NAME)
    writer.database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
    writer.write([CalibrationRecord(1, 0.0, monitor.calibration)])
    writer.write(_repeat(_monitor(monitor), 3600 * hours))
    writer.close()
    return folder


def _monitor(monitor: Monitor) -> list[Event]:
    start_s = _OPENING_S + _CALM_S
    script = [
        ResponseChange(start_s + 5, amplitude=0.2, ramp_s=3, site="left-tibial"),
        ResponseChange(start_s + 35, amplitude=1, ramp_s=5, site="left-tibial"),
        Cautery(start_s + 70, 8),
    ]
    patient = Patient(
        sampling_rate_hz=1000, sites=limbs(4), duration_s=start_s + _EPISODE_S + 1, script=script
    )
    events = monitor.start() + monitor.connect(patient.montage)
    for block in patient.blocks():
        events += monitor.feed(block)
        if block.end == 1000 * (start_s + 30):
            events += monitor.apply(Acknowledge()) + monitor.apply(AddNote(text="Rod released"))
    return events


def _repeat(events: list[Event], duration_s: float) -> Iterator[Entry]:
    edges = list(itertools.accumulate([0, _OPENING_S, _CALM_S, _EPISODE_S]))
    opening, calm, episode = (
        (first, last, [event for event in events if first <= event.time_s < last])
        for first, last in itertools.pairwise(edges)
    )
    seqs, now_s = itertools.count(1), 0
    trials = dict.fromkeys((site.name for site in PATIENT.sites), 0)
    for first, last, part in itertools.chain(
        [opening], itertools.cycle([calm, episode] + [calm] * (_CALMS_AN_EPISODE - 1))
    ):
        if now_s >= duration_s:
            return
        shift_s, now_s = now_s - first, now_s + last - first
        for event in part:
            changes = {"seq": next(seqs), "time_s": round(event.time_s + shift_s, 4)}
            if isinstance(event, Trial):
                trials[event.site] += 1
                changes |= {"trial": trials[event.site], "stimulus_s": changes["time_s"]}
            elif isinstance(event, Status):
                count = trials[event.site]
                changes |= {"trials": count, "accepted": count - event.rejected}
                changes["judged_s"] = event.judged_s and round(event.judged_s + shift_s, 4)
            elif isinstance(event, Alarm):
                changes |= {"id": f"{event.id}-{shift_s}", "raised_s": event.raised_s + shift_s}
            yield Entry.of(event.model_copy(update=changes))


def measure(folder: Path, scratch: Path, hours: float) -> str:
    """Time each request that a page makes, over HTTP, five times."""
    sites = [site.name for site in PATIENT.sites]
    requests = {
        "Snapshot": ["state"],
        "Trends, four sites": ["history/trends"],
        "Alarms, notes and baselines": ["history/events"],
        "Waterfalls, four sites": [f"history/waterfall?site={site}" for site in sites],
        "Latest trials, four sites": [f"history/trials?site={site}" for site in sites],
        "State halfway through": [f"history/state?time_s={1800 * hours}"],
    }
    requests["All of these"] = [path for paths in requests.values() for path in paths]
    rows = []
    with (
        Service(scratch, "review", folder.resolve(), "--no-browser") as service,
        httpx.Client(base_url=f"{service.url}/api/v1/", trust_env=False, timeout=60) as client,
    ):
        process = psutil.Process(service.process.pid)
        for name, paths in requests.items():
            times_ms, used_s = [], sum(process.cpu_times()[:2])
            for _ in range(5):
                began = time.perf_counter()
                size = sum(len(client.get(path).raise_for_status().content) for path in paths)
                times_ms.append(1000 * (time.perf_counter() - began))
            cpu_ms = 1000 * (sum(process.cpu_times()[:2]) - used_s) / len(times_ms)
            figures = (statistics.median(times_ms), max(times_ms), cpu_ms, size / 1000)
            rows.append([name, *(f"{figure:.0f}" for figure in figures)])
    return table(["Request", "Median ms", "Slowest ms", "Service's CPU ms", "kB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=8.0)
    parser.add_argument("--keep", type=Path, help="make the case here, or use the one that is here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch) / "case"
        if not (folder / FILE_NAME).exists():
            fabricate(folder, options.hours)
        print(measure(folder, Path(scratch), options.hours))
    print(f"Simulated, {options.hours:g} hours. {machine()}")


if __name__ == "__main__":
    main()
