"""Live samples and markers from Lab Streaming Layer."""

from sepmon_acquisition.lsl.discovery import StreamDescription, list_streams
from sepmon_acquisition.lsl.notices import Notice
from sepmon_acquisition.lsl.source import Connected, LslSource

__all__ = ["Connected", "LslSource", "Notice", "StreamDescription", "list_streams"]
