"""What the benchmarks share: intervals, tables, and where things are."""

import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import stats

from sepmon_acquisition.simulator import Patient
from sepmon_monitor.settings import Settings
from sepmon_service.live import demo

FIRST_SEED = 10_000
"""Seeds from here on are for reported figures only. Development uses lower ones."""
RESULTS = Path("benchmark-results")


def real_data() -> Path | None:
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SEPMON_DATA", default))
    return folder if folder.is_dir() else None


def settings_for(patient: Patient, **sections: object) -> Settings:
    """The configuration that goes with a simulated patient."""
    sites = demo.settings_for(patient, "simulated").site
    return Settings.model_validate({"site": sites, "mains_hz": round(patient.mains_hz), **sections})


def mean_interval(values: Sequence[float], digits: int = 1) -> str:
    """The mean of independent values, and half its 95% interval."""
    if len(values) < 2:
        return f"{values[0]:.{digits}f}" if len(values) else "-"
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{np.mean(values):.{digits}f} ± {half:.{digits}f}"


def rate_limits(count: int, hours: float) -> tuple[float, float]:
    """The exact 95% Poisson interval of a rate."""
    low = stats.chi2.ppf(0.025, 2 * count) / 2 if count else 0.0
    return low / hours, stats.chi2.ppf(0.975, 2 * count + 2) / 2 / hours


def rate_interval(count: int, hours: float) -> str:
    if not hours:
        return "-"
    low, high = rate_limits(count, hours)
    digits = 0 if count > 20 * hours else 1 if count > 2 * hours else 2
    return f"{count / hours:.{digits}f} ({low:.{digits}f}-{high:.{digits}f})"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def machine() -> str:
    name, details = platform.processor(), Path("/proc/cpuinfo")
    if details.exists():
        models = [line for line in details.read_text().splitlines() if "model name" in line]
        name = models[0].partition(":")[2].strip() if models else name
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"
