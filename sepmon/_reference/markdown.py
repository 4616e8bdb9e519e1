"""The little Markdown that the references need."""

from collections.abc import Iterable, Sequence


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    """A blank line and the table's lines, or nothing if it has no rows."""
    body = [_row(row) for row in rows]
    return ["", _row(headings), "|---" * len(headings) + "|", *body] if body else []


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(one_line(cell).replace("|", r"\|") for cell in cells) + " |"
