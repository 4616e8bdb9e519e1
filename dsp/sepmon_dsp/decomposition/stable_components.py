"""Atoms that recur across waveforms: Zhang et al.'s (2009) kernel-density clustering."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from sepmon_dsp.arrays import Bools, Floats, Ints
from sepmon_dsp.decomposition.matching_pursuit import Atom

EnergyClass = Literal["high", "middle", "low"]
ENERGY_CLASSES: tuple[EnergyClass, ...] = ("high", "middle", "low")

MIDDLE_ENERGY = 0.02
FEWEST_WAVEFORMS = 3
_LOWEST_FREQUENCY_HZ = 1.0
_SHORTEST_SPAN_MS = 2.0
_FINEST_BANDWIDTHS = np.array([0.5, 2.0, 0.001])
"""For latency in ms, frequency in Hz and relative energy, lest like waveforms fall apart."""
_TESTED_FOR_OUTLIERS = ("latency_ms", "frequency_hz", "span_ms", "amplitude", "relative_energy")
_MOST_SHIFTS = 300
_MOST_KERNELS = 1000


class Member(NamedTuple):
    """One atom of a stable component."""

    waveform: int
    """The index of the waveform that the atom came from."""
    atom: Atom
    """The atom itself."""


@dataclass(frozen=True)
class StableComponent:
    """A class of like atoms, at most one from each waveform."""

    energy_class: EnergyClass
    """`high` for each waveform's strongest atom, `middle` for others above 2%, or `low`."""
    members: tuple[Member, ...]
    """The atoms in the class."""
    appearance_rate: float
    """The share of the waveforms that hold it."""

    def values(self, parameter: str) -> Floats:
        """Gather one of the atoms' parameters.

        Args:
            parameter: The name of a field of `Atom`, such as `"latency_ms"`.

        Returns:
            An array with its value for each member.
        """
        return np.array([getattr(member.atom, parameter) for member in self.members])

    def mean(self, parameter: str) -> float:
        """Average one of the atoms' parameters.

        Args:
            parameter: The name of a field of `Atom`, such as `"latency_ms"`.

        Returns:
            The members' mean; for the phase, their mean direction.
        """
        if parameter == "phase_rad":
            return float(np.angle(np.exp(1j * self.values(parameter)).mean()))
        return float(self.values(parameter).mean())

    def deviation(self, parameter: str) -> float:
        """Measure the spread of one of the atoms' parameters.

        Args:
            parameter: The name of a field of `Atom`, such as `"latency_ms"`.

        Returns:
            The members' standard deviation; for the phase, the circular one.
        """
        if parameter == "phase_rad":
            length = np.abs(np.exp(1j * self.values(parameter)).mean())
            return float(np.sqrt(abs(2 * np.log(np.clip(length, 1e-12, 1)))))
        return float(self.values(parameter).std(ddof=1))


def energy_classes(atoms: Sequence[Atom]) -> Iterator[tuple[EnergyClass, Atom]]:
    """Class one waveform's atoms, strongest first. Drifts and spikes are left out as spurious."""
    genuine = (
        atom
        for atom in atoms
        if atom.frequency_hz >= _LOWEST_FREQUENCY_HZ and atom.span_ms >= _SHORTEST_SPAN_MS
    )
    for rank, atom in enumerate(genuine):
        if rank == 0:
            yield "high", atom
        else:
            yield "middle" if atom.relative_energy > MIDDLE_ENERGY else "low", atom


def stable_components(
    decompositions: Sequence[Sequence[Atom]],
    *,
    min_appearance: float = 0.5,
    region_level: float = 0.2,
    merge_level: float = 0.75,
) -> tuple[StableComponent, ...]:
    """Find the classes of atoms that appear in at least `min_appearance` of the waveforms.

    Each energy class has its own density over latency, frequency and relative energy. A peak's
    region is where the density exceeds `region_level` of the peak's height. A peak joins a higher
    one if the density between them stays above `merge_level` of its height. The paper sets both
    levels to 0.5. Classes come in order of energy class, then of latency.
    """
    needed = max(FEWEST_WAVEFORMS, min_appearance * len(decompositions))
    classed = [
        (energy_class, Member(index, atom))
        for index, atoms in enumerate(decompositions)
        for energy_class, atom in energy_classes(atoms)
    ]
    components = []
    for energy_class in ENERGY_CLASSES:
        candidates = [member for name, member in classed if name == energy_class]
        if len(candidates) < needed:
            continue
        for region in _peak_regions(candidates, region_level, merge_level):
            members = _without_outliers(_one_for_each_waveform(region))
            if len(members) >= needed:
                rate = len(members) / len(decompositions)
                components.append(StableComponent(energy_class, members, rate))
    components.sort(key=lambda c: (ENERGY_CLASSES.index(c.energy_class), c.mean("latency_ms")))
    return tuple(components)


def grubbs_outliers(values: Floats, significance: float = 0.05) -> Bools:
    """Mark the outliers by Grubbs' two-sided test, repeated until it finds no more."""
    from scipy.special import stdtrit

    outliers = np.zeros(len(values), dtype=bool)
    while (count := int((~outliers).sum())) >= 3:
        kept = values[~outliers]
        distances = np.where(outliers, 0.0, np.abs(values - kept.mean()))
        t = stdtrit(count - 2, 1 - significance / (2 * count))
        limit = (count - 1) / np.sqrt(count) * t / np.sqrt(count - 2 + t**2)
        if distances.max() <= max(limit * kept.std(ddof=1), 1e-6 * np.abs(kept).max()):
            break
        outliers[distances.argmax()] = True
    return outliers


def _peak_regions(
    candidates: Sequence[Member], region_level: float, merge_level: float
) -> Iterator[list[Member]]:
    """Yield the members of each peak's region, those where the density is highest first."""
    points = np.array([(a.latency_ms, a.frequency_hz, a.relative_energy) for _, a in candidates])
    # A long case has tens of thousands of atoms. A sample of them gives the same density.
    drawn = np.sort(np.random.default_rng(0).permutation(len(points))[:_MOST_KERNELS])
    points = (points - points.mean(axis=0)) / _bandwidths(points[drawn])
    centres = points[drawn]
    peaks, peak_of_centre = _climb(centres)
    heights = _kernels(peaks, centres).sum(axis=1)
    densities, peak_of = np.empty(len(points)), np.empty(len(points), dtype=int)
    for first in range(0, len(points), _MOST_KERNELS):
        rows = slice(first, first + _MOST_KERNELS)
        kernels = _kernels(points[rows], centres)
        densities[rows], peak_of[rows] = kernels.sum(axis=1), peak_of_centre[kernels.argmax(axis=1)]
    inside = densities >= region_level * heights[peak_of]
    region_of = _merge(peaks, heights, centres, merge_level)[peak_of]
    order = np.argsort(-densities, kind="stable")
    for region in np.unique(region_of):
        yield [candidates[i] for i in order if inside[i] and region_of[i] == region]


def _bandwidths(points: Floats) -> Floats:
    """The bandwidths of least asymptotic error for a normal density of the same, robust, spread."""
    count, dimensions = points.shape
    lower, upper = np.percentile(points, [25, 75], axis=0)
    spread = np.minimum(points.std(axis=0, ddof=1), (upper - lower) / 1.349)
    factor = (4 / ((dimensions + 2) * count)) ** (1 / (dimensions + 4))
    return np.asarray(np.maximum(factor * spread, _FINEST_BANDWIDTHS))


def _kernels(places: Floats, points: Floats) -> Floats:
    """Each point's Gaussian kernel at each place. Only ratios matter, so it is not normalised."""
    from scipy.spatial.distance import cdist

    return np.asarray(np.exp(-cdist(places, points, "sqeuclidean") / 2))


def _climb(points: Floats) -> tuple[Floats, Ints]:
    """Follow the density up from each point (mean shift): the peaks, and the one each reached."""
    places = points.copy()
    moving = np.arange(len(points))
    for _ in range(_MOST_SHIFTS):
        weights = _kernels(places[moving], points)
        shifts = weights @ points / weights.sum(axis=1, keepdims=True) - places[moving]
        places[moving] += shifts
        moving = moving[np.abs(shifts).max(axis=1) > 1e-3]
        if not len(moving):
            break
    first_nearby = (_kernels(places, places) > 0.98).argmax(axis=1)
    firsts, peak_of = np.unique(first_nearby, return_inverse=True)
    return places[firsts], peak_of


def _merge(peaks: Floats, heights: Floats, points: Floats, level: float) -> Ints:
    """Name, for each peak, the highest peak of its region."""
    region_of = np.arange(len(peaks))
    order = np.argsort(-heights, kind="stable")
    for rank, peak in enumerate(order[1:], start=1):
        higher = order[:rank]
        nearest = higher[np.argsort(np.linalg.norm(peaks[higher] - peaks[peak], axis=1))[:5]]
        valleys = np.array(
            [
                _kernels(np.linspace(peaks[peak], peaks[other], 33), points).sum(axis=1).min()
                for other in nearest
            ]
        )
        if valleys.max() >= level * heights[peak]:
            region_of[peak] = region_of[nearest[valleys.argmax()]]
    return region_of


def _one_for_each_waveform(region: Sequence[Member]) -> list[Member]:
    first_of_each = {member.waveform: member for member in reversed(region)}
    return [first_of_each[waveform] for waveform in sorted(first_of_each)]


def _without_outliers(members: Sequence[Member]) -> tuple[Member, ...]:
    outliers = np.zeros(len(members), dtype=bool)
    for parameter in _TESTED_FOR_OUTLIERS:
        outliers |= grubbs_outliers(np.array([getattr(m.atom, parameter) for m in members]))
    return tuple(member for member, outlier in zip(members, outliers, strict=True) if not outlier)
