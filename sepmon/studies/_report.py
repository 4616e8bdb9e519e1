"""A study as one HTML page that needs no other file and no network."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from sepmon_service.pages.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Section:
    heading: str
    text: str
    table: Table | None = None
    figure: "Figure | None" = None


def write_report(path: Path, title: str, summary: str, sections: Sequence[Section]) -> None:
    """Write the page. All text is escaped."""
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["png"] = _png
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(source).render(title=title, summary=summary, sections=sections)
    path.write_text(page, encoding="utf-8")


def _png(figure: "Figure") -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return base64.b64encode(buffer.getvalue()).decode("ascii")
