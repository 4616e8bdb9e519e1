"""Record a live case on a thread of its own, so that the disk can never hold up the monitor."""

import logging
import shutil
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from sepmon_acquisition.stream import Block
from sepmon_service.record.schema import Entry, Item
from sepmon_service.record.writer import CaseWriter

log = logging.getLogger("sepmon")

SLOW_S = 1.0
"""Clients wait no longer than this for an event to be committed."""
RESERVE_BYTES = 200 * 2**20
"""Samples leave this much of the disk to the events."""
MOST_SAMPLE_BYTES = 96 * 2**20
MOST_ITEMS = 30_000
"""With `MOST_SAMPLE_BYTES`, what is held in memory while the disk does not take it."""

_BATCH_S = 0.2
_OVERDUE_S = 0.45
_SAMPLES_LATE_S = 3.0
_ROW_BYTES = 4 * 2**20
_RETRY_S = 1.0
_STEADY_S = 3.0
_FLUSH_S = 1.5
_LONG_LOG_BYTES = 48 * 2**20
_COMMIT_BYTES = 32 * 1024


class _Held(NamedTuple):
    step: int
    block: Block
    at: float
    queued: float


class Recorder:
    """Hands each event to `release` once it is committed, or at once while the disk is failing."""

    def __init__(self, path: Path, release: Callable[[list[Entry]], None]) -> None:
        self._path, self._release = path, release
        self._writer = CaseWriter(path)
        self._lock = threading.Lock()
        self._wake, self._closing = threading.Event(), threading.Event()
        self._items: deque[Item] = deque()
        self._waiting: deque[tuple[float, Entry]] = deque()
        self._blocks: deque[_Held] = deque()
        self._block_bytes = self._logged_bytes = 0
        self._samples_due = self._log_is_long = self._disk_is_full = False
        self._busy_since: float | None = None
        self._trouble: str | None = None
        self._trouble_at = 0.0
        self._threads = [
            threading.Thread(target=target, name=name, daemon=True)
            for name, target in (("housekeeping", self._keep_house), ("record", self._run))
        ]
        for thread in self._threads:
            thread.start()

    def add(self, items: Sequence[Item]) -> None:
        """Commit these together. Never blocks."""
        now = time.monotonic()
        with self._lock:
            if len(self._items) > MOST_ITEMS:
                self._items += [item for item in items if not _is_routine(item)]
            else:
                self._items += items
            self._waiting += [(now, item) for item in items if isinstance(item, Entry)]
            if self._trouble:
                self._release_through(None)
        self._wake.set()

    def add_block(self, step: int, block: Block, *, quiet: bool) -> None:
        """Never blocks. `quiet` says that no trial is near, so that a write now delays none."""
        now = time.monotonic()
        with self._lock:
            if self._block_bytes > MOST_SAMPLE_BYTES:
                self._fail("The disk cannot keep up, so samples are missing from the record.")
                return
            self._blocks.append(_Held(step, block, time.time(), now))
            self._block_bytes += block.samples_uv.nbytes
            if quiet and now - self._blocks[0].queued >= _BATCH_S:
                self._samples_due = True
                self._wake.set()

    def check(self) -> str | None:
        """What is wrong with the disk. Call it often: it also ends the wait for a slow one."""
        now = time.monotonic()
        with self._lock:
            stuck = self._busy_since is not None and now - self._busy_since > SLOW_S
            if (
                stuck
                or (self._waiting and now - self._waiting[0][0] > SLOW_S)
                or (self._blocks and now - self._blocks[0].queued > _SAMPLES_LATE_S)
            ):
                self._fail(self._trouble or "The disk is too slow, so the record is behind.")
            elif self._trouble and now - self._trouble_at > _STEADY_S:
                self._trouble = None
            return self._trouble and f"{self._trouble} Monitoring goes on."

    def close(self, timeout_s: float = 10.0) -> None:
        """Write what is left, if the disk takes it in time."""
        self._closing.set()
        self._wake.set()
        self._threads[-1].join(timeout_s)
        if self._items or self._blocks or self._threads[-1].is_alive():
            log.error("The end of the case could not be written to %s.", self._path)

    def _run(self) -> None:
        while True:
            self._wake.wait(_BATCH_S)
            self._wake.clear()
            closing = self._closing.is_set()
            try:
                self._write(everything=closing)
            except Exception as error:  # noqa: BLE001 - it becomes the `recording` alarm.
                with self._lock:
                    self._fail(f"The case cannot be written to disk ({error}).")
                self._closing.wait(_RETRY_S)
            finally:
                self._busy_since = None
            if closing:
                self._threads[0].join()
                self._writer.close()
                return

    def _write(self, *, everything: bool) -> None:
        self._write_items()
        while self._blocks and (
            everything
            or self._samples_due
            or time.monotonic() - self._blocks[0].queued > _OVERDUE_S
        ):
            self._samples_due = False
            if self._log_is_long:
                # The log starts afresh only if it is wholly copied when a write begins.
                self._log_is_long, self._busy_since = False, time.monotonic()
                self._writer.checkpoint()
            self._write_samples()
            self._write_items()

    def _write_items(self) -> None:
        with self._lock:
            items = list(self._items)
        if not items:
            return
        self._busy_since = time.monotonic()
        self._writer.write(items)
        self._logged_bytes += _COMMIT_BYTES
        seqs = [item.event.seq for item in items if isinstance(item, Entry)]
        with self._lock:
            for _ in items:
                self._items.popleft()
            self._release_through(max(seqs, default=0))

    def _write_samples(self) -> None:
        with self._lock:
            row: list[_Held] = []
            size = 0
            for held in self._blocks:
                if size > _ROW_BYTES or held.step != self._blocks[0].step + len(row):
                    break
                row.append(held)
                size += held.block.samples_uv.nbytes
        if not self._disk_is_full:
            self._busy_since = time.monotonic()
            self._writer.write_samples(row[0].step, [held.block for held in row], row[-1].at)
            self._logged_bytes += size + _COMMIT_BYTES
        with self._lock:
            for _ in row:
                self._blocks.popleft()
            self._block_bytes -= size

    def _keep_house(self) -> None:
        """What waits for the disk has its own thread and connection."""
        writer, flushed, copied = None, 0, 0
        while not self._closing.wait(_FLUSH_S):
            try:
                self._disk_is_full = shutil.disk_usage(self._path).free < RESERVE_BYTES
                if self._disk_is_full:
                    with self._lock:
                        self._fail("The disk is nearly full, so samples are no longer recorded.")
                writer = writer or CaseWriter(self._path)
                logged = self._logged_bytes
                # A checkpoint delays one commit, so it is kept for a long log or an idle moment.
                if logged - copied > _LONG_LOG_BYTES or flushed == logged > copied:
                    writer.checkpoint()
                    self._log_is_long, copied = logged > flushed, logged
                elif logged > flushed:
                    writer.flush()
                flushed = logged
            except (OSError, sqlite3.Error) as error:
                with self._lock:
                    self._fail(f"The case cannot be written to disk ({error}).")
        if writer:
            writer.close(last=False)

    def _fail(self, trouble: str) -> None:
        self._trouble, self._trouble_at = trouble, time.monotonic()
        self._release_through(None)

    def _release_through(self, seq: int | None) -> None:
        entries = []
        while self._waiting and (seq is None or self._waiting[0][1].event.seq <= seq):
            entries.append(self._waiting.popleft()[1])
        if entries:
            self._release(entries)


def _is_routine(item: Item) -> bool:
    return isinstance(item, Entry) and item.event.type in ("trial", "status")
