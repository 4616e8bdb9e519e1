"""Trends: each status as a row of numbers, so that a whole case can be drawn without its JSON."""

from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_monitor.events import Status

SERIES = (
    "amplitude_ratio", "amplitude_low", "amplitude_high",
    "latency_ratio", "latency_low", "latency_high",
    "cc", "amplitude_uv", "phase_rad",
    "first_latency_ms", "first_amplitude_uv", "second_latency_ms", "second_amplitude_uv",
    "tf_latency_ms", "tf_frequency_hz", "tf_magnitude_uv2",
    "average_amplitude_ratio", "average_latency_ratio", "peripheral_ratio", "seconds_to_alarm",
)  # fmt: skip
PERIOD_S = 30
"""The rows of this many seconds are stored together."""

SILENCE_S = 2.5
"""A status comes every second. A longer silence is an outage, such as a restart."""


@dataclass(frozen=True)
class Trend:
    """One site's series by name. They are NaN where it was not judged."""

    time_s: Floats
    series: dict[str, Floats]


def is_judged(status: Status) -> bool:
    return status.level is not None and status.reason is None


def pack(status: Status) -> bytes:
    """The time, then `SERIES`."""
    values: dict[str, float | None] = {}
    if is_judged(status) and (level := status.level):
        values = {
            "amplitude_ratio": level.amplitude_ratio,
            "latency_ratio": level.latency_ratio,
            "peripheral_ratio": status.peripheral_ratio,
            "seconds_to_alarm": status.seconds_to_alarm,
        }
        values["amplitude_low"], values["amplitude_high"] = level.amplitude_interval
        values["latency_low"], values["latency_high"] = level.latency_interval or (None, None)
        if average := status.average:
            values["average_amplitude_ratio"] = average.amplitude_ratio
            values["average_latency_ratio"] = average.latency_ratio
        if features := status.features:
            values["cc"], values["amplitude_uv"] = features.cc, features.amplitude_uv
            values["phase_rad"] = features.phase_rad
            values |= {f"tf_{name}": value for name, value in features.time_frequency}
            for order, peak in zip(("first", "second"), features.peaks.values(), strict=True):
                values |= {f"{order}_{name}": value for name, value in peak}
    return np.array([status.time_s, *map(values.get, SERIES)], dtype="<f8").tobytes()


def unpack(data: bytes, start_s: float, end_s: float, points: int | None) -> Trend:
    """The rows between two times, thinned to at most `points`."""
    rows = _rows(data)
    silent_s = rows[:-1, 0][np.diff(rows[:, 0]) > SILENCE_S] + 1
    silent_s = silent_s[(silent_s >= start_s) & (silent_s <= end_s)]
    rows = rows[np.searchsorted(rows[:, 0], start_s) : np.searchsorted(rows[:, 0], end_s, "right")]
    if points is not None and len(rows) and len(rows) + len(silent_s) > points:
        rows = _thin(rows, silent_s, max(1, points // 3))
    else:
        rows = np.concatenate([rows, _gaps(silent_s)])
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return Trend(rows[:, 0], dict(zip(SERIES, rows[:, 1:].T, strict=True)))


def judged_times_s(data: bytes, start_s: float, end_s: float) -> Floats:
    times_s, amplitudes = _rows(data)[:, :2].T
    return np.asarray(times_s[(times_s >= start_s) & (times_s <= end_s) & ~np.isnan(amplitudes)])


def _rows(data: bytes) -> Floats:
    return np.frombuffer(data, "<f8").reshape(-1, 1 + len(SERIES))


def _gaps(times_s: Floats) -> Floats:
    return np.column_stack([times_s, np.full((len(times_s), len(SERIES)), np.nan)])


def _thin(rows: Floats, silent_s: Floats, count: int) -> Floats:
    """Keep, of `count` stretches, the extremes of every series and one gap if there is any."""
    times_s, judged = rows[:, 0], ~np.isnan(rows[:, 1])
    edges_s = np.linspace(times_s[0], times_s[-1], count + 1)[1:-1]
    gaps_s = np.sort(np.append(times_s[~judged], silent_s))
    _, first_gaps = np.unique(np.searchsorted(edges_s, gaps_s), return_index=True)
    kept = [_gaps(gaps_s[first_gaps])]
    if len(good := np.flatnonzero(judged)):
        _, begins = np.unique(np.searchsorted(edges_s, times_s[good]), return_index=True)
        firsts, lasts = good[begins], good[np.append(begins[1:], len(good)) - 1]
        low, high = np.fmin.reduceat(rows, firsts), np.fmax.reduceat(rows, firsts)
        # All series follow the amplitude, so that an interval stays around its own value.
        falling = (rows[firsts, 1] > rows[lasts, 1])[:, None]
        early, late = np.where(falling, high, low), np.where(falling, low, high)
        early[:, 0], late[:, 0] = times_s[firsts], times_s[lasts]
        kept += [early, late[lasts > firsts]]
    return np.concatenate(kept)
