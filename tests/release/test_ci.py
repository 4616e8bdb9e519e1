"""The checks that CI relies on can fail."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]

SKIPPING = {
    "test_data.py": "def test_it(real_data): pass",
    "test_marked.py": "import pytest\n@pytest.mark.skipif(True, reason='no')\ndef test_it(): pass",
    "test_module.py": "import pytest\npytest.importorskip('a_browser_that_is_missing')",
}


def ci_run(tmp_path):
    """The real .ci/run and conftest.py, where `make test` runs only tests that skip."""
    checkout, tools = tmp_path / "checkout", tmp_path / "bin"
    shutil.copytree(ROOT / ".ci", checkout / ".ci")
    (checkout / "tests").mkdir()
    for name in ("conftest.py", "no_skips.py"):
        shutil.copy(ROOT / "tests" / name, checkout / "tests")
    for name, text in SKIPPING.items():
        (checkout / "tests" / name).write_text(text)
    tools.mkdir()
    command = f"{shlex.quote(sys.executable)} -m pytest --continue-on-collection-errors tests"
    for name, line in {"make": f'[ "$1" != test ] || {command}', "npm": "", "node": ""}.items():
        (tools / name).write_text(f"#!/bin/sh\n{line}\n")
        (tools / name).chmod(0o755)
    env = {key: value for key, value in os.environ.items() if not key.startswith("SEPMON_")}
    env |= {"PATH": f"{tools}{os.pathsep}{env['PATH']}", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    return subprocess.run(["bash", checkout / ".ci/run"], env=env, capture_output=True, text=True)


def test_beside_a_shared_folder_every_kind_of_skip_fails_ci(tmp_path):
    (tmp_path / "shared").mkdir()
    done = ci_run(tmp_path)
    assert done.returncode != 0
    assert "3 errors" in done.stdout
    assert "SEPMON_NO_SKIPS forbids this. Skipped: no real recordings" in done.stdout


def test_without_a_shared_folder_tests_may_skip(tmp_path):
    done = ci_run(tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "3 skipped" in done.stdout


def test_a_missing_node_fails_the_dashboards_tests_where_skips_are_forbidden(tmp_path):
    def without_node(**env):
        command = [shutil.which("make"), "-C", ROOT, "test-dashboard"]
        return subprocess.run(command, env={"PATH": tmp_path, **env}, capture_output=True)

    assert without_node().returncode == 0
    assert without_node(SEPMON_NO_SKIPS="1").returncode != 0


def test_the_import_rules_catch_threads_clocks_sqlite_and_the_web_in_the_core(tmp_path):
    forbidden = ("threading", "time", "sqlite3", "fastapi")
    core = tmp_path / "sepmon_monitor"
    shutil.copytree(ROOT / "monitor/sepmon_monitor", core)
    (core / "alarms/impure.py").write_text("".join(f"import {name}\n" for name in forbidden))
    done = subprocess.run(
        [Path(sys.executable).with_name("lint-imports"), "--config", ROOT / "pyproject.toml"],
        cwd=tmp_path,  # It looks here first, and so finds the copy.
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    for name in forbidden:
        assert f"sepmon_monitor.alarms.impure -> {name} " in done.stdout
