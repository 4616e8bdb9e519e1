"""`sepmon export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sepmon_dsp.errors import SepmonError


class Format(StrEnum):
    EDF = "edf"
    BIDS = "bids"
    CSV = "csv"


def export(
    case: Annotated[Path, typer.Argument(help="A case's folder or file.")],
    form: Annotated[Format, typer.Option("--format", case_sensitive=False, help="What to write.")],
    out: Annotated[
        Path, typer.Option(help="edf: a .edf file, or .bdf for 24 bits. bids and csv: a folder.")
    ],
    subject: Annotated[
        str | None, typer.Option(help="For bids: the subject's label. By default 01.")
    ] = None,
    session: Annotated[str | None, typer.Option(help="For bids: the session's label.")] = None,
    task: Annotated[
        str | None, typer.Option(help="For bids: the task's label. By default sep.")
    ] = None,
    run: Annotated[int | None, typer.Option(min=0, help="For bids: the run's number.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier export.")
    ] = False,
) -> None:
    """Write a case as EDF+, as BIDS-EEG or as CSV tables."""
    from sepmon.commands._shared.study_output import show
    from sepmon_service.exports.bids import Entities, export_bids
    from sepmon_service.exports.edf import export_edf
    from sepmon_service.exports.tables import export_tables
    from sepmon_service.record import open_case
    from sepmon_service.reports.output import Output

    given = {"subject": subject, "session": session, "task": task, "run": run}
    names: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if names and form != Format.BIDS:
        raise SepmonError(f"--{next(iter(names))} is for --format bids only. Leave it out.")
    opened = open_case(case)
    remarks = [] if opened.state().ended else ["The case has not been ended; this is it so far."]
    with Output(overwrite=overwrite) as output:
        if form == Format.BIDS:
            remarks += export_bids(opened, out, output, Entities(**names))
        else:
            remarks += (export_edf if form == Format.EDF else export_tables)(opened, out, output)
    show("\n".join([*(f"Wrote {path}" for path in output.paths), *remarks]))
