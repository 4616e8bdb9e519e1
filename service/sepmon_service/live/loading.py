"""Load all that the monitor needs from the disk beforehand, on a thread that can afford to wait."""

import gc
import logging
import threading
import time
from collections.abc import Callable

from sepmon_monitor.settings import Settings
from sepmon_monitor.warm_up import warm_up

log = logging.getLogger("sepmon")

COMPILING_S = 180.0
"""Even the first run, which compiles, has loaded by then."""
RETRY_S = 10.0

_FIX = (
    "Check the disk, set NUMBA_CACHE_DIR to an empty folder that you may write to, or install "
    "sepmon again."
)


class Loading:
    """Starts at once. After a failure it tells `on_failure`, and tries again until `stop`."""

    def __init__(
        self, settings: Settings | None, on_failure: Callable[[str], None] | None = None
    ) -> None:
        self.over = threading.Event()
        """Set when the first attempt has ended, well or badly."""
        self._settings, self._on_failure = settings, on_failure
        self._failure: str | None = None
        self._began_at, self._stopping = time.monotonic(), threading.Event()
        threading.Thread(target=self._run, name="warm-up", daemon=True).start()

    @property
    def problem(self) -> str | None:
        """Why the monitor cannot be relied on, for the operator."""
        if not self.over.is_set() and time.monotonic() - self._began_at > COMPILING_S:
            return f"sepmon's numerical code has not loaded in {COMPILING_S:g} s. {_FIX}"
        return self._failure

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        self._attempt()
        self.over.set()
        while self._failure and not self._stopping.wait(RETRY_S):
            self._attempt()

    def _attempt(self) -> None:
        try:
            warm_up(self._settings)
        except Exception as error:  # noqa: BLE001 - it becomes an alarm, or ends the service.
            is_news = self._failure is None
            self._failure = f"sepmon's numerical code failed to load with {error!r:.300}. {_FIX}"
            if self._on_failure:
                self._on_failure(self._failure)
            elif is_news:
                log.error("Error: %s", self._failure)
        else:
            self._failure = None
            gc.freeze()  # A full collection would walk every library's objects, mid-trial.
