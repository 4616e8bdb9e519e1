"""Sweeps of one channel as a table of text, however a spreadsheet or a script saved it."""

import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from sepmon_acquisition.files.sweeps import Stated, build_sweeps, is_time_axis
from sepmon_acquisition.limits import MAX_TEXT_MEGABYTES
from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.stream import Sweeps
from sepmon_acquisition.text import fold, number, read_text
from sepmon_dsp.arrays import Floats
from sepmon_dsp.errors import SepmonError

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_MISSING = ("", "na", "n/a", "#n/a", "null")
_TIME = re.compile(r"(time|zeit|latency|t(?![a-z\d])|ms$|s$|sec)")
_COUNTER = re.compile(r"trial|sweep|epoch|trace")
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|s_?rate|sfreq|\bfs)(?:[ _(\[]*hz[)\]]?)?[\s:=,;\"]*"
    r"(\d+(?:[.,]\d{1,2}(?!\d)|\.\d+)?)(?![\d.]|,\d)\s*(k?)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(?:[(\[_]|unit\W+)([uµμmn]?V)\b", re.IGNORECASE)

_Row = tuple[int, list[str]]


def read(path: Path, stream: StreamSettings) -> Sweeps:
    """Read a table with a sweep in each row or column, and maybe times, names and a title."""
    text = read_text(path, "table of sweeps", MAX_TEXT_MEGABYTES)
    rows = _rows(text)
    first = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells, rows)), None)
    if first is None:
        raise SepmonError("It holds no table of numbers. Save the sweeps as CSV.")
    values, header, names = _table(rows[first:], rows[first - 1][1] if first else [])
    preamble = "\n".join(text.split("\n", rows[first][0])[: rows[first][0] - 1])
    values, stated = _find_axes(values, header, names, stream)
    if rate := _RATE.search(preamble):
        stated = replace(stated, rate_hz=number(rate[1]) * (1000 if rate[2] else 1))
    if unit := _UNIT.search(preamble):
        stated = replace(stated, unit=unit[1])
    return build_sweeps(values, stated, stream)


def _rows(text: str) -> list[_Row]:
    """Split into numbered rows of cells, by the separator that the numbers at the end use."""
    lines = [(at, line) for at, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"|`')]
    sample = [line for _, line in lines[-9:] if not line.lstrip().startswith(("#", "%"))] or [""]
    typical = sorted(sample, key=len)[len(sample) // 2]
    delimiter = next((each for each in ";\t|" if each in typical.strip()), None)
    # Commas within numbers that have only spaces between them are decimal commas.
    if delimiter is None and "," in typical and not re.search(r"\d +[-+]?\d", typical):
        delimiter = ","
    rows = []
    for at, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter)) if delimiter else line.split()
        except csv.Error as error:
            raise SepmonError(f"Line {at} is not a row of a table: {error}.") from error
        rows.append((at, [cell.strip(" \t\"'") for cell in cells]))
    while rows and rows[-1][1][0].startswith(("#", "%")):
        rows.pop()
    return rows


def _is_data(cells: list[str], rows: list[_Row]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    width = sum(map(bool, rows[len(rows) * 3 // 4][1]))
    return 2 * numbers > width or (numbers == 1 == width - 1 and len(cells) == 2 and not cells[0])


def _table(rows: list[_Row], header: list[str]) -> tuple[Floats, list[str], list[str]]:
    """Return the numbers, the heading of each of their columns, and the text that leads each row.

    Columns of text, such as names and remarks, are left out.
    """
    width = max(max(index + 1 for index, cell in enumerate(cells) if cell) for _, cells in rows)
    columns: list[int] = []
    for column in range(width):
        cells = [cell for _, row in rows for cell in row[column : column + 1]]
        is_blank = bool(columns) and all(cell.lower() in _MISSING for cell in cells)
        if is_blank or any(map(_NUMBER.fullmatch, cells)):
            columns.append(column)
    values = np.empty((len(rows), len(columns)))
    for index, (at, cells) in enumerate(rows):
        if len(cells) <= columns[-1]:
            raise SepmonError(
                f"Line {at} has {len(cells)} values where others have {width}. "
                "The file may be cut short; every sweep needs the same length."
            )
        try:
            values[index] = [number(cells[column]) for column in columns]
        except ValueError:
            values[index] = [
                np.nan if (index, column) == (0, columns[0]) else _value(cells[column], at)
                for column in columns
            ]
    names = [" ".join(cells[: columns[0]]) for _, cells in rows]
    if not _NUMBER.fullmatch(corner := rows[0][1][columns[0]]):
        names[0] = corner
    header = [fold(cell).lstrip("#%") for cell in header if cell not in ("#", "%")]
    header = [""] * (len(header) == width - 1) + header  # R gives its row names no heading.
    is_header = len(header) >= width and not any(header[width + 1 :])
    return values, [header[column] for column in columns] if is_header else [], names


def _value(cell: str, line: int) -> float:
    if _NUMBER.fullmatch(cell):
        return number(cell)
    if cell.lower() in _MISSING:
        return np.nan
    raise SepmonError(f"Line {line}: {cell[:40]!r} is not a number. Mend it, or remove its sweep.")


def _find_axes(
    values: Floats, header: list[str], names: list[str], stream: StreamSettings
) -> tuple[Floats, Stated]:
    """Take off a first row or column that holds times or counts, and learn what they tell."""
    timed = [column for column, heading in enumerate(header) if _TIME.match(heading)]
    if len(timed) == 1:
        return _without_times(values, timed[0], header[timed[0]])
    corner = header[0] if header else fold(names[0])
    has_top = _is_axis(values[0, 1:]) and len(values) > 1
    has_left = _is_axis(values[int(has_top) :, 0]) and values.shape[1] > 1
    top, left = values[0, int(has_left) :], values[int(has_top) :, 0]
    values = values[int(has_top) :, int(has_left) :]
    if has_left and values.shape[1] > 1 and _counts(left) and is_time_axis(values[:, 0]):
        left, values, corner = values[:, 0], values[:, 1:], ""  # An index, and then the times.
    left_is_time = has_left and is_time_axis(left)
    if left_is_time and (not _counts(left) or (_TIME.match(corner) and not has_top)):
        return values, Stated(left, _time_unit_ms(corner), trials_in="columns")
    if has_top and is_time_axis(top) and (not _counts(top) or _TIME.match(corner)):
        return values, Stated(top, _time_unit_ms(corner), trials_in="rows")
    if stream.sweeps.trials_in:
        return values, Stated()
    if header and _COUNTER.match(header[-1]):
        return values, Stated(trials_in="columns")
    if _COUNTER.match(fold(names[-1])) or (has_left and _COUNTER.match(corner)):
        return values, Stated(trials_in="rows")
    return values, Stated()


def _without_times(values: Floats, column: int, heading: str) -> tuple[Floats, Stated]:
    """Split off the column that is headed as holding times, and any that numbers the rows."""
    if not is_time_axis(values[:, column]):
        raise SepmonError(
            f"The column {heading!r} does not rise in equal steps, as the samples' times do. "
            "Mend its missing or wrong values, or remove it."
        )
    others = [each for each in range(values.shape[1]) if not is_time_axis(values[:, each])]
    return values[:, others], Stated(values[:, column], _time_unit_ms(heading), trials_in="columns")


def _is_axis(values: Floats) -> bool:
    return is_time_axis(values) or _counts(values)


def _counts(values: Floats) -> bool:
    """Say whether values are 0, 1, 2... or 1, 2, 3..."""
    return len(values) > 1 and values[0] in (0, 1) and bool((values[1:] == values[:-1] + 1).all())


def _time_unit_ms(heading: str) -> float | None:
    for pattern, unit_ms in (("ms|msec", 1.0), ("[uμ]s", 1e-3), ("s|sec|seconds", 1e3)):
        if re.search(rf"(^|[^a-zμ]|time)({pattern})([^a-z]|$)", heading):
            return unit_ms
    return None
