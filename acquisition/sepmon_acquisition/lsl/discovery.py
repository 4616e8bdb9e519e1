"""List the streams on the network."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from sepmon_acquisition.labels import distinct_labels
from sepmon_acquisition.layout import likely_trigger_channel
from sepmon_acquisition.lsl.library import load_pylsl
from sepmon_acquisition.stream_header import parse_header
from sepmon_dsp.errors import SepmonError


@dataclass(frozen=True)
class StreamDescription:
    """A stream that was found. `labels` has every channel, also those that hold no signal."""

    name: str
    type: str
    sampling_rate_hz: float
    """0 for a stream with no regular rate."""
    labels: tuple[str, ...]
    unit: str
    """As its first channel states it; may be empty."""
    is_markers: bool
    trigger_channel: str | None
    """The channel that is named or typed as holding triggers."""
    host: str = ""


def list_streams(timeout_s: float = 1.5) -> list[StreamDescription]:
    """Search for `timeout_s`, and describe each stream that answers. Signals come first."""
    pylsl = load_pylsl()
    found = pylsl.resolve_streams(timeout_s)
    with ThreadPoolExecutor(8) as pool:
        described = list(pool.map(_describe, found))
    return sorted(described, key=lambda stream: (stream.is_markers, stream.name))


def _describe(info: Any) -> StreamDescription:
    pylsl = load_pylsl()
    try:
        full = pylsl.StreamInlet(info, max_buflen=1, recover=False).info(2.0)
        header = parse_header((full if full.uid() == info.uid() else info).as_xml().encode())
    except (pylsl.util.TimeoutError, pylsl.util.LostError, SepmonError):
        # It answered the search but gives no details, as behind a firewall: list it without them.
        header = parse_header(info.as_xml().encode())
    labels = distinct_labels([channel.label for channel in header.channels], len(header.channels))
    trigger = None if header.is_markers else likely_trigger_channel(header.channels)
    return StreamDescription(
        name=header.name,
        type=header.type,
        sampling_rate_hz=header.rate_hz,
        labels=labels,
        unit=header.channels[0].unit if header.channels else "",
        is_markers=header.is_markers,
        trigger_channel=None if trigger is None else labels[trigger],
        host=header.host,
    )
