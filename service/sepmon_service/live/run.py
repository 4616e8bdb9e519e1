"""The monitor's thread: it reads the stream, and feeds one monitor until either is replaced."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from typing import get_args

from sepmon_acquisition.lsl import Connected, LslSource, Notice
from sepmon_acquisition.lsl.library import load_pylsl
from sepmon_acquisition.lsl.notices import NoticeKind
from sepmon_acquisition.stream import Block, Trigger
from sepmon_dsp.errors import SepmonError
from sepmon_service.live.audience import Audience
from sepmon_service.live.driver import BusyError, Driver
from sepmon_service.live.journal import Journal
from sepmon_service.live.loading import Loading

log = logging.getLogger("sepmon")

BEHIND_S = 1.5
"""Samples that have waited this long raise the `processing` alarm."""

_READ_S = 0.2
_PIECE_S = 0.25
_RUN_UP_S = 0.005
_STAND_BACK_S = 0.001
"""Leaves the interpreter to the threads that commit and send what has just been said."""
_STEADY_S = 2.0
_CATCH_UP_S = 5.0
_SLOW_START_S = 3.0
_SIGNAL_S = 0.5


class Run:
    """Until `loading` is over, samples wait in the source."""

    def __init__(
        self, driver: Driver, journal: Journal, audience: Audience, loading: Loading
    ) -> None:
        self.driver, self._journal, self._audience = driver, journal, audience
        self._loading = loading
        self.beats = 0
        """Rises several times a second, unless the thread hangs."""
        self.is_loading = True
        """It is in one of the steps that may take seconds, during which no site is judged."""
        self.refusal: str | None = None
        """Why the stream does not suit the settings or the calibration."""
        settings = journal.meta.settings
        self._source = LslSource(
            settings.stream,
            wanted=[site.trigger for site in settings.site],
            montage=journal.meta.montage,
        )
        self._notices: dict[NoticeKind, str] = {}
        self._offset, self._position, self._rate_hz = 0, 0, 0.0
        self._steady_s = self._signal_at = 0.0
        self._excused_until = math.inf
        self._stopping = threading.Event()
        self._source.start()
        self._clock = load_pylsl().local_clock
        self._thread = threading.Thread(target=self._run, name="monitor", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Blocks while the connections close. A thread that hangs is left behind."""
        self._stopping.set()
        self._source.stop()
        self._thread.join(1.0)

    def _run(self) -> None:
        try:
            while not (self._stopping.is_set() or self.driver.failure or self.refusal):
                item = self._source.read(_READ_S, self._needed())
                self.beats, self.is_loading = self.beats + 1, False
                if isinstance(item, Block):
                    self._take(item)
                elif isinstance(item, Notice):
                    self._notice(item)
                elif isinstance(item, Connected):
                    self._connect(item)
                elif self._notices.get("no_data") or self._notices.get("stream_changed"):
                    self.driver.follow("processing", self._loading.problem)
        except Exception as error:  # noqa: BLE001 - it becomes the `processing` alarm.
            self.driver.fail(error)

    def _needed(self) -> int | None:
        """Waking just before a trial is due leaves only its last few samples to be dealt with."""
        if (due := self.driver.next_due) is None:
            return None
        early = due - round(_RUN_UP_S * self._rate_hz)
        return (early if self._position < early else due) - self._offset

    def _connect(self, connected: Connected) -> None:
        self.is_loading, self._rate_hz = True, connected.montage.sampling_rate_hz
        self._offset = self._journal.resume_position(self._rate_hz)
        try:
            self.driver.connect(connected.montage, self._offset)
        except BusyError:
            raise
        except SepmonError as error:
            self.refusal = str(error)
            return
        log.info("Reading %d channels at %g Hz.", len(connected.montage.labels), self._rate_hz)
        if not self._loading.over.wait(_SLOW_START_S):
            log.info("Compiling, which only the first run needs. The samples are kept meanwhile.")
        while not self._loading.over.wait(_READ_S) and not self._stopping.is_set():
            self.beats += 1
        self._excused_until = time.monotonic() + _CATCH_UP_S

    def _notice(self, notice: Notice) -> None:
        if notice.active:
            log.error("Error: %s", notice.message)
        elif notice.kind != "input_suspect":
            log.info("The stream is sending.")
        # An outage stays one alarm whatever is learnt of it, but another doubt is news.
        if notice.kind == "input_suspect" or notice.kind not in self._notices:
            self.driver.follow(notice.kind, None)
        self._notices[notice.kind] = notice.message
        self.driver.follow(notice.kind, notice.message if notice.active else None)

    def _take(self, block: Block) -> None:
        for kind in get_args(NoticeKind):
            if kind not in self._notices:  # An alarm from before a restart, which the source ends.
                self._notices[kind] = ""
                self.driver.follow(kind, None)
        for piece in _pieces(block, self._offset, round(_PIECE_S * self._rate_hz)):
            if self.driver.feed(piece):
                time.sleep(_STAND_BACK_S)
            self.beats, self._position = self.beats + 1, piece.end
        self._watch_pace(len(block.samples_uv) / self._rate_hz)
        if self._audience.wants_signal:
            waited_s = time.monotonic() - self._signal_at
            if waited_s > (0.9 if self.driver.quiet else 1.3) * _SIGNAL_S:
                self._signal_at += waited_s
                if signal := self.driver.signal():
                    self._audience.publish_signal(signal)

    def _watch_pace(self, fed_s: float) -> None:
        session = self._source.session
        arrivals = session.link.arrivals if session else None
        behind_s = self._clock() - arrivals[0][0] if arrivals else 0.0
        if behind_s < BEHIND_S / 2:
            self._excused_until, self._steady_s = 0.0, self._steady_s + fed_s
            if self._steady_s > _STEADY_S:
                self.driver.follow("processing", self._loading.problem)
        elif behind_s > BEHIND_S and time.monotonic() > self._excused_until:
            self._steady_s = 0.0
            self.driver.follow(
                "processing",
                "The monitor is falling behind the amplifier, so what it shows is late. "
                "Close other programs, or use fewer channels.",
            )


def _pieces(block: Block, offset: int, most: int) -> Iterator[Block]:
    """Move a block to the case's positions, and cut a backlog up so that no step takes long."""
    triggers = tuple(Trigger(each.position + offset, each.label) for each in block.triggers)
    for first in range(0, max(1, len(block.samples_uv)), most):
        yield Block(block.start + offset + first, block.samples_uv[first : first + most], triggers)
        triggers = ()
