"""`sepmon demo`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from sepmon.commands._shared import serving as _serving


def demo(
    sites: Annotated[int, typer.Option(min=1, max=4, help="How many limbs to stimulate.")] = 2,
    case_dir: Annotated[
        Path | None, typer.Option(help="Keep the case here. By default, it is deleted afterwards.")
    ] = None,
    host: _serving.Host = "127.0.0.1",
    port: _serving.Port = 8000,
    browser: _serving.Browser = True,
    token_file: _serving.TokenFile = None,
    tls_cert: _serving.TlsCert = None,
    tls_key: _serving.TlsKey = None,
    allow_host: _serving.AllowHost = None,
    allow_origin: _serving.AllowOrigin = None,
    rooms: _serving.Rooms = None,
) -> None:
    """Monitor a simulated patient, over LSL on this machine, through an injury and a recovery."""
    from sepmon_acquisition.loopback import confine_lsl

    confine_lsl()
    with (
        tempfile.TemporaryDirectory(prefix="sepmon-demo-", ignore_cleanup_errors=True) as scratch,
        _serving.serving(
            host, port, token_file, (tls_cert, tls_key), allow_host, allow_origin, rooms
        ) as server,
    ):
        from sepmon_acquisition.lsl.player import Player
        from sepmon_service.live import demo

        print("Learning a simulated patient's baseline. The first run also compiles.", flush=True)
        patient, name = demo.demo_patient(sites), demo.stream_name(case_dir, server.port)
        settings = demo.settings_for(patient, name)
        calibration = demo.calibrate_on_another_take(patient, settings)
        with Player(patient, name):
            folder = case_dir or Path(scratch)
            server.room.open(settings, calibration, folder, name="Demonstration", simulated=True)
            print(f"An injury comes at {demo.INJURY_S:g} s, and recovery at {demo.RECOVERY_S:g} s.")
            _serving.run(server, browser=browser)
            server.room.close()
