"""`sepmon play`."""

import contextlib
import time
from pathlib import Path
from typing import Annotated

import typer

from sepmon_dsp.errors import SepmonError

_LINGER_S = 1.0  # Closing an outlet throws away what its listeners have not yet received.


def play(
    recording: Annotated[Path, typer.Argument(help="A continuous recording.")],
    config: Annotated[
        Path | None, typer.Option(help="Play as the stream that this configuration expects.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The stream's name; by default the file's.")
    ] = None,
    speed: Annotated[
        float, typer.Option(min=0.01, max=1000, help="How many times faster than real time.")
    ] = 1.0,
) -> None:
    """Stream a recording over LSL, as an amplifier would. It starts when something listens."""
    from sepmon_acquisition.files import open_recording
    from sepmon_acquisition.lsl.player import Player
    from sepmon_acquisition.stream import Sweeps
    from sepmon_service.config_file import load_settings, parse_settings

    stream = (load_settings(config) if config else parse_settings({})).stream
    opened = open_recording(recording, stream)
    if isinstance(opened, Sweeps):
        raise SepmonError(
            f"{recording} holds cut sweeps, which cannot be streamed. Use `sepmon analyze` on it."
        )
    player = Player(
        opened,
        name or stream.name or recording.stem,
        speed=speed,
        markers="channel" if stream.trigger_channel else "stream",
    )
    if stream.trigger_channel:
        player.trigger_channel = stream.trigger_channel
        triggers = f"triggers in channel {player.trigger_channel!r}"
    else:
        player.marker_stream = stream.marker_stream or player.marker_stream
        triggers = f"markers on {player.marker_stream!r}"
    seconds = opened.sample_count / opened.montage.sampling_rate_hz
    with contextlib.suppress(KeyboardInterrupt), player:
        print(f"Streaming {seconds:.0f} s as {player.name!r}, with {triggers}.")
        print("It starts when something listens. Ctrl+C stops it.", flush=True)
        while not player.wait(0.2):
            pass
        time.sleep(_LINGER_S)
