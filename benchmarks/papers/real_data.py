"""Real recordings: the N20's dipole, and an operation's components before and after a fall."""

from pathlib import Path

import numpy as np

from benchmarks.papers.finding import Finding
from sepmon import studies
from sepmon_dsp.arrays import Floats
from sepmon_service.pages.tables import Table

N20_MS, FIRST_FALLEN_TRACE = 19.3, 28


def sphara_n20(folder: Path) -> tuple[Floats, Floats]:
    """The pattern at N20, less its level at 5 to 10 ms, and the electrodes' positions."""
    average = np.loadtxt(folder / "sphara" / "eeg_256_channels_sep_data.csv", delimiter=",")
    front, left, up = np.loadtxt(folder / "sphara" / "eeg_256_channels_vert.csv", delimiter=",").T
    times_ms = -50 + np.arange(average.shape[1]) / 2.048
    level = average[:, (times_ms >= 5) & (times_ms <= 10)].mean(axis=1)
    pattern = average[:, np.abs(times_ms - N20_MS).argmin()] - level
    return pattern, np.column_stack([-left, front, up])


def run(folder: Path) -> list[Finding]:
    fit = studies.dipoles(*sphara_n20(folder))
    rows = [
        (
            name,
            "{:.0f}, {:.0f}, {:.0f}".format(*(model.positions_mm[0] - fit.centre_mm)),
            f"{model.residual_variance:.1%}",
            model.bic,
        )
        for name, model in (("One dipole", fit.single), ("Pair, the stronger", fit.pair))
    ]
    series = studies.components(
        folder / "inomed" / "sep_median_cranial.txt", split=FIRST_FALLEN_TRACE
    )
    return [
        Finding(
            "Real data: the N20's dipole",
            "Right median nerve, 256 channels, from SpharaPy (Uwe Graichen, BSD).",
            Table(("Model", "Right, front, up (mm)", "Residual variance", "BIC"), rows),
            fit.plot(),
        ),
        Finding(
            "Real data: components before and after a fall",
            f"{series.summary()} From ep-bandpass-filter-selector (Yaroslav Pisarev, MIT).",
            series.table(),
            series.plot(),
        ),
    ]
