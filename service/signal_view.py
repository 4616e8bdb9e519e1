"""The live view of the input. It is not recorded: the case record has the samples themselves."""

from typing import Literal

from service.events import Model


class ChannelView(Model):
    """One channel's quality and its latest second."""

    label: str
    quality: Literal["good", "flat", "clipped", "noisy", "invalid"]
    noise_uv: float | None
    """Root mean square, without mains and slow waves."""
    mains_uv: float | None
    """The amplitude of the mains that is being cancelled."""
    trace_uv: list[float]


class Signal(Model):
    """The latest second of every channel, after artefact bridging and mains cancellation."""

    type: Literal["signal"] = "signal"
    trace_rate_hz: float
    channels: list[ChannelView]
