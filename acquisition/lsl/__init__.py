"""Live samples and markers from Lab Streaming Layer."""

from acquisition.lsl.discovery import StreamDescription, list_streams
from acquisition.lsl.notices import Notice
from acquisition.lsl.source import Connected, LslSource

__all__ = ["Connected", "LslSource", "Notice", "StreamDescription", "list_streams"]
