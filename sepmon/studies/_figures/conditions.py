"""Stimulated against resting trials, features by intensity, and a group's mask."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from sepmon.studies._conditions import Measured
from sepmon_dsp.arrays import Bools, Floats
from sepmon_dsp.grid import TIMES_MS
from sepmon_dsp.waveform.presence import ALPHA
from sepmon_dsp.waveform.wavelet import FREQUENCIES_HZ
from sepmon_service.pages.style import (
    BLUE,
    GREY,
    ORANGE,
    colour_limit,
    literal,
    new_figure,
    stacked,
    trial_image,
)

_MOST_TRIALS_SHOWN = 100


@dataclass(frozen=True, eq=False)
class Boxes:
    """One feature's values by intensity, and their ANOVA."""

    values: dict[str, Floats]
    f_ratio: float
    p_value: float
    significant: bool


def draw_validity(
    stimulated: Measured,
    rest: Measured,
    *,
    peak_channel: str,
    p_curves: Mapping[str, Floats],
    min_trials: Mapping[str, int | None],
    fewest_counted: int,
) -> Figure:
    """`p_curves` and `min_trials` are by feature. Curves are drawn from `fewest_counted` trials."""
    figure = Figure(figsize=(12, 9), layout="constrained")
    upper, lower = stacked(figure, 7, 3)
    limit = colour_limit(stimulated.spatial_uv, stimulated.waveforms_uv)
    kinds = {"Stimulated": stimulated, "Rest": rest}
    for row, (kind, trials) in zip(upper.subplots(2, 3), kinds.items(), strict=True):
        stages = {
            literal(peak_channel): trials.input_uv,
            "spatial filter": trials.spatial_uv,
            "all stages": trials.waveforms_uv,
        }
        for axes, (stage, values) in zip(row, stages.items(), strict=True):
            trial_image(axes, TIMES_MS[TIMES_MS >= 0], values[:_MOST_TRIALS_SHOWN], limit, "µV")
            axes.set_title(f"{kind}: {stage}")
    row = lower.subplots(1, len(p_curves), sharey=True)
    for axes, (name, curves) in zip(row, p_curves.items(), strict=True):
        counts = np.arange(fewest_counted, curves.shape[1])
        for curve, kind, colour in zip(curves, kinds, (BLUE, ORANGE), strict=True):
            axes.plot(counts, curve[fewest_counted:], color=colour, label=kind)
        axes.axhline(ALPHA, color=GREY, linestyle="--", label=f"p = {ALPHA}")
        fewest = min_trials[name]
        axes.set_title(f"{name}: {f'{fewest} trials' if fewest else 'not shown'}")
        axes.set(xlabel="Trials", ylim=(-0.02, 1))
    row[0].set_ylabel("Mean p against zero")
    row[0].legend(frameon=False, fontsize="small")
    return figure


def draw_intensities(effects: Mapping[str, Boxes]) -> Figure:
    figure, grid = new_figure(2, 5, (13, 6))
    for axes, (feature, effect) in zip(grid.flat, effects.items(), strict=True):
        colour = BLUE if effect.significant else GREY
        axes.boxplot(
            list(effect.values.values()),
            tick_labels=[literal(name) for name in effect.values],
            showfliers=False,
            medianprops={"color": colour, "linewidth": 2.5},
        )
        p = "p < 0.001" if effect.p_value < 0.001 else f"p = {effect.p_value:.3f}"
        axes.set_title(f"{feature}\nF = {effect.f_ratio:.1f}, {p}", fontsize="medium")
    return figure


def draw_group_mask(mask: Bools, power: Floats, kept: Floats) -> Figure:
    figure, ((axes,),) = new_figure(1, 1, (7, 4.5))
    mesh = axes.pcolormesh(TIMES_MS, FREQUENCIES_HZ, power / power.max(), cmap="Blues")
    if not mask.all():
        axes.contour(TIMES_MS, FREQUENCIES_HZ, mask, [0.5], colors=ORANGE)
    axes.set(xlim=(0, TIMES_MS[-1]), yscale="log", xlabel="Time (ms)", ylabel="Frequency (Hz)")
    axes.set_yticks([20, 50, 100, 200, 400])
    axes.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.set_title(f"The mask keeps {kept.min():.0%} to {kept.max():.0%} of each response")
    figure.colorbar(mesh, label="Relative power")
    return figure
