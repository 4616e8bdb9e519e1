"""A value for each channel: on the scalp where the labels allow it, and otherwise as bars."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sepmon_acquisition.positions import standard_position_mm
from sepmon_dsp.arrays import Floats
from sepmon_service.pages.page import label
from sepmon_service.pages.style import BLUE, ORANGE

_FEWEST_ELECTRODES = 6
_MOST_NAMED = 16
_RADIUS = 0.095
_PRIMED = re.compile(r"c([z1-6])['′\u2019]")


def scalp_places(labels: Sequence[str]) -> Floats | None:
    """Where the channels lie, seen from above, or None if a map of them would mislead.

    It would with few or unknown electrodes, and with channels whose references differ.
    """
    names, references = set(), set()
    positions = []
    for text in labels:
        name, _, reference = text.casefold().removeprefix("eeg").strip().partition("-")
        # Monitoring's C3′ lies 2 cm behind C3, close to CP3.
        position = standard_position_mm(_PRIMED.sub(r"cp\1", name))
        if position is None:
            return None
        names.add(tuple(position))
        references.add(reference.strip())
        positions.append(position)
    if len(references) > 1 or len(names) < max(_FEWEST_ELECTRODES, len(labels)):
        return None
    x, y, z = np.transpose(positions)
    from_vertex, around = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    places = from_vertex[:, None] * np.column_stack([np.cos(around), np.sin(around)])
    places *= _RADIUS / (np.pi / 2)
    in_one_row = np.linalg.svd(places - places.mean(axis=0))[1][1] < 0.1 * _RADIUS
    return None if in_one_row else np.asarray(places)


def draw_pattern(axes: Axes, values: Floats, labels: Sequence[str], *, named: bool) -> None:
    """Red is positive and blue negative, on a scale that the largest value sets."""
    limit = float(np.abs(values).max()) or 1.0
    places = scalp_places(labels)
    if places is None:
        _draw_bars(axes, values / limit, labels)
        return
    from mne.viz import plot_topomap

    plot_topomap(
        values, places, sphere=_RADIUS, axes=axes, show=False, vlim=(-limit, limit),
        cmap="RdBu_r", contours=0, extrapolate="local", res=48,
    )  # fmt: skip
    if named and len(labels) <= _MOST_NAMED:
        for text, (x, y) in zip(labels, places, strict=True):
            backing = {"facecolor": "white", "alpha": 0.7, "pad": 0.4, "linewidth": 0}
            name = label(text.partition("-")[0], 8)
            axes.text(x, y, name, fontsize=5.5, ha="center", va="center", bbox=backing)


def _draw_bars(axes: Axes, values: Floats, labels: Sequence[str]) -> None:
    rows = np.arange(len(values))
    axes.barh(rows, values, 0.7, color=[ORANGE if value > 0 else BLUE for value in values])
    axes.axvline(0, color="black", linewidth=0.5)
    named = np.sort(np.argsort(-np.abs(values))[: len(values) if len(values) <= 10 else 1])
    axes.set_yticks(named, [label(labels[row], 14) for row in named], fontsize=6)
    axes.set(xlim=(-1.05, 1.05), xticks=[-1, 0, 1], ylim=(max(len(values), 3) - 0.3, -0.7))
