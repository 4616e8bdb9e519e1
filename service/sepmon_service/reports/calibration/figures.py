"""The pictures of a calibration."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from sepmon_calibration.model import SiteCalibration
from sepmon_dsp.arrays import Floats, Ints
from sepmon_dsp.grid import POST_MS, PRE_MS, RATE_HZ, TIMES_MS, WAVEFORM_LENGTH
from sepmon_dsp.waveform.wavelet import FREQUENCIES_HZ, transform
from sepmon_service.pages.page import INK, WIDTH_IN, label
from sepmon_service.pages.style import (
    BLUE,
    GREY,
    ORANGE,
    colour_limit,
    negative_up,
    new_figure,
    trial_image,
)
from sepmon_service.pages.topography import draw_pattern

_AFTER_MS = TIMES_MS[PRE_MS:]
_SINGLE_TRIALS = 12


def draw_baseline(
    axes: Axes, average_uv: Sequence[float], estimate_uv: Sequence[float], peaks: dict[str, float]
) -> None:
    """A baseline's average and mean estimate, with `peaks` (latencies by name) marked."""
    times_ms = np.arange(len(average_uv))
    axes.axhline(0, color=GREY, linewidth=0.4)
    axes.plot(average_uv, color=INK, label="Average")
    axes.plot(estimate_uv, color=BLUE, label="Mean single-trial estimate")
    for name, latency_ms in peaks.items():
        place = latency_ms, float(np.interp(latency_ms, times_ms, average_uv))
        axes.plot(*place, "o", color=ORANGE, markersize=3.5)
        edge, side = (1, "top") if name.startswith("N") else (0, "bottom")
        text, across = f"{label(name)} {latency_ms:.1f}", axes.get_xaxis_transform()
        axes.text(latency_ms, edge, text, transform=across, ha="center", va=side)
    axes.margins(x=0, y=0.25)
    negative_up(axes)


def draw_response(site: SiteCalibration) -> Figure:
    figure, ((wave, scalp),) = new_figure(1, 2, (WIDTH_IN, 2.2), width_ratios=(2, 1))
    peaks = {peak.name: float(ms) for peak, ms in zip(site.peaks, site.latencies_ms, strict=True)}
    draw_baseline(wave, list(site.waveform.template_uv), list(site.estimate_uv), peaks)
    wave.set_title(f"Baseline at {label(site.peak_channel)}")
    wave.legend()
    draw_pattern(scalp, site.waveform.pattern, site.labels, named=True)
    scalp.set_title("The response in each channel")
    return figure


def draw_components(site: SiteCalibration, shown: Ints) -> Figure:
    found, columns = site.waveform.components, 4
    rows = -(-len(shown) // columns)
    figure, grid = new_figure(
        2 * rows, columns, (WIDTH_IN, 2.3 * rows), height_ratios=(5, 4) * rows
    )
    for axes in grid.flat:
        axes.set_visible(False)
    for place, index in enumerate(shown):
        row, column = divmod(place, columns)
        scalp, wave = grid[2 * row : 2 * row + 2, column]
        scalp.set_visible(True)
        wave.set_visible(True)
        # A component's sign and size are arbitrary, so it is shown as its strongest channel has it.
        pattern = found.mixing[:, index]
        strongest = pattern[np.argmax(np.abs(pattern))] or 1.0
        chosen = bool(found.chosen[index])
        draw_pattern(scalp, pattern / strongest, site.labels, named=False)
        title = f"Component {index + 1}{', chosen' * chosen}"
        scalp.set_title(title, loc="center", fontweight="bold" if chosen else "normal")
        if place:
            wave.sharey(grid[1, 0])
        wave.axvline(0, color=GREY, linewidth=0.4)
        wave.plot(TIMES_MS, strongest * found.averages[index], color=BLUE if chosen else GREY)
        negative_up(wave)
        wave.set(xlim=(-40, POST_MS), ylabel="" if column else "µV, negative up")
    return figure


def draw_models(site: SiteCalibration) -> Figure:
    figure, ((mask, evoked, background),) = new_figure(1, 3, (WIDTH_IN, 2.2))
    stages = site.waveform.stages
    power = np.abs(transform(np.r_[np.zeros(PRE_MS), site.waveform.template_uv])) ** 2
    mask.pcolormesh(TIMES_MS, FREQUENCIES_HZ, power, cmap="Blues", rasterized=True)
    if not stages.mask.all():
        mask.contour(TIMES_MS, FREQUENCIES_HZ, stages.mask, [0.5], colors=ORANGE, linewidths=1)
    mask.set(yscale="log", xlim=(-20, POST_MS), xlabel="Time (ms)", ylabel="Frequency (Hz)")
    mask.set_yticks([20, 50, 100, 200], ["20", "50", "100", "200"])
    mask.yaxis.set_minor_locator(NullLocator())
    mask.set_title("Wavelet mask")

    evoked.plot(site.waveform.template_uv, color=GREY, label="Average")
    evoked.plot(stages.evoked.response(WAVEFORM_LENGTH), color=BLUE, label="Model")
    negative_up(evoked)
    evoked.set(title="Evoked model", xlim=(0, POST_MS))
    evoked.legend(handlelength=1)

    gain = np.abs(np.fft.rfft(np.r_[1, -stages.background.coefficients], 1000))[1:] ** -2
    density = 2 * stages.background.variance / RATE_HZ * gain
    background.semilogy(np.fft.rfftfreq(1000, 1 / RATE_HZ)[1:], density, color=BLUE)
    background.set(title="Background model", xlabel="Frequency (Hz)", ylabel="µV²/Hz")
    background.set(xlim=(0, RATE_HZ / 2))
    background.yaxis.set_minor_locator(NullLocator())
    return figure


def draw_snr(by_stage: Mapping[str, float], by_method: Mapping[str, float], used: str) -> Figure:
    figure, ((stages, methods),) = new_figure(1, 2, (WIDTH_IN, 1.35))
    for axes, values, title in (
        (stages, by_stage, "After each stage"),
        (methods, by_method, "After the spatial filter, by method"),
    ):
        colours = [BLUE if axes is stages or name == used else GREY for name in values]
        bars = axes.barh(list(map(label, values)), list(values.values()), 0.65, color=colours)
        axes.bar_label(bars, fmt="%.3g", padding=3)
        axes.margins(x=0.2)
        axes.locator_params(axis="x", nbins=5)
        axes.set(title=title, ylim=(max(len(values), len(by_stage)) - 0.4, -0.6))
    return figure


def draw_single_trials(held_out_uv: Floats) -> Figure:
    figure, ((image, lines),) = new_figure(1, 2, (WIDTH_IN, 2.0))
    trial_image(image, _AFTER_MS, held_out_uv, colour_limit(held_out_uv), "µV")
    image.set_title("Every trial")
    some = held_out_uv[:: -(-len(held_out_uv) // _SINGLE_TRIALS)]
    lines.plot(some.T, color=GREY, linewidth=0.5)
    lines.plot(held_out_uv.mean(axis=0), color=BLUE, linewidth=1.6)
    negative_up(lines)
    lines.set(title=f"{len(some)} trials, evenly spaced, and the mean of all", xlim=(0, POST_MS))
    return figure
