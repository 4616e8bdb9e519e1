"""A pytest plugin: with SEPMON_NO_SKIPS set, whatever would be skipped fails instead."""

import os

import pytest


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _without_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _without_skip((yield))


def _without_skip(report):
    # pytest reports an expected failure as skipped too, but that test did run.
    if os.environ.get("SEPMON_NO_SKIPS") and report.skipped and not hasattr(report, "wasxfail"):
        _, _, reason = report.longrepr
        report.outcome, report.longrepr = "failed", f"SEPMON_NO_SKIPS forbids this. {reason}"
    return report
