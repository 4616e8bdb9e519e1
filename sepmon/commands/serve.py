"""`sepmon serve`."""

from pathlib import Path
from typing import Annotated

import typer

from sepmon.commands._shared import serving as _serving


def serve(
    config: Annotated[
        Path | None,
        typer.Option(help="The configuration (TOML). Without it, set up in the dashboard."),
    ] = None,
    calibration: Annotated[
        Path | None,
        typer.Option(help="A calibration file. Without it, one is learnt from the first trials."),
    ] = None,
    case_dir: Annotated[
        Path | None,
        typer.Option(help="Record here, or resume the case here. By default, a folder in ./cases."),
    ] = None,
    host: _serving.Host = "127.0.0.1",
    port: _serving.Port = 8000,
    token_file: _serving.TokenFile = None,
    tls_cert: _serving.TlsCert = None,
    tls_key: _serving.TlsKey = None,
    allow_host: _serving.AllowHost = None,
    allow_origin: _serving.AllowOrigin = None,
    rooms: _serving.Rooms = None,
) -> None:
    """Monitor a live LSL stream, record the case, and serve the dashboard."""
    with _serving.serving(
        host, port, token_file, (tls_cert, tls_key), allow_host, allow_origin, rooms
    ) as server:
        from sepmon_calibration.file import Calibration
        from sepmon_service.config_file import load_settings

        settings = load_settings(config) if config else None
        server.room.open(settings, Calibration.load(calibration) if calibration else None, case_dir)
        _serving.run(server)
