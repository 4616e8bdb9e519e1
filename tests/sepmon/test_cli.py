import io
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import sepmon
from sepmon import cli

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


@pytest.mark.parametrize("encoding", ["cp932", "ascii"])
def test_what_the_terminal_cannot_encode_is_spelled_out(monkeypatch, encoding):
    def app(prog_name):
        print('unit = "µV"\nname = "é😀"')

    terminal = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    monkeypatch.setattr(cli, "build_app", lambda: app)
    cli.main()
    shown = terminal.buffer.getvalue().decode(encoding)
    assert tomllib.loads(shown) == {"unit": "uV", "name": "é😀"}
