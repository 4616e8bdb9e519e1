"""`sepmon analyze`."""

import sys
from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer

from sepmon.commands._shared.summary import describe


def analyze(
    recording: Annotated[Path, typer.Argument(help="A recording, a file of sweeps, or a case.")],
    out: Annotated[Path, typer.Option(help="The folder for events.jsonl and trials.csv.")],
    config: Annotated[Path | None, typer.Option(help="The configuration (TOML).")] = None,
    calibration: Annotated[
        Path | None,
        typer.Option(help="A calibration file. By default, the first trials are the baseline."),
    ] = None,
) -> None:
    """Run the monitor over a file at full speed."""
    from sepmon._monitoring import analysis_events
    from sepmon.commands._shared.outcome import Outcome
    from sepmon_monitor.events import RULES, Alarm, Baseline, Case, Status
    from sepmon_service.offline import Coverage

    coverage = Coverage()
    outcomes: dict[str, Outcome] = defaultdict(Outcome)
    for event in analysis_events(recording, config, calibration, out):
        coverage.update(event)
        if isinstance(event, Status):
            outcomes[event.site].take(event)
        elif isinstance(event, Baseline) and event.summary:
            counts = {"trials": event.trials, "min_trials": event.min_trials}
            print(*describe(event.site, event.summary.model_dump() | counts), sep="\n")
        elif isinstance(event, Case) and event.state != "ended" and event.rules != RULES:
            print(
                f"{event.time_s:9.1f} s  Another sepmon judged from here, by other rules, so its "
                "events are copied from the record. Give --config to judge the samples afresh."
            )
        elif isinstance(event, Alarm):
            where = "".join(
                f"{part} " for part in (event.site, event.trial and f"trial {event.trial}") if part
            )
            where += "subcortical " if event.generator == "subcortical" else ""
            print(f"{event.time_s:9.1f} s  {where}{event.kind} {event.state}: {event.message}")
    for name, site in coverage.state.sites.items():
        print(f"{name}: {site.trial.trial if site.trial else 0} trials")
        for line in outcomes[name].describe(site.ready_baseline):
            print(line)
    print(f"Wrote events.jsonl and trials.csv in {out}")
    for reason in coverage.check():
        print(f"Warning: {reason}", file=sys.stderr)
