"""Averages, their atoms in the time-frequency plane, and the main atom over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sepmon.studies._components import ComponentStudy, Period
from sepmon_dsp.arrays import Floats
from sepmon_dsp.decomposition.matching_pursuit import wigner_ville
from sepmon_dsp.decomposition.stable_components import MIDDLE_ENERGY, energy_classes
from sepmon_service.pages.style import BLUE, GREY, ORANGE, negative_up, stacked

_TRENDS = {
    "latency_ms": "Latency (ms)",
    "frequency_hz": "Frequency (Hz)",
    "amplitude": "Amplitude (µV)",
}


def draw_components(study: ComponentStudy) -> Figure:
    rows, times_ms = len(study.periods), study.averages.times_ms
    figure = Figure(figsize=(11, 3.3 * rows + 2.6), layout="constrained")
    upper, lower = stacked(figure, 3.3 * rows, 2.6)
    grid = upper.subplots(rows, 2, squeeze=False, sharex=True, sharey="col")
    strong_hz = [
        a.frequency_hz for s in study.atoms for a in s if a.relative_energy > MIDDLE_ENERGY
    ]
    marked_hz = [c.mean("frequency_hz") for period in study.periods for c in period.components]
    top_hz = 1.2 * max(170.0, float(np.percentile(strong_hz or [0.0], 95)), *marked_hz)
    frequencies_hz = np.linspace(0, top_hz, 200)
    pictures = [_mean_picture(study, period, frequencies_hz) for period in study.periods]
    # One scale for all periods, so that a fall in size shows as a fading picture.
    norm = PowerNorm(0.5, 0, max(float(picture.max()) for picture in pictures) or 1.0)
    for (left, right), period, picture in zip(grid, study.periods, pictures, strict=True):
        waveforms = study.averages.waveforms_uv[period.first - 1 : period.last]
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
        _draw_trend(axes, study, parameter)
    return figure


def _mean_picture(study: ComponentStudy, period: Period, frequencies_hz: Floats) -> Floats:
    chosen = range(period.first - 1, period.last)
    energies = (study.averages.waveforms_uv**2).sum(axis=1)
    times_ms = study.averages.times_ms
    total = sum(
        energies[i] * wigner_ville(study.atoms[i], times_ms, frequencies_hz) for i in chosen
    )
    sample_s = (times_ms[1] - times_ms[0]) / 1000
    return np.asarray(total * sample_s / len(chosen))


def _mark_components(axes: Axes, period: Period) -> None:
    for name, component in period.named():
        place = (component.mean("latency_ms"), component.mean("frequency_hz"))
        spread = (component.deviation("latency_ms"), component.deviation("frequency_hz"))
        colour = GREY if component.energy_class == "low" else ORANGE
        axes.errorbar(*place, xerr=spread[0], yerr=spread[1], color=colour, fmt="o", markersize=4)
        axes.annotate(name, place, (4, 4), textcoords="offset points", color=colour, weight="bold")


def _draw_trend(axes: Axes, study: ComponentStudy, parameter: str) -> None:
    strongest = {
        number: getattr(atom, parameter)
        for number, atoms in enumerate(study.atoms, start=1)
        for energy_class, atom in energy_classes(atoms)
        if energy_class == "high"
    }
    axes.plot(list(strongest), list(strongest.values()), ".", color=BLUE)
    for period in study.periods[1:]:
        axes.axvline(period.first - 0.5, color=GREY, linestyle="--")
    axes.set(xlabel="Average", ylabel=_TRENDS[parameter], ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
