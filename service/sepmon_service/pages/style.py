"""What the pictures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from sepmon_dsp.arrays import Floats

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#8a939e"


def new_figure(
    rows: int, columns: int, size: tuple[float, float], **shared: Any
) -> tuple[Figure, Any]:
    """A figure that pyplot does not hold on to, and its grid of axes."""
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **shared)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def stacked(figure: Figure, *heights: float) -> list[SubFigure]:
    """Parts of a figure, one above the other, each with a layout of its own."""
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    return [figure.add_subfigure(grid[row]) for row in range(len(heights))]


def literal(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def negative_up(axes: Axes, unit: str = "µV") -> None:
    axes.yaxis.set_inverted(True)
    axes.set(xlabel="Time (ms)", ylabel=f"{unit}, negative up")


def trial_image(axes: Axes, times_ms: Floats, trials: Floats, limit: float, unit: str) -> None:
    """One line for each trial, with no smoothing."""
    extent = (times_ms[0], times_ms[-1], 0.5, len(trials) + 0.5)
    image = axes.imshow(
        trials,
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        extent=extent,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    axes.figure.colorbar(image, ax=axes, label=unit)
    axes.set(xlabel="Time (ms)", ylabel="Trial")


def colour_limit(*arrays: Floats) -> float:
    """A limit that a few wild values do not set."""
    return max(float(np.percentile(np.abs(array), 99)) for array in arrays) or 1.0
