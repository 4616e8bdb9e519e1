"""Results as rows, for the terminal, a spreadsheet or a page."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sepmon_service.spreadsheet import inert_row

Cell = str | int | float | None


@dataclass(frozen=True)
class Table:
    """Headings and rows. `print` gives Markdown; `None` is a value that could not be had."""

    headings: Sequence[str]
    """The name of each column."""
    rows: Sequence[Sequence[Cell]]
    """Each row's cells, with numbers at full precision."""

    def text_rows(self) -> list[list[str]]:
        """The rows as people read them, with numbers to three figures."""
        return [[_text(cell) for cell in row] for row in self.rows]

    def __str__(self) -> str:
        lines = [list(self.headings), *self.text_rows()]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)

    def save_csv(self, path: str | Path) -> None:
        """Write it at full precision. Text that a spreadsheet would run as a formula is quoted.

        Args:
            path: The CSV file. One that is there already is replaced.
        """
        with Path(path).open("w", newline="", encoding="utf-8-sig") as file:
            csv.writer(file).writerows(map(inert_row, [self.headings, *self.rows]))


def _text(cell: Cell) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "–"
    if isinstance(cell, float):
        return f"{cell:.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
    return str(cell)
