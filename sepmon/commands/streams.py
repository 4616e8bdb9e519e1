"""`sepmon streams`."""

from typing import Annotated

import typer


def streams(
    timeout: Annotated[float, typer.Option(min=0.1, max=60, help="Seconds to search.")] = 2.0,
) -> None:
    """List the LSL streams on the network."""
    from sepmon_acquisition.lsl import list_streams
    from sepmon_acquisition.text import listing

    found = list_streams(timeout)
    if not found:
        print("No LSL streams found. Start the amplifier's LSL program, and check the firewall.")
    for stream in found:
        print(f"{stream.name!r} on {stream.host!r}")
        if stream.is_markers:
            print("  markers")
            continue
        unit = f"unit {stream.unit!r}" if stream.unit else "no unit stated"
        print(f"  {len(stream.labels)} channels at {stream.sampling_rate_hz:g} Hz, {unit}")
        print(f"  channels: {listing(stream.labels, 40)}")
        if stream.trigger_channel:
            print(f"  trigger channel: {stream.trigger_channel!r}")
