"""What an experiment hands back, for the terminal and for the page."""

from dataclasses import dataclass

from matplotlib.figure import Figure

from sepmon_service.pages.page import Section, bitmap
from sepmon_service.pages.tables import Table


@dataclass(frozen=True)
class Finding:
    heading: str
    text: str
    table: Table
    figure: Figure | None = None

    def section(self) -> Section:
        pictures = [bitmap(self.figure, self.heading)] if self.figure else []
        return Section(self.heading, [self.text, self.table, *pictures])
