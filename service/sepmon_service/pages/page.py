"""A report or a study as one printable HTML page that needs no script, other file or network."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import resources

import jinja2
import matplotlib
from matplotlib.figure import Figure

from sepmon_service.pages.style import literal
from sepmon_service.pages.tables import Table

WIDTH_IN = 7.3
"""What fits between the margins of both A4 and Letter paper."""
INK = "#1b2430"
_BITMAP_DPI = 130


@dataclass(frozen=True)
class Picture:
    uri: str
    caption: str


@dataclass(frozen=True)
class Facts:
    """Short values, each with its name."""

    values: dict[str, str]


@dataclass(frozen=True)
class Notice:
    """What a reader must not miss."""

    text: str


@dataclass(frozen=True)
class Subheading:
    text: str


Part = str | Table | Picture | Facts | Notice | Subheading


@dataclass(frozen=True)
class Section:
    heading: str
    parts: Sequence[Part]
    starts_page: bool = False


def render(kind: str, subject: str, sections: Sequence[Section], *, simulated: bool) -> str:
    """The page, marked throughout if its signals are known to be simulated. All text is escaped."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["kind"] = lambda part: type(part).__name__
    environment.filters["css"] = lambda text: "".join(f"\\{ord(each):06x}" for each in text)
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(source).render(
        kind=kind, subject=subject, sections=sections, simulated=simulated
    )


def picture(draw: Callable[[], Figure], caption: str) -> Picture:
    """Draw a figure in the reports' style, as vectors, so that it prints sharply."""
    buffer = io.BytesIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        _use_style()
        # The browser draws the text, with fonts for scripts that matplotlib's own lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from font|Matplotlib currently does")
        draw().savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return Picture(_data_uri("image/svg+xml", buffer), caption)


def bitmap(figure: Figure, caption: str) -> Picture:
    """Show a finished figure as pixels. A shaded mesh would take megabytes as vectors."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_BITMAP_DPI)
    return Picture(_data_uri("image/png", buffer), caption)


def label(text: str, most: int = 24) -> str:
    """A user's text, made fit for a figure. A control character would make the SVG invalid."""
    plain = "".join(each if each.isprintable() else " " for each in text)
    return literal(plain if len(plain) <= most else plain[: most - 1] + "…")


def _data_uri(media_type: str, content: io.BytesIO) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content.getvalue()).decode('ascii')}"


def _use_style() -> None:
    matplotlib.rcdefaults()
    matplotlib.rc("svg", fonttype="none", hashsalt="sepmon")
    matplotlib.rc("font", size=7.5)
    matplotlib.rc("text", color=INK)
    matplotlib.rc("axes", titlesize=8, titlelocation="left", edgecolor="#55606e", linewidth=0.6)
    matplotlib.rc("lines", linewidth=1.0)
    matplotlib.rc("legend", frameon=False, fontsize=7, columnspacing=1.4)
    matplotlib.rc("hatch", linewidth=0.4)
    matplotlib.rc("grid", color="#e3e7ec", linewidth=0.5)
