"""What the wheel and the Docker image are built from."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PACKAGES = [
    Path(each) for each in PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
]


def test_the_wheel_holds_no_package_that_a_users_script_could_hide():
    assert [each.name for each in PACKAGES if not each.name.startswith("sepmon")] == []


def test_the_wheel_holds_every_package():
    found = [*ROOT.glob("sepmon*/__init__.py"), *ROOT.glob("*/sepmon_*/__init__.py")]
    assert {file.parent.relative_to(ROOT) for file in found} == set(PACKAGES)


def test_docker_is_given_every_package():
    lines = (ROOT / ".dockerignore").read_text("utf-8").splitlines()
    assert [each for each in PACKAGES if f"!{each.parts[0]}" not in lines] == []
