"""A case's folder: finding one, and keeping other services out of it."""

import itertools
import sqlite3
from datetime import datetime
from pathlib import Path

from sepmon_dsp.errors import SepmonError
from sepmon_service.record.schema import FILE_NAME, CaseMeta
from sepmon_service.record.writer import create_case

_LOCK_NAME = "case.lock"


def dated_folder(parent: Path) -> Path:
    """A folder that does not exist yet, named after the present moment."""
    stamp = datetime.now().strftime("%Y-%m-%d_%H%M%S")
    for number in itertools.count(1):
        folder = parent / (stamp if number == 1 else f"{stamp}_{number}")
        if not folder.exists():
            return folder
    raise AssertionError


class CaseFolder:
    """Holds a folder until `release`, or until the process ends in any way."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.file = folder, folder / FILE_NAME
        self._is_new = not folder.exists()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # SQLite's file locks work on every system, and between threads too.
            self._lock = sqlite3.connect(folder / _LOCK_NAME, timeout=0.2, check_same_thread=False)
        except (OSError, sqlite3.Error) as error:
            raise self._unwritable(error) from error
        try:
            self._lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            self._lock.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise self._unwritable(error) from error
            raise SepmonError(
                f"Another sepmon is recording in {folder}. Stop it, or give another --case-dir."
            ) from error

    def create(self, meta: CaseMeta) -> None:
        """Start a record. The caller has made sure that there is none worth keeping."""
        try:
            self._delete_record()
            create_case(self.file, meta)
        except (OSError, sqlite3.Error) as error:
            raise self._unwritable(error) from error

    def release(self, *, discard: bool = False) -> None:
        """With `discard`, leave nothing of a case that never began."""
        if discard:
            self._delete_record()
        self._lock.close()
        if discard:
            (self.folder / _LOCK_NAME).unlink(missing_ok=True)
            if self._is_new and not any(self.folder.iterdir()):
                self.folder.rmdir()

    def _delete_record(self) -> None:
        for ending in ("", "-wal", "-shm"):
            (self.folder / f"{FILE_NAME}{ending}").unlink(missing_ok=True)

    def _unwritable(self, error: Exception) -> SepmonError:
        return SepmonError(
            f"A case cannot be recorded in {self.folder} ({error}). "
            "Give a --case-dir that you may write to, on a disk with room."
        )
