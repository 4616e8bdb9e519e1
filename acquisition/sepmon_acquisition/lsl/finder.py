"""Keep a connection open to every outlet that has one of the configured names."""

import logging
import math
import threading
from typing import Any

from sepmon_acquisition.lsl.library import load_pylsl
from sepmon_acquisition.lsl.links import Link, MarkerLink, SampleLink
from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.stream_header import is_companion
from sepmon_acquisition.text import fold

log = logging.getLogger("sepmon")

_RETRY_S = 1.0
_MARKER_WAIT_S = 1.0
_REOPEN_S = 20.0  # A network drop can leave a connection open and silent for ever.
_MOST_LINKS = 8


class Finder:
    """A thread that searches the network, and connects and reconnects for ever.

    Several outlets may share a name, one of them left behind by a crashed program, so all are
    opened. The tuples of links are replaced whole, and may be read from any thread.
    """

    def __init__(self, stream: StreamSettings, wake: threading.Event) -> None:
        self.sample_links: tuple[SampleLink, ...] = ()
        self.marker_links: tuple[MarkerLink, ...] = ()
        self.names: tuple[str, ...] = ()
        """Of all the streams in sight."""
        self.is_in_sight = False
        """The configured stream is among them."""
        self.failure = ""
        """Why the stream that is in sight cannot be used."""
        self._stream = stream
        self._wake = wake
        self._pylsl = load_pylsl()
        self._tried: dict[str, float] = {}
        self._first_seen: dict[str, float] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="lsl-finder", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """End the search and close every connection."""
        self._stopping.set()
        self._thread.join()
        links = (*self.sample_links, *self.marker_links)
        for link in links:
            link.close()
        for link in links:
            link.join()

    def _run(self) -> None:
        resolver = None
        pause_s = 0.0
        while not self._stopping.wait(pause_s):
            try:
                resolver = resolver or self._pylsl.ContinuousResolver(forget_after=4.0)
                self._tend(resolver.results())
                settled = any(link.header and not link.ended for link in self.sample_links)
                pause_s = 0.25 if settled else 0.03
            except Exception as error:
                log.exception("The search for LSL streams failed.")
                self.failure = f"The search for streams failed with {error!r}; trying again."
                resolver, pause_s = None, _RETRY_S

    def _tend(self, infos: list[Any]) -> None:
        now = self._pylsl.local_clock()
        self.names = tuple(sorted({info.name() for info in infos}))
        self._first_seen = {info.uid(): self._first_seen.get(info.uid(), now) for info in infos}
        self._tried = {uid: at for uid, at in self._tried.items() if now - at < _RETRY_S}
        self._retire(now)
        signals = _named(infos, self._stream.name)
        self.is_in_sight = bool(signals)
        if not signals:
            self.failure = ""
        for info in self._marker_infos(infos):
            if self._is_due(info, self.marker_links, now):
                self.marker_links += (MarkerLink(info, self._wake),)
        for info in signals:
            if self._markers_are_ready(info, now) and self._is_due(info, self.sample_links, now):
                self.sample_links += (SampleLink(info, self._wake),)
        if self.marker_links:
            for link in (*self.sample_links, *self.marker_links):
                link.measure_clock()

    def _retire(self, now: float) -> None:
        for link in self.sample_links:
            if link.failure or (link.header and not link.ended):
                self.failure = link.failure
            if now - link.heard_at > _REOPEN_S:
                link.close()
        for quiet in self.marker_links:
            if quiet.uid not in self._first_seen and now - quiet.heard_at > _REOPEN_S:
                quiet.close()
        # An ended link stays until what it received has been read.
        self.sample_links = tuple(
            link for link in self.sample_links if not link.ended or (link.header and len(link.ring))
        )
        self.marker_links = tuple(
            link for link in self.marker_links if not link.ended or link.markers
        )

    def _marker_infos(self, infos: list[Any]) -> list[Any]:
        if self._stream.marker_stream or self._stream.trigger_channel:
            return _named(infos, self._stream.marker_stream)
        return [info for info in infos if is_companion(self._stream.name or "", info.name())]

    def _markers_are_ready(self, info: Any, now: float) -> bool:
        """Markers are connected first, so that the first samples do not come without them."""
        waited_s = now - self._first_seen[info.uid()]
        if any(link.header is None for link in self.marker_links):
            return waited_s > _MARKER_WAIT_S
        if self.marker_links or (self._stream.trigger_channel and not self._stream.marker_stream):
            return True
        return waited_s > (_MARKER_WAIT_S if self._stream.marker_stream else 0.1)

    def _is_due(self, info: Any, links: tuple[Link, ...], now: float) -> bool:
        open_uids = [link.uid for link in links if not link.ended]
        if info.uid() in open_uids or len(open_uids) >= _MOST_LINKS:
            return False
        if now - self._tried.get(info.uid(), -math.inf) < _RETRY_S:
            return False
        self._tried[info.uid()] = now
        return True


def _named(infos: list[Any], name: str | None) -> list[Any]:
    if name is None:
        return []
    exact = [info for info in infos if info.name() == name]
    return exact or [info for info in infos if fold(info.name()) == fold(name)]
