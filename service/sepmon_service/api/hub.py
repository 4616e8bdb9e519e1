"""What the clients are shown. It lives in the server's event loop, and any thread may feed it."""

import asyncio
import time
from importlib.metadata import version

from sepmon_monitor.events import Audio, Case
from sepmon_monitor.signal_view import Signal
from sepmon_monitor.state import CaseState
from sepmon_service.api.messages import CaseInfo, Heartbeat, Role, Snapshot
from sepmon_service.record import CaseMeta, CaseReader
from sepmon_service.record.reader import Stored
from sepmon_service.record.schema import Entry

VERSION = version("sepmon")
KEPT_EVENTS = 4096
"""Older ones are read from the record."""


class Hub:
    """Keeps no queue for any client: each follows at its own pace, so a stuck one costs nothing."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self.case: CaseReader | None = None
        self.info = CaseInfo()
        """Replaced whenever it changes."""
        self.state = CaseState()
        self.recent: dict[int, Stored] = {}
        self.signal: str | None = None
        self.listeners: set[asyncio.Event] = set()
        """Each is set when there may be something to send."""
        self.clients = self.signal_clients = 0
        self._audio_ends_at = 0.0

    @property
    def wants_signal(self) -> bool:
        return self.signal_clients > 0

    def show(self, case: CaseReader, state: CaseState, *, live: bool) -> None:
        info = _describe(case.meta, CaseInfo(mode="live" if live else "review"))
        self._loop.call_soon_threadsafe(self._show, case, state, info)

    def describe(self, meta: CaseMeta) -> None:
        self._loop.call_soon_threadsafe(self._describe, meta)

    def publish(self, entries: list[Entry]) -> None:
        self._loop.call_soon_threadsafe(self._publish, entries)

    def publish_signal(self, signal: Signal) -> None:
        self._loop.call_soon_threadsafe(self._publish_signal, signal.model_dump_json())

    def snapshot(self, role: Role, *, can_start_case: bool, resumed: bool = False) -> Snapshot:
        return Snapshot(
            **dict(self.state),
            case=self.info,
            role=role,
            can_start_case=can_start_case and self.info.mode != "live",
            audio_remaining_s=self._audio_remaining_s,
            resumed=resumed,
            version=VERSION,
        )

    def heartbeat(self, last_seq: int, *, processing: bool) -> Heartbeat:
        return Heartbeat(
            last_seq=last_seq,
            time_s=self.state.time_s,
            processing=processing,
            audio_remaining_s=self._audio_remaining_s,
        )

    async def reached(self, seq: int) -> None:
        """Wait until the clients can be sent this event, which means that it is on record."""
        case, news = self.case, asyncio.Event()
        self.listeners.add(news)
        try:
            while self.state.last_seq < seq and self.case is case:
                await news.wait()
                news.clear()
        finally:
            self.listeners.discard(news)

    @property
    def _audio_remaining_s(self) -> float:
        return round(max(0.0, self._audio_ends_at - time.monotonic()), 1)

    def _show(self, case: CaseReader, state: CaseState, info: CaseInfo) -> None:
        self.case, self.state, self.info = case, state, info
        self.recent, self.signal, self._audio_ends_at = {}, None, 0.0
        self._wake()

    def _describe(self, meta: CaseMeta) -> None:
        self.info = _describe(meta, self.info)
        self._wake()

    def _publish(self, entries: list[Entry]) -> None:
        for entry in entries:
            event = entry.event
            self.state.update(event)
            self.recent[event.seq] = Stored(event.seq, event.type, entry.text)
            self.recent.pop(event.seq - KEPT_EVENTS, None)
            if isinstance(event, Audio):
                self._audio_ends_at = time.monotonic() + event.paused_s
            elif isinstance(event, Case) and event.state == "ended":
                self.info = self.info.model_copy(update={"mode": "review"})
                self._audio_ends_at = 0.0
        self._wake()

    def _publish_signal(self, text: str) -> None:
        self.signal = text
        self._wake()

    def _wake(self) -> None:
        for listener in self.listeners:
            listener.set()


def _describe(meta: CaseMeta, info: CaseInfo) -> CaseInfo:
    return CaseInfo(
        id=meta.id,
        name=meta.name,
        mode=info.mode,
        simulated=meta.simulated,
        started_at=meta.started_at,
        first_sample_at=meta.first_sample_at,
        settings=meta.settings,
        channels=list(meta.montage.labels) if meta.montage else None,
        sampling_rate_hz=meta.montage.sampling_rate_hz if meta.montage else None,
    )
