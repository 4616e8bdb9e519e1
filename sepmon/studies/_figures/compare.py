"""The rankings of methods and montages."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sepmon_calibration.model import SiteCalibration
from sepmon_service.pages.style import (
    BLUE,
    GREY,
    colour_limit,
    literal,
    negative_up,
    new_figure,
    trial_image,
)


@dataclass(frozen=True)
class Bar:
    """One place in a ranking."""

    name: str
    d_prime: float
    marked: bool = True


def draw_comparison(
    methods: Sequence[Bar], montages: Sequence[Bar], trials: int, best: SiteCalibration | None
) -> Figure:
    """`best` is the calibration by the first of `methods`."""
    figure, ((left, right), (image, average)) = new_figure(2, 2, (11, 8))
    _draw_ranking(left, methods, trials)
    left.set(title="Methods (blue: level with the best)", xlabel="Waveform d′ ± SE")
    _draw_ranking(right, montages, trials)
    right.set(title="Montages", xlabel="Alarm d′ ± SE")
    if best:
        waveforms = best.waveform.held_out_uv
        times_ms = np.arange(waveforms.shape[1], dtype=float)
        trial_image(image, times_ms, waveforms, colour_limit(waveforms), "µV")
        image.set_title(f"Held-out trials through {methods[0].name}")
        average.plot(best.waveform.template_uv, color=GREY, label="Plain average")
        average.plot(best.estimate_uv, color=BLUE, label="Mean single-trial estimate")
        average.set_title(f"The response at {literal(best.peak_channel)}")
        average.legend(frameon=False, fontsize="small")
        negative_up(average)
    return figure


def _draw_ranking(axes: Axes, bars: Sequence[Bar], trials: int) -> None:
    d_primes = [bar.d_prime for bar in bars]
    errors = np.sqrt((1 + np.square(d_primes) / 2) / trials)
    colours = [BLUE if bar.marked else GREY for bar in bars]
    axes.barh([literal(bar.name) for bar in bars], d_primes, xerr=errors, color=colours)
    axes.set_ylim(max(len(bars), 5) - 0.4, -0.6)
