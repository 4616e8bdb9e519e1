"""The live view of the input. It is not recorded: the case record has the samples themselves."""

from typing import Literal

import numpy as np

from sepmon_acquisition.stream import Montage
from sepmon_acquisition.trials.electrodes import Quality
from sepmon_acquisition.trials.epochs import Epocher
from sepmon_monitor.events import Model

_STEP_MS = 4


class ChannelView(Model):
    """One channel's quality and its latest second."""

    label: str
    """The channel's name."""
    quality: Quality
    """The electrode's state. `invalid` means samples that are NaN or infinite."""
    noise_uv: float | None
    """The noise's root mean square, without mains and slow waves."""
    mains_uv: float | None
    """The amplitude of the mains that is being cancelled."""
    trace_uv: list[float]
    """The latest second less its mean, oldest value first, at `trace_rate_hz`."""


class Signal(Model):
    """The latest second of every channel, after artefact bridging and mains cancellation."""

    type: Literal["signal"] = "signal"
    trace_rate_hz: float
    """The sampling rate of each `trace_uv`, which is lower than the amplifier's."""
    channels: list[ChannelView]
    """Every channel, in the order of the case's `channels`."""


def view_signal(epocher: Epocher, montage: Montage, failed: dict[int, Quality]) -> Signal:
    samples = epocher.latest(1000)
    noise = np.std(samples[:, 8:] - samples[:, :-8], axis=1) / np.sqrt(2)
    traces = samples.reshape(len(samples), -1, _STEP_MS).mean(axis=2)
    traces = np.nan_to_num(traces - traces.mean(axis=1, keepdims=True), posinf=0, neginf=0)
    channels = []
    for channel, (label, mains) in enumerate(
        zip(montage.labels, epocher.mains.amplitude_uv, strict=True)
    ):
        valid = bool(np.isfinite(noise[channel]))
        # Without triggers there are no trials to find a dead lead in, so look here too.
        seen: Quality = "invalid" if not valid else "flat" if noise[channel] < 0.01 else "good"
        channels.append(
            ChannelView(
                label=label,
                quality=failed.get(channel, seen),
                noise_uv=round(noise[channel], 2) if valid else None,
                mains_uv=round(mains, 2) if valid else None,
                trace_uv=traces[channel].round(1).tolist(),
            )
        )
    return Signal(trace_rate_hz=1000 / _STEP_MS, channels=channels)
