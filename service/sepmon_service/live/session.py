"""A live case, and the watchdog that keeps it monitored."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable

from sepmon_calibration.file import Calibration
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.actions import Action, PauseAudio
from sepmon_monitor.events import Event
from sepmon_service.live.audience import Audience
from sepmon_service.live.driver import BusyError, Driver
from sepmon_service.live.journal import Journal
from sepmon_service.live.loading import COMPILING_S, Loading
from sepmon_service.live.run import Run
from sepmon_service.record import open_case
from sepmon_service.record.folder import CaseFolder

log = logging.getLogger("sepmon")

HUNG_S = 1.4
"""A monitor that makes no progress for this long is replaced."""

_TICK_S = 0.1
_LOADING_S = 15.0
_REBUILD_EVERY_S = 1.0
_ACTION_S = 3.0


class LiveCase:
    """Monitors the case in `folder` from where it stands, until `close`.

    `on_refusal` hears why, if the first stream that the case ever finds does not suit it.
    """

    def __init__(
        self,
        folder: CaseFolder,
        calibration: Calibration | None,
        audience: Audience,
        on_refusal: Callable[[str], None] | None = None,
    ) -> None:
        self._folder, self._audience, self._on_refusal = folder, audience, on_refusal
        case = open_case(folder.file)
        self.journal = Journal(case, calibration, audience)
        self._stalled_s, self._beats, self._rebuilt_at = 0.0, -1, -math.inf
        self._trouble: str | None = None
        self._closing = threading.Event()
        try:
            audience.show(case, self.journal.state.model_copy(deep=True), live=True)
            self._driver = Driver(self.journal)
            self._loading = Loading(self.journal.meta.settings)
            self._run: Run | None = Run(self._driver, self.journal, audience, self._loading)
        except BaseException:
            self.journal.close()
            raise
        self._watchdog = threading.Thread(target=self._watch, name="watchdog", daemon=True)
        self._watchdog.start()

    @property
    def ended(self) -> bool:
        return self.journal.state.ended

    @property
    def processing(self) -> bool:
        return (
            self._run is not None
            and not (self.ended or self._driver.failure)
            and self._watchdog.is_alive()
        )

    def apply(self, action: Action) -> list[Event]:
        return self._driver.apply(action, _ACTION_S)

    def close(self, *, discard: bool = False) -> None:
        """Stop, and leave the case to be resumed. `discard` drops one that holds nothing."""
        self._closing.set()
        self._loading.stop()
        self._watchdog.join()
        if self._run:
            self._run.stop()
        self.journal.close()
        self._folder.release(discard=discard and is_empty(self._folder))

    def _watch(self) -> None:
        while not self._closing.wait(_TICK_S):
            try:
                self._keep_running()
                with contextlib.suppress(BusyError):  # The next tick tries again.
                    self._keep_time()
            except Exception:
                log.exception("The monitor could not be started again.")

    def _keep_running(self) -> None:
        run = self._run
        if self.ended:
            self._retire()
            return
        if run and run.refusal:
            self._refuse(run.refusal)
        elif run and self._hangs(run):
            self._driver.failure = self._driver.failure or "The monitor stopped responding"
            log.error("%s.", self._driver.failure)
        due = time.monotonic() - self._rebuilt_at > _REBUILD_EVERY_S
        if due and (self._driver.failure or self._run is None):
            self._rebuild()

    def _hangs(self, run: Run) -> bool:
        # Counted in ticks: when the whole computer stalls, the monitor is not to blame.
        is_warm = self._loading.over.is_set()
        beats = run.beats + is_warm
        self._stalled_s = 0.0 if beats != self._beats else self._stalled_s + _TICK_S
        self._beats = beats
        patience_s = COMPILING_S if not is_warm else _LOADING_S if run.is_loading else HUNG_S
        return self._stalled_s >= patience_s

    def _rebuild(self) -> None:
        self._retire()
        self._rebuilt_at, self._stalled_s, self._beats = time.monotonic(), 0.0, -1
        if failure := self._driver.failure:
            self._driver = Driver(self.journal)
            self._driver.follow("processing", f"{failure}, and was started again.")
        self._run = Run(self._driver, self.journal, self._audience, self._loading)

    def _refuse(self, reason: str) -> None:
        self._retire()
        self._rebuilt_at = time.monotonic()
        if self._on_refusal and self.journal.meta.montage is None:
            self._closing.set()
            self._on_refusal(reason)
        elif not self.journal.alarm("stream_changed"):
            log.error("Error: %s", reason)
            self._driver.follow("stream_changed", reason)

    def _retire(self) -> None:
        run, self._run = self._run, None
        if run:
            threading.Thread(target=run.stop, name="retire", daemon=True).start()

    def _keep_time(self) -> None:
        trouble = self.journal.recorder.check()
        if trouble and trouble != self._trouble:
            log.error("Error: %s", trouble)
        self._trouble = trouble
        self._driver.follow("recording", trouble, _TICK_S / 5)
        if problem := self._loading.problem:
            self._driver.follow("processing", problem, _TICK_S / 5)
        if time.monotonic() >= self.journal.audio_ends_at and not self.ended:
            with contextlib.suppress(SepmonError):  # Busy, or the case ended this instant.
                self._driver.apply(PauseAudio(seconds=0), _TICK_S / 5)


def is_empty(folder: CaseFolder) -> bool:
    """The folder has no case, or one that never found its stream and was given no note."""
    if not folder.file.exists():
        return True
    case = open_case(folder.file)
    return not (case.meta.montage or case.state().ended or case.stored("note", limit=1))
