"""What reaches the monitor besides samples.

A case record keeps each action with the sample position at which it was applied, so that a replay
gives the events that were seen live.
"""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from sepmon_acquisition.settings import Section
from sepmon_monitor.events import FaultKind


class Acknowledge(Section):
    """Acknowledge one alarm, or all that are on screen."""

    action: Literal["acknowledge"] = "acknowledge"
    alarm_id: str | None = None
    """The alarm's `id`, or null for all."""
    seen_seq: int | None = Field(default=None, ge=0)
    """The `seq` of the last event that the operator's screen had shown. An alarm that was raised
    since then, or raised again, is not acknowledged."""


class PauseAudio(Section):
    """Pause alarm sound; 0 ends the pause. The live service ends it when the time is up."""

    action: Literal["pause_audio"] = "pause_audio"
    seconds: float = Field(default=120.0, ge=0, le=300)
    """The length of the pause."""


class Rebaseline(Section):
    """Learn a new baseline for one site, or all. The old one stays in force until it is ready."""

    action: Literal["rebaseline"] = "rebaseline"
    site: str | None = None
    """The site's name, or null for all."""


class CancelBaseline(Section):
    """Give up the new baseline of one site, or all. The old one stays in force."""

    action: Literal["cancel_baseline"] = "cancel_baseline"
    site: str | None = None
    """The site's name, or null for all."""


class CorrectPeaks(Section):
    """Move a baseline's peaks to these latencies, by peak name."""

    action: Literal["correct_peaks"] = "correct_peaks"
    site: str
    """The site's name."""
    latencies_ms: dict[str, float]
    """The new latencies, by peak name, such as `{"P37": 39.5, "N45": 48}`."""


class AddNote(Section):
    """Put a note on record."""

    action: Literal["note"] = "note"
    text: str = Field(min_length=1, max_length=2000)
    """The note, of 1 to 2,000 characters."""


class EndCase(Section):
    """End the case. Nothing is monitored afterwards."""

    action: Literal["end_case"] = "end_case"


class Fault(Section):
    """Raise or clear a technical alarm that cannot be seen from the samples.

    While `no_data`, `stream_changed` or `processing` is active, no site counts as judged.
    """

    action: Literal["fault"] = "fault"
    kind: FaultKind
    """The technical alarm."""
    active: bool
    """True to raise it, false to clear it."""
    message: str = ""
    """The cause and the fix, for the operator."""


Action = (
    Acknowledge
    | PauseAudio
    | Rebaseline
    | CancelBaseline
    | CorrectPeaks
    | AddNote
    | EndCase
    | Fault
)
ACTION: TypeAdapter[Action] = TypeAdapter(Annotated[Action, Field(discriminator="action")])
