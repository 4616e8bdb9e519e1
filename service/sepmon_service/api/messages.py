"""What the API says and accepts, beside the recorded events of `sepmon_monitor.events`."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field

from sepmon_acquisition.inspection.survey import ChannelCheck, TriggerCheck
from sepmon_acquisition.settings import Section, StreamSettings
from sepmon_monitor.actions import (
    Acknowledge,
    AddNote,
    CorrectPeaks,
    EndCase,
    PauseAudio,
    Rebaseline,
)
from sepmon_monitor.events import Event, Model
from sepmon_monitor.settings import Settings
from sepmon_monitor.state import CaseState

Role = Literal["viewer", "operator"]
Mode = Literal["setup", "live", "review"]
OperatorAction = Acknowledge | PauseAudio | Rebaseline | CorrectPeaks | AddNote | EndCase


class CaseInfo(Model):
    """The case that the service shows. In `setup` there is none, and its details are null."""

    id: str | None = None
    name: str | None = None
    mode: Mode = "setup"
    """`review` for a case that has ended, or that `sepmon review` opened."""
    simulated: bool = False
    started_at: datetime | None = None
    first_sample_at: datetime | None = None
    """When `time_s` was 0; null until the stream has been found."""
    settings: Settings | None = None
    channels: list[str] | None = None
    """Null until the stream has been found."""
    sampling_rate_hz: float | None = None


class Snapshot(CaseState):
    """The whole current state. Sent first, and again whenever `case` changes."""

    type: Literal["snapshot"] = "snapshot"
    case: CaseInfo
    role: Role
    """What this client may do."""
    can_start_case: bool
    """The service would accept a new case now."""
    audio_remaining_s: float
    """What is left of the audio pause; 0 when sound is on."""
    resumed: bool = False
    """The events that this client has are continued with no gap. If not, reload any history."""
    version: str
    """The service's version."""


class Heartbeat(Model):
    """Sent twice a second. Treat three seconds without any message as a lost link."""

    type: Literal["heartbeat"] = "heartbeat"
    last_seq: int
    """How far this client has been brought, counting trials that it declined: its next `after`."""
    time_s: float
    """Of the case's latest event. It stands still while no samples come."""
    processing: bool
    """The monitor is running. In `live` mode, false means that nothing is being measured."""
    audio_remaining_s: float


class Health(Model):
    """The service is up."""

    status: Literal["ok"] = "ok"
    version: str


class Problem(Model):
    """Why a request was refused, and what to do about it."""

    detail: str


class Events(Model):
    """Recorded events, oldest first, exactly as the websocket sends them."""

    events: list[Annotated[Event, Field(discriminator="type")]]
    more: bool = False
    """The limit cut the list short: ask again with `after` set to the last `seq`."""


class SiteTrends(Model):
    """One site's trends. Every series has a value for each time, null where it was not judged."""

    time_s: list[float]
    series: dict[str, list[float | None]]


class Trends(Model):
    """The trends of each site."""

    sites: dict[str, SiteTrends]


class NewCase(Section):
    """Start a case."""

    name: str = Field("", max_length=120)
    settings: dict[str, Any]
    """The configuration, with the same tables and keys as the TOML file."""


class ProbeRequest(Section):
    """Listen to a stream for a moment."""

    stream: StreamSettings
    seconds: float = Field(3.0, ge=1, le=15)


class Probe(Model):
    """What a stream holds."""

    sampling_rate_hz: float
    unit: str
    mains_hz: int | None
    channels: list[ChannelCheck]
    triggers: list[TriggerCheck]
    problems: list[str]
    """What to put right before a case."""
    settings: dict[str, Any]
    """A configuration for it. The sites' names and nerves are guesses."""


class SignIn(Section):
    """Exchange a token for a cookie."""

    token: str = Field(max_length=256)


class Session(Model):
    """What the token allows."""

    role: Role


class Rooms(Model):
    """The other services that the overview page may watch."""

    rooms: list[str]
