"""`sepmon report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    source: Annotated[
        Path, typer.Argument(help="A case, a calibration file, or a folder from `sepmon analyze`.")
    ],
    out: Annotated[Path, typer.Option(help="The HTML file to write.")],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace that file if it exists.")
    ] = False,
) -> None:
    """Write a case or a calibration as one printable HTML file."""
    from sepmon_service.reports.write import write_report

    write_report(source, out, overwrite=overwrite)
    print(f"Wrote {out}")
