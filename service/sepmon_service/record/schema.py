"""The record's tables, and what goes into them."""

import uuid
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from typing import Literal, Self

from pydantic import BaseModel, Field

from sepmon_acquisition.stream import Montage
from sepmon_calibration.file import Calibration
from sepmon_monitor.events import Event
from sepmon_monitor.settings import Settings

FILE_NAME = "case.sqlite"
APPLICATION_ID = int.from_bytes(b"SEPM")
VERSION = 1
"""Changing a table, or what a column means, needs a new version and a reader for the old one."""

TABLES = """
CREATE TABLE meta (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL);
CREATE TABLE events (
    seq INTEGER PRIMARY KEY, time_s REAL NOT NULL, type TEXT NOT NULL, site TEXT, state TEXT,
    crc INTEGER NOT NULL, json TEXT NOT NULL
);
CREATE INDEX events_by_type ON events (type, site, time_s);
CREATE TABLE trends (
    site TEXT NOT NULL, period INTEGER NOT NULL, data BLOB NOT NULL, PRIMARY KEY (site, period)
);
CREATE TABLE samples (
    step INTEGER PRIMARY KEY, end_position INTEGER NOT NULL, at REAL NOT NULL,
    crc INTEGER NOT NULL, blocks BLOB NOT NULL, data BLOB NOT NULL
);
CREATE TABLE triggers (
    step INTEGER NOT NULL, block_start INTEGER NOT NULL, position REAL NOT NULL,
    label TEXT NOT NULL
);
CREATE INDEX triggers_by_step ON triggers (step);
CREATE TABLE inputs (
    id INTEGER PRIMARY KEY, kind TEXT NOT NULL, step INTEGER NOT NULL, position INTEGER NOT NULL,
    seq INTEGER NOT NULL, at REAL NOT NULL, json TEXT NOT NULL, calibration TEXT
);
CREATE TABLE calibrations (
    seq INTEGER PRIMARY KEY, time_s REAL NOT NULL, calibration TEXT NOT NULL
);
CREATE TABLE calibration_files (sha256 TEXT PRIMARY KEY, data BLOB NOT NULL);
"""

InputKind = Literal["start", "connect", "action", "install"]


class CaseMeta(BaseModel, frozen=True):
    """What a case is."""

    id: str = Field(default_factory=lambda: uuid.uuid4().hex)
    name: str = ""
    simulated: bool = False
    started_at: datetime = Field(default_factory=lambda: datetime.now().astimezone())
    first_sample_at: datetime | None = None
    """When `time_s` was 0."""
    settings: Settings
    montage: Montage | None = None
    """None until the stream has been found."""
    sepmon_version: str = Field(default_factory=lambda: version("sepmon"))


@dataclass(frozen=True, slots=True)
class Entry:
    """An event with its JSON, which is made once for the record and for every client."""

    event: Event
    text: str

    @classmethod
    def of(cls, event: Event) -> Self:
        return cls(event, event.model_dump_json())


@dataclass(frozen=True)
class Input:
    """Something other than samples that reached the monitor."""

    kind: InputKind
    step: int
    """How many blocks had been fed before it."""
    position: int
    """In samples."""
    seq: int
    """Of the last event before it."""
    at: float
    """Seconds since 1970, on the computer's clock."""
    json: str
    """The state that a start continues, the action, or a baseline's site, number and error."""
    calibration: Calibration | None = None


@dataclass(frozen=True)
class CalibrationRecord:
    """The calibrations of all sites, in force from the event `seq` on."""

    seq: int
    time_s: float
    calibration: Calibration


Item = Entry | Input | CalibrationRecord | CaseMeta
