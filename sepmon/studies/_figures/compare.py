"""The rankings of methods and montages."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sepmon.studies._compare import Comparison, Entry
from sepmon_service.pages.style import (
    BLUE,
    GREY,
    colour_limit,
    literal,
    negative_up,
    new_figure,
    trial_image,
)


def draw_comparison(study: Comparison) -> Figure:
    figure, ((methods, montages), (image, average)) = new_figure(2, 2, (11, 8))
    best = study.methods[0]
    level = [entry.is_level_with(best) for entry in study.methods]
    _draw_ranking(methods, study, study.methods, [e.waveform_d_prime for e in study.methods], level)
    methods.set(title="Methods (blue: level with the best)", xlabel="Waveform d′ ± SE")
    d_primes = [entry.alarm_d_prime for entry in study.montages]
    _draw_ranking(montages, study, study.montages, d_primes, [True] * len(d_primes))
    montages.set(title="Montages", xlabel="Alarm d′ ± SE")
    if found := best.calibration:
        waveforms = found.waveform.held_out_uv
        times_ms = np.arange(waveforms.shape[1], dtype=float)
        trial_image(image, times_ms, waveforms, colour_limit(waveforms), "µV")
        image.set_title(f"Held-out trials through {best.name}")
        average.plot(found.waveform.template_uv, color=GREY, label="Plain average")
        average.plot(found.estimate_uv, color=BLUE, label="Mean single-trial estimate")
        average.set_title(f"The response at {literal(found.peak_channel)}")
        average.legend(frameon=False, fontsize="small")
        negative_up(average)
    return figure


def _draw_ranking(
    axes: Axes,
    study: Comparison,
    entries: Sequence[Entry],
    d_primes: Sequence[float],
    marked: Sequence[bool],
) -> None:
    errors = np.sqrt((1 + np.square(d_primes) / 2) / study.trials)
    colours = [BLUE if mark else GREY for mark in marked]
    axes.barh([literal(entry.name) for entry in entries], d_primes, xerr=errors, color=colours)
    axes.set_ylim(max(len(entries), 5) - 0.4, -0.6)
