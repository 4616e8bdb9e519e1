"""Bring the generated pages in the given folder up to date."""

import sys
from pathlib import Path

from sepmon._reference import PAGES, updated

if __name__ == "__main__":
    for name in PAGES:
        path = Path(sys.argv[1], name)
        path.write_text(updated(name, path.read_text("utf-8")), "utf-8")
