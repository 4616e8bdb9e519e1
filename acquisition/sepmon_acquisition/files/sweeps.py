"""From a table or an array of cut sweeps, with what is known about it, to `Sweeps`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sepmon_acquisition.files.source import log
from sepmon_acquisition.layout import Channel, plan_layout
from sepmon_acquisition.limits import MAX_RATE_HZ, MAX_SWEEP_VALUES, MIN_RATE_HZ
from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.stream import Sweeps
from sepmon_acquisition.units import READ_AS_VOLTS, looks_like_volts, scale_problem, typical_size
from sepmon_dsp.arrays import Floats
from sepmon_dsp.errors import SepmonError

USUAL_RATE_HZ = 4.7
"""Stands in for the stimulus rate of sweeps that come with no times."""

Orientation = Literal["rows", "columns"]


@dataclass(frozen=True)
class Stated:
    """What a file says about its sweeps. The configuration overrides it."""

    times: Floats | None = None
    """The time of each sample, in `time_unit_ms`, or else in seconds or milliseconds."""
    time_unit_ms: float | None = None
    rate_hz: float | None = None
    first_sample_ms: float | None = None
    trials_in: Orientation | None = None
    labels: Sequence[str] = ()
    unit: str = ""


def build_sweeps(values: NDArray[Any], stated: Stated, stream: StreamSettings) -> Sweeps:
    """Make sweeps of an array with two axes, or three with channels among them."""
    if values.ndim not in (2, 3) or values.dtype.kind not in "iuf" or not values.size:
        raise SepmonError(
            f"It holds {values.dtype} values shaped {values.shape}. Sweeps are real numbers shaped "
            "(trials, samples) or (trials, channels, samples)."
        )
    check_size(values.shape)
    settings = stream.sweeps
    rate_hz, first_ms = stated.rate_hz, stated.first_sample_ms
    if stated.times is not None:
        rate_hz, first_ms = _time_base(stated, settings.sampling_rate_hz or rate_hz)
    rate_hz = settings.sampling_rate_hz or rate_hz
    first_ms = first_ms if settings.first_sample_ms is None else settings.first_sample_ms
    trials_in = stated.trials_in or settings.trials_in or _orientation(values, stated, rate_hz)
    if rate_hz is None or first_ms is None or trials_in is None:
        lines = {
            "sampling_rate_hz = 5000 (their sampling rate)": rate_hz,
            "first_sample_ms = -20 (the time of the first sample from the stimulus)": first_ms,
            'trials_in = "rows" or "columns" (which way a sweep runs)': trials_in,
        }
        raise SepmonError(
            f"The sweeps, shaped {values.shape}, do not say all that is needed. Add under "
            "[stream.sweeps] in the configuration, with your own values: "
            + "; ".join(line for line, value in lines.items() if value is None)
            + "."
        )
    values = _trials_channels_samples(values, trials_in, stated)
    labels = stated.labels if len(stated.labels) == values.shape[1] else [""] * values.shape[1]
    channels = [Channel(label, stated.unit) for label in labels]
    layout = plan_layout(channels, rate_hz, stream.model_copy(update={"trigger_channel": None}))
    last_ms = first_ms + 1000 * (values.shape[2] - 1) / rate_hz
    if last_ms < 25:
        raise SepmonError(
            f"Sweeps of {values.shape[2]} samples at {rate_hz:g} Hz end {last_ms:.3g} ms after the "
            "stimulus, before the response. Check trials_in, sampling_rate_hz and first_sample_ms "
            "under [stream.sweeps]."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        samples_uv = values[:, list(layout.signals)] * np.array(layout.gains)[:, np.newaxis]
    times_s = np.arange(len(values), dtype=np.float64) * (settings.interval_s or 1 / USUAL_RATE_HZ)
    checked_uv = checked_scale(np.ascontiguousarray(samples_uv, np.float64), stream)
    return Sweeps(layout.montage, checked_uv, first_ms, times_s, averaged=settings.averaged)


def check_size(shape: Sequence[int]) -> None:
    """Raise if sweeps of this shape are too many to hold in memory."""
    if math.prod(shape) > MAX_SWEEP_VALUES:
        raise SepmonError(
            f"The sweeps, shaped {tuple(shape)}, have more than the {MAX_SWEEP_VALUES:,} values "
            "that are read at once. Split them, or give the continuous recording."
        )


def checked_scale(samples_uv: Floats, stream: StreamSettings) -> Floats:
    """Return sweeps whose size is that of EEG, or raise."""
    some = samples_uv[:: max(1, len(samples_uv) // 20)]
    size = typical_size(some.reshape(-1, some.shape[2]).T)
    if looks_like_volts(size) and not stream.unit:
        if size > 2e-4:  # An average in mV is as small as a noisy sweep in volts.
            raise SepmonError(
                'The values could be volts or millivolts. Set unit under [stream] to "V" or "mV".'
            )
        log.warning(READ_AS_VOLTS)
        return samples_uv * 1e6
    problem = scale_problem(size)
    if problem and not (stream.unit and size > 1):
        raise SepmonError(problem)
    return samples_uv


def is_time_axis(values: Floats) -> bool:
    """Say whether values rise in equal steps, allowing for their having been rounded."""
    if len(values) < 8 or not np.isfinite(values).all() or values[-1] <= values[0]:
        return False
    line, step = np.linspace(values[0], values[-1], len(values), retstep=True)
    return bool(np.abs(values - line).max() < 0.6 * step)


def _time_base(stated: Stated, known_hz: float | None) -> tuple[float | None, float | None]:
    """Return the rate and the first sample's time, unless the axis only numbers the samples."""
    assert stated.times is not None
    first, step = float(stated.times[0]), float(np.ptp(stated.times)) / (len(stated.times) - 1)
    unit_ms = stated.time_unit_ms
    if unit_ms is None:
        if step == 1 and (first in (0, 1) or known_hz not in (None, 1000)):
            return known_hz, stated.first_sample_ms
        # The usable rates span less than a factor of 1,000, so only one unit can fit.
        unit_ms = 1000.0 if step <= 1.001 / MIN_RATE_HZ else 1.0
        if 1000 / (step * unit_ms) > 1.001 * MAX_RATE_HZ:
            unit_ms = 1000.0
    rate_hz = 1000 / (step * unit_ms)
    rounding = float(np.abs(np.diff(stated.times) - step).max() / np.ptp(stated.times))
    if abs(round(rate_hz) - rate_hz) <= rate_hz * max(rounding, 1e-6):
        rate_hz = float(round(rate_hz))
    return rate_hz, first * unit_ms


def _orientation(values: NDArray[Any], stated: Stated, rate_hz: float | None) -> Orientation | None:
    """Tell time's axis by the length of the times, or as the one that the data is smooth on."""
    as_rows, as_columns = values.shape[-1], values.shape[-2]
    if stated.times is not None and as_rows != as_columns:
        return "rows" if len(stated.times) == as_rows else "columns"
    if rate_hz and min(as_rows, as_columns) < 0.025 * rate_hz and values.ndim == 2:
        return "rows" if as_rows > as_columns else "columns"
    corner = np.nan_to_num(values[(slice(400),) * values.ndim][..., :400], posinf=0, neginf=0)
    if values.ndim == 3 or min(corner.shape) < 3:
        return "rows" if values.ndim == 3 and as_columns < 16 <= as_rows else None
    corner = np.clip(corner.astype(np.float64), -1e30, 1e30)
    along_rows, along_columns = (np.median(np.abs(np.diff(corner, axis=axis))) for axis in (1, 0))
    # Averages are alike from one to the next, so the difference must be plain.
    if 2.5 * along_rows < along_columns:
        return "rows"
    return "columns" if 2.5 * along_columns < along_rows else None


def _trials_channels_samples(
    values: NDArray[Any], trials_in: Orientation, stated: Stated
) -> NDArray[Any]:
    if values.ndim == 2:
        values = (values if trials_in == "rows" else values.T)[:, np.newaxis]
    elif trials_in == "columns":  # EEGLAB's order: channels, samples, trials.
        values = values.transpose(2, 0, 1)
    if stated.times is not None and len(stated.times) != values.shape[2]:
        raise SepmonError(
            f"There are {len(stated.times)} times for sweeps of {values.shape[2]} samples. "
            "Check trials_in under [stream.sweeps]."
        )
    return values
