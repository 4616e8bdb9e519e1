"""Averages, their atoms in the time-frequency plane, and the main atom over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sepmon_dsp.arrays import Floats
from sepmon_dsp.decomposition.matching_pursuit import Atom, wigner_ville
from sepmon_dsp.decomposition.stable_components import (
    MIDDLE_ENERGY,
    StableComponent,
    energy_classes,
)
from sepmon_service.pages.style import BLUE, GREY, ORANGE, negative_up, stacked

_TRENDS = {
    "latency_ms": "Latency (ms)",
    "frequency_hz": "Frequency (Hz)",
    "amplitude": "Amplitude (µV)",
}


@dataclass(frozen=True, eq=False)
class Row:
    """One period: its averages, the atoms of each, and its stable components by letter."""

    name: str
    waveforms_uv: Floats
    atoms: Sequence[Sequence[Atom]]
    components: dict[str, StableComponent]


def draw_components(times_ms: Floats, periods: Sequence[Row]) -> Figure:
    """`periods` follow one another, and together hold every average."""
    rows = len(periods)
    figure = Figure(figsize=(11, 3.3 * rows + 2.6), layout="constrained")
    upper, lower = stacked(figure, 3.3 * rows, 2.6)
    grid = upper.subplots(rows, 2, squeeze=False, sharex=True, sharey="col")
    atoms = [atom for period in periods for average in period.atoms for atom in average]
    strong_hz = [atom.frequency_hz for atom in atoms if atom.relative_energy > MIDDLE_ENERGY]
    marked_hz = [c.mean("frequency_hz") for period in periods for c in period.components.values()]
    top_hz = 1.2 * max(170.0, float(np.percentile(strong_hz or [0.0], 95)), *marked_hz)
    frequencies_hz = np.linspace(0, top_hz, 200)
    pictures = [_mean_picture(period, times_ms, frequencies_hz) for period in periods]
    # One scale for all periods, so that a fall in size shows as a fading picture.
    norm = PowerNorm(0.5, 0, max(float(picture.max()) for picture in pictures) or 1.0)
    for (left, right), period, picture in zip(grid, periods, pictures, strict=True):
        waveforms = period.waveforms_uv
        left.plot(times_ms, waveforms.T, color=GREY, linewidth=0.5, alpha=0.6)
        left.plot(times_ms, waveforms.mean(axis=0), color="black")
        left.set_title(f"Averages {period.name}, and their mean")
        negative_up(left)
        mesh = right.pcolormesh(
            times_ms, frequencies_hz, picture, cmap="Blues", norm=norm, shading="gouraud"
        )
        _mark_components(right, period)
        right.set(xlabel="Time (ms)", ylabel="Frequency (Hz)", ylim=(0, top_hz))
        right.set_title("Wigner-Ville energy and stable classes")
        upper.colorbar(mesh, ax=right, label="µV² per Hz")
    lower.suptitle("The strongest atom of each average")
    for axes, parameter in zip(lower.subplots(1, 3), _TRENDS, strict=True):
        _draw_trend(axes, periods, parameter)
    return figure


def _mean_picture(period: Row, times_ms: Floats, frequencies_hz: Floats) -> Floats:
    energies = (period.waveforms_uv**2).sum(axis=1)
    total = sum(
        energy * wigner_ville(atoms, times_ms, frequencies_hz)
        for energy, atoms in zip(energies, period.atoms, strict=True)
    )
    sample_s = (times_ms[1] - times_ms[0]) / 1000
    return np.asarray(total * sample_s / len(energies))


def _mark_components(axes: Axes, period: Row) -> None:
    for name, component in period.components.items():
        place = (component.mean("latency_ms"), component.mean("frequency_hz"))
        spread = (component.deviation("latency_ms"), component.deviation("frequency_hz"))
        colour = GREY if component.energy_class == "low" else ORANGE
        axes.errorbar(*place, xerr=spread[0], yerr=spread[1], color=colour, fmt="o", markersize=4)
        axes.annotate(name, place, (4, 4), textcoords="offset points", color=colour, weight="bold")


def _draw_trend(axes: Axes, periods: Sequence[Row], parameter: str) -> None:
    averages = [atoms for period in periods for atoms in period.atoms]
    strongest = {
        number: getattr(atom, parameter)
        for number, atoms in enumerate(averages, start=1)
        for energy_class, atom in energy_classes(atoms)
        if energy_class == "high"
    }
    axes.plot(list(strongest), list(strongest.values()), ".", color=BLUE)
    for last in accumulate(len(period.atoms) for period in periods[:-1]):
        axes.axvline(last + 0.5, color=GREY, linestyle="--")
    axes.set(xlabel="Average", ylabel=_TRENDS[parameter], ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
