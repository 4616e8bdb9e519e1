"""Sweeps in NumPy and MATLAB files."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sepmon_acquisition.files.source import library_errors
from sepmon_acquisition.files.sweeps import Stated, build_sweeps, is_time_axis
from sepmon_acquisition.limits import MAX_SWEEP_VALUES
from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.stream import Sweeps
from sepmon_acquisition.text import fold, listing
from sepmon_dsp.errors import SepmonError

_RATE = r"fs|fsample|s_?rate|sfreq|sr|sampl(e|ing)_?(rate|freq(uency)?)(_hz)?"
_TIMES = r"(t|times?|latency)(_?(axis|vec(tor)?))?(_m?s)?"
_LABELS = r"labels?|ch_names|chan(nel)?_?(s|names|labels)"


def read(path: Path, stream: StreamSettings) -> Sweeps:
    """Read the one array of sweeps, and the rate, times and labels stored beside it."""
    if path.stat().st_size > 8 * MAX_SWEEP_VALUES:
        raise SepmonError("It is too large to read at once. Split it, or give the recording.")
    with library_errors("MATLAB data" if path.suffix.lower() == ".mat" else "NumPy data"):
        variables = dict(_flatten(_load(path), ""))
    values = _choose(variables, stream.sweeps.variable)
    rate = next((v for _, v in _named(variables, _RATE) if v.size == 1 and _is_real(v)), None)
    times, unit_ms = None, None
    for name, found in _named(variables, _TIMES):
        axis = np.atleast_2d(found.squeeze())[0]  # FieldTrip repeats it for each trial.
        if _is_real(axis) and axis.ndim == 1 and len(axis) in values.shape and is_time_axis(axis):
            times = axis.astype(np.float64)
            unit_ms = 1.0 if name.endswith("_ms") else 1e3 if name.endswith("_s") else None
    labels = next((v for _, v in _named(variables, _LABELS) if v.dtype.kind == "U"), np.empty(0))
    unit = next((v for _, v in _named(variables, "units?") if v.dtype.kind == "U"), np.empty(0))
    stated = Stated(
        times=times,
        time_unit_ms=unit_ms,
        rate_hz=None if rate is None else float(rate.item()),
        labels=[str(label) for label in labels.ravel()],
        unit=str(unit.flat[0]) if unit.size else "",
    )
    return build_sweeps(values, stated, stream)


def _load(path: Path) -> Mapping[str, Any]:
    if path.suffix.lower() == ".mat":
        from pymatreader import read_mat

        return dict(read_mat(path))
    with path.open("rb") as file:
        loaded = np.load(file, allow_pickle=False)
        return {"data": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)


def _flatten(value: Any, name: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield every array by its dotted name, looking inside structures."""
    if isinstance(value, Mapping):
        for key, inner in value.items():
            if not key.startswith("__"):
                yield from _flatten(inner, f"{name}.{key}".lstrip("."))
    elif not isinstance(value, list) or (
        all(isinstance(item, np.ndarray | str | float | int) for item in value)
        and len({np.shape(item) for item in value}) == 1
    ):
        yield name, np.asarray(value)


def _named(variables: dict[str, NDArray[Any]], pattern: str) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if re.fullmatch(pattern, last := name.rpartition(".")[2].lower()):
            yield last, value


def _is_real(value: NDArray[Any]) -> bool:
    return value.dtype.kind in "iuf"


def _choose(variables: dict[str, NDArray[Any]], wanted: str | None) -> NDArray[Any]:
    if len(variables) == 1:
        return next(iter(variables.values()))
    tables = {
        name: value
        for name, value in variables.items()
        if _is_real(value)
        and value.squeeze().ndim in (2, 3)
        and value.size > 100
        and not re.fullmatch(_TIMES, name.rpartition(".")[2].lower())
    }
    chosen = [value for name, value in tables.items() if not wanted or fold(name) == fold(wanted)]
    if len(chosen) == 1:
        return chosen[0]
    if not tables:
        raise SepmonError(f"None of its variables ({listing(variables)}) is an array of sweeps.")
    raise SepmonError(
        f"Its arrays are {listing(tables)}. Name the sweeps as variable under [stream.sweeps]."
    )
