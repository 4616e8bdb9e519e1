"""Read a case, also while it is being recorded."""

import hashlib
import math
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sepmon_calibration.file import Calibration
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.events import EVENT, Event, Status
from sepmon_monitor.state import CaseState
from sepmon_service.record import trends
from sepmon_service.record.database import Database
from sepmon_service.record.samples import CaseRecording
from sepmon_service.record.schema import (
    APPLICATION_ID,
    FILE_NAME,
    VERSION,
    CalibrationRecord,
    CaseMeta,
    Input,
)

_PAGE = 2000
_BY_TYPE = "SELECT seq, type, crc, json FROM events INDEXED BY events_by_type"
_LATEST = "ORDER BY time_s DESC, seq DESC LIMIT ?"


class Stored(NamedTuple):
    """An event as it was sent, not yet parsed."""

    seq: int
    type: str
    text: str


def is_case(path: str | os.PathLike[str]) -> bool:
    """Whether a path is meant as a case, going by its name alone."""
    return (Path(path) / FILE_NAME).is_file() or Path(path).suffix == ".sqlite"


def open_case(path: str | os.PathLike[str]) -> "CaseReader":
    """Open a case's folder or its file, to read. There is nothing to close."""
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise SepmonError(f"There is no case at {path}. Give a folder that holds {FILE_NAME}.")
    return CaseReader(file)


class CaseReader:
    """Each call reads the case as it is then. A damaged file raises SepmonError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._database = Database(path)
        if self._database.rows("PRAGMA application_id") != [(APPLICATION_ID,)]:
            raise self._database.damage("it lacks sepmon's mark")
        ((version,),) = self._database.rows("PRAGMA user_version")
        if version != VERSION:
            raise SepmonError(
                f"{path} is a case of format version {version}, but this sepmon reads version "
                f"{VERSION}. Upgrade sepmon."
            )
        self.sites = tuple(site.name for site in self.meta.settings.site)

    @property
    def meta(self) -> CaseMeta:
        """Its id, name, start, settings and montage, and whether it is simulated."""
        with self._database.reading() as connection:
            ((text,),) = connection.execute("SELECT json FROM meta").fetchall()
            return CaseMeta.model_validate_json(text)

    def events(self, *types: str, site: str | None = None, after: int = 0) -> Iterator[Event]:
        """The events of these types, or all, in order. They are read a page at a time."""
        while page := self.stored(*types, site=site, after=after, limit=_PAGE):
            yield from self._parse(page)
            after = page[-1].seq

    def stored(
        self,
        *types: str,
        site: str | None = None,
        after: int = 0,
        limit: int,
        progress: bool = True,
    ) -> list[Stored]:
        """Events past the seq `after`. Without `progress`, only finished baselines count."""
        # Trials and statuses are most of the table, so for them the index would only add a sort.
        rare = bool(types) and not {"trial", "status"} & set(types)
        query = _BY_TYPE if rare else "SELECT seq, type, crc, json FROM events NOT INDEXED"
        query += " WHERE seq > ? AND (? IS NULL OR site = ?)"
        query += f" AND type IN ({', '.join('?' * len(types))})" if types else ""
        query += "" if progress else " AND state IS NOT 'collecting'"
        with self._database.reading() as connection:
            values = (after, site, site, *types, limit)
            return _checked(connection.execute(f"{query} ORDER BY seq LIMIT ?", values))

    def latest_trials(self, site: str, count: int, end_s: float = math.inf) -> list[Stored]:
        with self._database.reading() as connection:
            return _latest(connection, "trial", site, end_s, count)[::-1]

    def state(self, time_s: float = math.inf) -> CaseState:
        """What a screen showed at a time; by default, at the end."""
        with self._database.reading() as connection:
            found = []
            for site in self.sites:
                for kind in ("trial", "status", "baseline"):
                    found += _latest(connection, kind, site, time_s)
                found += _latest(connection, "baseline", site, time_s, state="ready")
            for kind in ("hint", "audio", "case", "note"):
                found += _latest(connection, kind, None, time_s)
            query = f"{_BY_TYPE} WHERE type = 'alarm' AND time_s <= ?"
            found += _checked(connection.execute(query, (time_s,)))
        state = CaseState()
        for event in self._parse(sorted(set(found))):
            state.update(event)
        state.sites = {site: state.sites[site] for site in self.sites if site in state.sites}
        return state

    def trend(
        self, site: str, start_s: float = 0.0, end_s: float = math.inf, points: int | None = None
    ) -> trends.Trend:
        """A site's trends. Thinning them to `points` keeps their extremes and their gaps."""
        with self._database.reading() as connection:
            data = _trend_data(connection, site, start_s, end_s)
            return trends.unpack(data, start_s, end_s, points)

    def waterfall(
        self, site: str, rows: int, start_s: float = 0.0, end_s: float = math.inf
    ) -> list[Status]:
        """At most `rows` statuses in which the site was judged, spread evenly, the latest too."""
        with self._database.reading() as connection:
            data = _trend_data(connection, site, start_s, end_s)
            times_s = trends.judged_times_s(data, start_s, end_s)
        if len(times_s) > rows:
            wanted_s = np.linspace(times_s[-1], times_s[0], rows)
            times_s = times_s[np.searchsorted(times_s, wanted_s, "right") - 1]
        with self._database.reading() as connection:
            # An outage's status can share its time with the last one that was judged.
            groups = [_latest(connection, "status", site, at, 3) for at in np.unique(times_s)]
        statuses = {}
        for group in groups:
            for event in self._parse(group):
                if isinstance(event, Status) and trends.is_judged(event):
                    statuses[event.seq] = event
                    break
        return list(statuses.values())

    def calibrations(self) -> Iterator[CalibrationRecord]:
        """Each set of baselines that was in force, oldest first."""
        for seq, time_s, key in self._database.rows("SELECT * FROM calibrations ORDER BY seq"):
            yield CalibrationRecord(seq, time_s, self._calibration(key))

    def calibration(self) -> Calibration | None:
        """The baselines in force at the end."""
        rows = self._database.rows("SELECT calibration FROM calibrations ORDER BY seq DESC LIMIT 1")
        return self._calibration(rows[0][0]) if rows else None

    def inputs(self) -> Iterator[Input]:
        """Every start, connection, action, fault and finished baseline, in order."""
        for row in self._database.rows("SELECT * FROM inputs ORDER BY id"):
            number, kind, step, position, seq, at, json, key = row
            if not all(isinstance(value, int) for value in (step, position, seq)):
                raise self._database.damage(f"input {number} has no position")
            yield Input(kind, step, position, seq, at, json, key and self._calibration(key))

    def recording(self) -> CaseRecording:
        """The raw samples and triggers."""
        if (montage := self.meta.montage) is None:
            raise SepmonError(f"{self.path} holds no samples: its stream was never found.")
        return CaseRecording(self._database, montage)

    def tail(self) -> tuple[int, int, float | None]:
        """The next free block number, the last known position, and when that was reached."""
        samples = self._database.rows(
            "SELECT step + length(blocks) / 16, end_position, at FROM samples "
            "ORDER BY step DESC LIMIT 1"
        )
        inputs = self._database.rows(
            "SELECT step, position, at FROM inputs WHERE position > 0 "
            "ORDER BY position DESC, id LIMIT 1"
        )
        ((step,),) = self._database.rows("SELECT coalesce(max(step), 0) FROM inputs")
        known = [*samples, *inputs]
        _, position, at = max(known, key=lambda row: row[1], default=(0, 0, None))
        return max([step, *(row[0] for row in known)]), position, at

    def _calibration(self, key: str) -> Calibration:
        with self._database.reading() as connection:
            query = "SELECT data FROM calibration_files WHERE sha256 = ?"
            ((data,),) = connection.execute(query, (key,)).fetchall()
            if hashlib.sha256(data).hexdigest() != key:
                raise ValueError("a calibration fails its checksum")
        return Calibration.from_bytes(data, f"A calibration in {self.path}")

    def _parse(self, stored: Iterable[Stored]) -> Iterator[Event]:
        for seq, _, text in stored:
            try:
                yield EVENT.validate_json(text)
            except ValueError as error:
                raise self._database.damage(f"event {seq} is not valid") from error


def _trend_data(connection: sqlite3.Connection, site: str, start_s: float, end_s: float) -> bytes:
    rows = connection.execute(
        "SELECT data FROM trends WHERE site = ? AND period BETWEEN ? AND ? ORDER BY period",
        (site, start_s / trends.PERIOD_S - 1, end_s / trends.PERIOD_S),
    )
    return b"".join(data for (data,) in rows)


def _latest(
    connection: sqlite3.Connection,
    kind: str,
    site: str | None,
    time_s: float,
    count: int = 1,
    state: str | None = None,
) -> list[Stored]:
    query = f"{_BY_TYPE} WHERE type = ? AND site IS ? AND time_s <= ? AND (? IS NULL OR state = ?)"
    values = (kind, site, float(time_s), state, state, count)
    return _checked(connection.execute(f"{query} {_LATEST}", values))


def _checked(rows: Iterable[Any]) -> list[Stored]:
    stored = []
    for seq, kind, crc, text in rows:
        if zlib.crc32(text.encode()) != crc:
            raise ValueError(f"event {seq} fails its checksum")
        stored.append(Stored(seq, kind, text))
    return stored
