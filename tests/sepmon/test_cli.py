import subprocess
import sys
import tomllib
from pathlib import Path

import sepmon

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))


def run(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)


def test_the_command_and_the_package_give_the_version_in_pyproject():
    version = PROJECT["project"]["version"]
    assert run("-m", "sepmon", "--version").stdout == f"sepmon {version}\n"
    assert sepmon.__version__ == version


def test_help_loads_no_heavy_library():
    done = run("-X", "importtime", "-m", "sepmon", "--help")
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"fastapi", "matplotlib", "mne", "numba", "numpy", "pydantic", "pylsl"}
