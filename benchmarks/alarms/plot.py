"""Delay against false alarms, for the reference case."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.alarms.cases import ALL_METHODS, Delays
from benchmarks.alarms.oracle import oracle_trials
from benchmarks.common import rate_limits

_FAMILIES = {
    "sepmon": ("sepmon (tolerated alarms an hour)", "#0b6fb8", "o"),
    "average": ("Running average (sweeps)", "#c4571a", "s"),
    "window": ("The paper's test (trials)", "#6b4fa1", "^"),
}


def draw(results: list[Delays], alarms: dict[str, tuple[int, float]], path: Path) -> None:
    """`alarms` holds each method's false alarms and hours."""
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    d_prime = np.mean([result.true_d_prime for result in results])
    panels = (("loss", "Total loss", 0.0), ("fall", "Fall to 30%", 0.3))
    for axes, (injury, title, level) in zip(
        figure.subplots(1, 2, sharey=True), panels, strict=True
    ):
        rates = np.geomspace(0.01, 200, 9)
        axes.plot(
            rates, [oracle_trials(d_prime, level, r) for r in rates], "k--", lw=1, label="Oracle"
        )
        for family, (label, colour, marker) in _FAMILIES.items():
            methods = [method for method in ALL_METHODS if method.startswith(family)]
            points = []
            for method in sorted(methods, key=lambda method: float(method.split()[1])):
                count, hours = alarms[method]
                trials = np.mean([n for r in results for n in r.trials[injury, method] if n])
                low, high = rate_limits(count, hours)
                rate = count / hours or high
                spread = [[rate - low], [high - rate]] if count else rate / 2
                axes.errorbar(rate, trials, xerr=spread, xuplims=not count, color=colour, lw=0.8)
                axes.annotate(
                    method.split()[1], (rate, trials), (4, 5), textcoords="offset points",
                    color=colour, fontsize=8,
                )  # fmt: skip
                points.append((rate, trials))
            axes.plot(*zip(*points, strict=True), marker=marker, color=colour, lw=1, label=label)
        axes.set(xscale="log", yscale="log", title=title, xlabel="Measured false alarms an hour")
        axes.set_yticks([3, 10, 30, 100, 300], ["3", "10", "30", "100", "300"])
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("Mean trials to alarm")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.suptitle(
        "Simulated reference case. An arrow: no false alarm, so a 95% upper limit", size=10
    )
    figure.savefig(path, dpi=110)
