"""Print every requirement in pyproject.toml, pinned to its lower bound. For `make lowest`."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
for requirement in project["build-system"]["requires"] + project["project"]["dependencies"]:
    if not (bound := re.fullmatch(r"([\w.-]+)>=([\d.]+)(,<[\d.]+)?", requirement)):
        sys.exit(f"Write {requirement!r} in pyproject.toml as NAME>=VERSION.")
    print(f"{bound[1]}=={bound[2]}")
