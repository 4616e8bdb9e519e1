"""`sepmon check`."""

from pathlib import Path
from typing import Annotated

import typer

_FILE_ENDINGS = ".vhdr .edf .bdf .fif .gz .set .xdf .txt .csv .tsv .npy .npz .mat"


def check(
    source: Annotated[
        str | None,
        typer.Argument(help="A recording, or an LSL stream's name; by default the configured one."),
    ] = None,
    config: Annotated[Path | None, typer.Option(help="A configuration to check it with.")] = None,
    seconds: Annotated[
        float | None,
        typer.Option(min=1, max=600, help="How much to look at: 10 s of a stream, 60 s of a file."),
    ] = None,
) -> None:
    """Check a stream or a file before a case, and suggest its configuration."""
    from dataclasses import replace

    from sepmon_acquisition.files import open_recording
    from sepmon_acquisition.inspection.report import describe
    from sepmon_acquisition.inspection.survey import inspect_recording, probe_stream
    from sepmon_acquisition.triggers.matching import matches
    from sepmon_monitor.site_checks import confusable
    from sepmon_service.config_file import load_settings, parse_settings

    settings = load_settings(config) if config else parse_settings({})
    stream = settings.stream
    if source and (Path(source).is_file() or Path(source).suffix.lower() in _FILE_ENDINGS.split()):
        seen = inspect_recording(open_recording(source, stream), stream, seconds or 60.0)
    else:
        stream = stream.model_copy(update={"name": source or stream.name})
        seen = probe_stream(stream, seconds or 10.0)
    mismatches = [
        f"The trigger {site.trigger!r} of site {site.name!r} was not seen."
        for site in settings.site
        if not seen.sweeps and not any(matches(site.trigger, each.label) for each in seen.triggers)
    ]
    mismatches += list(confusable(settings.site).values())[:1]
    if config and seen.mains_hz not in (None, settings.mains_hz):
        mismatches.append(f"Mains is at {seen.mains_hz} Hz. Set mains_hz = {seen.mains_hz}.")
    print(describe(replace(seen, notices=(*seen.notices, *mismatches))), end="")
