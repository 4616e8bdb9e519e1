"""Single responses after projection and after time-delayed decorrelation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sepmon.studies._decorrelation import Decorrelation, SingleResponses
from sepmon_service.pages.style import BLUE, ORANGE, colour_limit, new_figure, trial_image

_MOST_TRIALS_SHOWN = 300


def draw_decorrelation(study: Decorrelation) -> Figure:
    figure, grid = new_figure(3, 2, (11, 10), sharex="row", sharey="row", height_ratios=(3, 2, 2))
    limit = colour_limit(study.projection.responses, study.tdd.responses)
    peak = int(np.abs(study.times_ms - study.peak_ms).argmin())
    columns = {"Projection and notch": study.projection, "Time-delayed decorrelation": study.tdd}
    for (image, blocks, spread), (title, found) in zip(grid.T, columns.items(), strict=True):
        trial_image(image, study.times_ms, found.responses[:_MOST_TRIALS_SHOWN], limit, study.unit)
        image.set_title(title)
        _draw_blocks(blocks, study, found)
        spread.hist(found.responses[:, peak], bins=40, color=BLUE)
        spread.axvline(0, color="black", linewidth=0.8)
        spread.set(xlabel=f"Amplitude at {study.peak_ms:.1f} ms ({study.unit})", ylabel="Trials")
        spread.set_title(
            f"{found.detectable:.0%} detectable ({found.detectable_by_chance:.0%} by chance)"
        )
    note = "" if study.separation.converged else "; the separation did not converge"
    figure.suptitle(
        f"{study.band.capitalize()} band; the two patterns are {study.angle_deg:.0f}° apart{note}"
    )
    return figure


def _draw_blocks(axes: Axes, study: Decorrelation, found: SingleResponses) -> None:
    test, times_ms = found.early_and_late, study.times_ms
    for mean, error, name, colour in zip(
        test.means, test.standard_errors, ("First", "Last"), (BLUE, ORANGE), strict=True
    ):
        axes.plot(times_ms, mean, color=colour, label=f"{name} {test.trials} trials ± SEM")
        axes.fill_between(times_ms, mean - error, mean + error, color=colour, alpha=0.3, lw=0)
    if test.changed.any():
        marks = np.full(test.changed.sum(), 0.02)
        along_the_foot = axes.get_xaxis_transform()
        axes.plot(times_ms[test.changed], marks, "k|", transform=along_the_foot, label="Changed")
    axes.set(xlabel="Time (ms)", ylabel=study.unit)
    axes.legend(frameon=False, fontsize="small")
