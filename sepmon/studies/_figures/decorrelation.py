"""Single responses after projection and after time-delayed decorrelation."""

from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sepmon_dsp.arrays import Floats
from sepmon_dsp.decomposition.single_responses import BlockTest
from sepmon_service.pages.style import BLUE, ORANGE, colour_limit, new_figure, trial_image

_MOST_TRIALS_SHOWN = 300


class Column(Protocol):
    """What is drawn of one spatial filter's single responses."""

    @property
    def responses(self) -> Floats: ...
    @property
    def detectable(self) -> float: ...
    @property
    def detectable_by_chance(self) -> float: ...
    @property
    def early_and_late(self) -> BlockTest: ...


def draw_decorrelation(
    projection: Column, tdd: Column, *, times_ms: Floats, peak_ms: float, unit: str, heading: str
) -> Figure:
    figure, grid = new_figure(3, 2, (11, 10), sharex="row", sharey="row", height_ratios=(3, 2, 2))
    limit = colour_limit(projection.responses, tdd.responses)
    peak = int(np.abs(times_ms - peak_ms).argmin())
    columns = {"Projection and notch": projection, "Time-delayed decorrelation": tdd}
    for (image, blocks, spread), (title, found) in zip(grid.T, columns.items(), strict=True):
        trial_image(image, times_ms, found.responses[:_MOST_TRIALS_SHOWN], limit, unit)
        image.set_title(title)
        _draw_blocks(blocks, found.early_and_late, times_ms, unit)
        spread.hist(found.responses[:, peak], bins=40, color=BLUE)
        spread.axvline(0, color="black", linewidth=0.8)
        spread.set(xlabel=f"Amplitude at {peak_ms:.1f} ms ({unit})", ylabel="Trials")
        spread.set_title(
            f"{found.detectable:.0%} detectable ({found.detectable_by_chance:.0%} by chance)"
        )
    figure.suptitle(heading)
    return figure


def _draw_blocks(axes: Axes, test: BlockTest, times_ms: Floats, unit: str) -> None:
    for mean, error, name, colour in zip(
        test.means, test.standard_errors, ("First", "Last"), (BLUE, ORANGE), strict=True
    ):
        axes.plot(times_ms, mean, color=colour, label=f"{name} {test.trials} trials ± SEM")
        axes.fill_between(times_ms, mean - error, mean + error, color=colour, alpha=0.3, lw=0)
    if test.changed.any():
        marks = np.full(test.changed.sum(), 0.02)
        along_the_foot = axes.get_xaxis_transform()
        axes.plot(times_ms[test.changed], marks, "k|", transform=along_the_foot, label="Changed")
    axes.set(xlabel="Time (ms)", ylabel=unit)
    axes.legend(frameon=False, fontsize="small")
