"""The forms that a response may take: each of a few shapes, at each of many latencies.

Every candidate has the baseline's peak-to-peak amplitude between the two named peaks, and its
latency is that of the first. So whichever fits, its size and latency are what the criteria name.
"""

from typing import NamedTuple

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.evidence.far_field import split_far_field
from sepmon_dsp.evidence.model import EvidenceModel

LATENCY_RATIOS = np.linspace(0.85, 1.6, 61)
ON_TIME = int(np.argmin(np.abs(LATENCY_RATIOS - 1)))
USUAL_LATEST = 1.3
"""A response seldom jumps to a later latency than this. It gets there by cooling, slowly."""

_FINE = 16
_FLANK = 0.38
"""A peak's inner flank, as a share of the time between the peaks."""
_NEGLIGIBLE = 1e-5


class Shape(NamedTuple):
    """A departure from the baseline's waveform, as ratios."""

    gap: float = 1.0
    """The time between the peaks."""
    width: float = 1.0
    """The outer flanks of the peaks, and all that lies beyond."""
    first: float = 1.0
    second: float = 1.0
    late: float = 1.0
    """The size of the waves after the second peak."""
    stretches: bool = True
    """A delay stretches the waveform. Otherwise it shifts it as a whole."""


SHAPES = (
    Shape(),
    Shape(stretches=False),
    Shape(gap=0.72),
    Shape(gap=1.25),
    Shape(gap=1.5),
    Shape(gap=1.8),
    Shape(gap=2.15),
    Shape(gap=1.2, width=1.5),
    Shape(first=0.25),
    Shape(second=0.25),
    Shape(gap=1.45, second=0.5),
    Shape(late=0.0),
    Shape(late=2.2),
)
PLAIN_SHAPES = 2
"""The first so many are the baseline's own shape."""


class Candidates:
    """Candidate `row` has the shape `row // len(LATENCY_RATIOS)` and the latency that remains.

    `peaks_ms` are the baseline's two named peaks. Without them, the shape cannot change.
    """

    def __init__(self, model: EvidenceModel, peaks_ms: Floats | None = None) -> None:
        named = peaks_ms is not None
        self.shapes = SHAPES if named else SHAPES[:PLAIN_SHAPES]
        first, second = (model.peak_ms, model.peak_ms + 4) if peaks_ms is None else peaks_ms
        self.first_ms, self.gap_ms = float(first), float(second - first)
        self._times_ms = times = model.times_ms
        template, self.early = model.template, model.template[None][:0]
        """(waves, window ms, mixtures): subcortical waves, which must count for nothing."""
        if named:
            template, self.early = split_far_field(template, (times - first) / self.gap_ms)
        courses, sizes, patterns = np.linalg.svd(template, full_matrices=False)
        rank = int(np.sum(sizes > 1e-6 * sizes[0]))
        courses, patterns = courses[:, :rank] * sizes[:rank], patterns[:rank]
        heights = np.abs(np.interp([first, second], times, courses[:, 0]))
        self._first_share = float(np.clip(heights[0] / (heights.sum() + 1e-300), 0.25, 0.75))

        rows = np.arange(len(self.shapes) * len(LATENCY_RATIOS))
        self.peaks_ms = np.array([self._peaks_ms(row) for row in rows.tolist()])
        """(candidates, 2)."""
        forms = self.warp(courses.T, rows) * self._gains(rows)
        flat = forms.transpose(1, 2, 0).reshape(len(rows), -1)
        powers, axes = np.linalg.eigh(flat.T @ flat)
        axes = axes[:, powers > _NEGLIGIBLE * powers[-1]]
        self.basis = axes.T.reshape(-1, len(times), rank) @ patterns
        """(basis, window ms, mixtures). A few dozen waveforms span all candidates."""
        self.coefficients = flat @ axes
        """(candidates, basis)."""

        end_ms = min(times[-1], model.latest_ms)
        usual = (rows < PLAIN_SHAPES * len(LATENCY_RATIOS)) & (latency_of(rows) <= USUAL_LATEST)
        self.possible = usual | (self.peaks_ms.mean(axis=1) <= end_ms - self.gap_ms / 2)
        """Candidates whose peaks lie in the part of a trial that is this response's own."""

    def __len__(self) -> int:
        return len(self.coefficients)

    def template(self, row: int) -> Floats:
        """Shaped (window ms, mixtures)."""
        return np.asarray(np.tensordot(self.coefficients[row], self.basis, 1))

    def warp(self, waveforms: Floats, rows: np.ndarray) -> Floats:
        """(waveforms, window ms) with each row's timing: (waveforms, rows, window ms)."""
        times = self._times_ms
        fine = np.linspace(times[0], times[-1], _FINE * (len(times) - 1) + 1)
        smooth, sources = waveforms @ np.sinc(times[:, None] - fine), self._sources_ms(rows)
        return np.array([np.interp(sources, fine, each, 0, 0) for each in smooth])

    def _shape(self, row: int) -> Shape:
        return self.shapes[row // len(LATENCY_RATIOS)]

    def _stretch(self, row: int) -> float:
        return float(latency_of(row)) if self._shape(row).stretches else 1.0

    def _peaks_ms(self, row: int) -> tuple[float, float]:
        first = self.first_ms * float(latency_of(row))
        return first, first + self.gap_ms * self._shape(row).gap * self._stretch(row)

    def _sources_ms(self, rows: np.ndarray) -> Floats:
        """For each sample of each candidate, the time in the baseline that it is taken from."""
        first, second = self.peaks_ms[rows].T[:, :, None]
        widths = np.array([[self._shape(row).width * self._stretch(row)] for row in rows])
        inside = np.clip(self._times_ms, first, second)
        # Peaks that move apart keep their inner flanks, and leave a level stretch between them.
        flank = np.minimum(_FLANK * self.gap_ms * widths, 0.4 * (second - first))
        middle = np.clip(inside, first + flank, second - flank)
        outer = flank / widths
        between = (inside - middle) / widths + outer
        between += (
            (self.gap_ms - 2 * outer) * (middle - first - flank) / (second - first - 2 * flank)
        )
        return np.asarray(self.first_ms + between + (self._times_ms - inside) / widths)

    def _gains(self, rows: np.ndarray) -> Floats:
        places = (self._sources_ms(rows) - self.first_ms) / self.gap_ms
        gains = []
        for row, place in zip(rows, places, strict=True):
            shape = self._shape(row)
            swing = self._first_share * shape.first + (1 - self._first_share) * shape.second
            sizes = np.array([shape.first, shape.second, shape.second, shape.late]) / swing
            gains.append(np.interp(place, [0.3, 0.6, 1.45, 1.85], sizes))
        return np.array(gains)


def latency_of(rows: int | np.ndarray) -> Floats:
    """The latency ratio of candidates."""
    return np.asarray(LATENCY_RATIOS[rows % len(LATENCY_RATIOS)])
