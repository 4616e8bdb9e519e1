"""Settings for reading a stream or a file."""

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A table of the configuration. Unknown keys are errors, so that a typo cannot pass."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class StreamSettings(Section):
    """`[stream]`: where samples and triggers come from."""

    name: str | None = None
    """The LSL stream's name. Not needed for a recording."""
    trigger_channel: str | None = None
    """The channel that carries trigger codes."""
    marker_stream: str | None = None
    """The LSL stream that carries markers."""
    unit: str | None = None
    """Overrides the unit that the stream or file states: "V", "mV", "uV" or "nV"."""


class TrialSettings(Section):
    """`[trials]`: how a trial is cut and when it is rejected."""

    bridge_ms: float = Field(4.0, ge=0, le=12)
    """The stimulus artefact is bridged from 1 ms before each stimulus until this long after."""
    reject_uv: float = Field(250.0, gt=0)
    """A trial is rejected when a channel swings further than this, slow waves aside."""
