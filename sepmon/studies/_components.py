"""The time-frequency components of many averages, and the table of those that are stable."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import TYPE_CHECKING

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.decomposition.matching_pursuit import Atom, matching_pursuit
from sepmon_dsp.decomposition.stable_components import (
    FEWEST_WAVEFORMS,
    StableComponent,
    energy_classes,
    stable_components,
)
from sepmon_dsp.errors import SepmonError
from sepmon_service.pages.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ATOMS = 60
"""For each average. One that needs more to reach 99.5% of its energy is mostly noise."""

_COLUMNS = {
    "latency_ms": "Latency (ms)",
    "frequency_hz": "Frequency (Hz)",
    "span_ms": "Span (ms)",
    "phase_rad": "Phase (rad)",
    "amplitude": "Amplitude (µV)",
}


@dataclass(frozen=True, eq=False)
class Averages:
    """Averaged responses on one time axis."""

    times_ms: Floats
    """Each sample's time from the stimulus."""
    waveforms_uv: Floats
    """The averages, shaped (averages, samples)."""
    description: str = "averages"
    """Where they came from, for the report."""


@dataclass(frozen=True)
class Period:
    """A run of consecutive averages, and the components that are stable within it."""

    first: int
    """The number of its first average. Averages are numbered from 1."""
    last: int
    """The number of its last average."""
    components: tuple[StableComponent, ...]
    """Each `StableComponent` of the period."""

    @property
    def name(self) -> str:
        """Its averages as text, such as `1–27`."""
        return f"{self.first}–{self.last}"

    def named(self) -> list[tuple[str, StableComponent]]:
        """The components with their letters, which hold within this period only."""
        return [(_letters(index), component) for index, component in enumerate(self.components)]


@dataclass(frozen=True, eq=False)
class ComponentStudy:
    """Every average's atoms, and the stable components of each period."""

    averages: Averages
    """The `Averages` that were decomposed."""
    atoms: tuple[tuple[Atom, ...], ...]
    """For each average, a tuple of `Atom`, the strongest first."""
    periods: tuple[Period, ...]
    """Each `Period`, in order. There is one unless `split` was given."""

    def summary(self) -> str:
        """What was decomposed, and how well."""
        count, times_ms = len(self.atoms), self.averages.times_ms
        text = (
            f"{count} {self.averages.description}, {times_ms[0]:g} to {times_ms[-1]:g} ms, gave "
            f"{sum(map(len, self.atoms))} atoms and {len(self.table().rows)} stable classes."
        )
        if unfinished := sum(len(atoms) == MOST_ATOMS for atoms in self.atoms):
            text += f" {unfinished} were too noisy to finish in {MOST_ATOMS} atoms."
        if count < FEWEST_WAVEFORMS:
            text += (
                f" A class needs at least {FEWEST_WAVEFORMS} averages: use fewer sweeps in each."
            )
        return text

    def table(self) -> Table:
        """A `Table` of the stable components, as mean ± SD."""
        rows = [
            (
                period.name,
                name,
                component.energy_class,
                *(_mean_and_deviation(component, parameter) for parameter in _COLUMNS),
                _mean_and_deviation(component, "relative_energy", 100),
                f"{len(component.members)} of {period.last - period.first + 1}",
            )
            for period in self.periods
            for name, component in period.named()
        ]
        headings = ("Averages", "Class", "Energy", *_COLUMNS.values(), "Share (%)", "Found in")
        return Table(headings, rows)

    def atom_table(self) -> Table:
        """A `Table` of every atom of every average, with its stable class if it has one."""
        names = {
            (period.first + member.waveform, member.atom): name
            for period in self.periods
            for name, component in period.named()
            for member in component.members
        }
        parameters = (*_COLUMNS, "relative_energy", "envelope_height")
        rows = []
        for number, atoms in enumerate(self.atoms, start=1):
            classes = {atom: energy_class for energy_class, atom in energy_classes(atoms)}
            rows += [
                (
                    number,
                    *(getattr(atom, parameter) for parameter in parameters),
                    classes.get(atom, "spurious"),
                    names.get((number, atom), ""),
                )
                for atom in atoms
            ]
        return Table(("average", *parameters, "energy_class", "stable_class"), rows)

    def plot(self) -> "Figure":
        """Each period's averages and Wigner-Ville picture, and the main atom over time."""
        from sepmon.studies._figures.components import Row, draw_components

        rows = []
        for period in self.periods:
            within = slice(period.first - 1, period.last)
            waveforms_uv = self.averages.waveforms_uv[within]
            rows.append(Row(period.name, waveforms_uv, self.atoms[within], dict(period.named())))
        return draw_components(self.averages.times_ms, rows)


def study_components(
    averages: Averages,
    *,
    splits: Sequence[int] = (),
    min_appearance: float = 0.5,
    progress: Callable[[Sequence[Floats]], Iterable[Floats]] = iter,
) -> ComponentStudy:
    """Decompose each average, then cluster. Each of `splits` numbers the first of a new period."""
    count = len(averages.waveforms_uv)
    firsts = [1, *sorted(set(splits))]
    lasts = [first - 1 for first in firsts[1:]] + [count]
    if splits and np.subtract(lasts, firsts).min() + 1 < FEWEST_WAVEFORMS:
        raise SepmonError(
            f"Splitting {count} averages at {', '.join(map(str, firsts[1:]))} leaves a period of "
            f"fewer than {FEWEST_WAVEFORMS}. Split elsewhere, or make more averages."
        )
    rate_hz = 1000 / float(averages.times_ms[1] - averages.times_ms[0])
    start_ms = float(averages.times_ms[0])
    atoms = tuple(
        matching_pursuit(waveform, rate_hz, first_sample_ms=start_ms, max_atoms=MOST_ATOMS)
        for waveform in progress(list(averages.waveforms_uv))
    )
    periods = tuple(
        Period(
            first, last, stable_components(atoms[first - 1 : last], min_appearance=min_appearance)
        )
        for first, last in zip(firsts, lasts, strict=True)
    )
    return ComponentStudy(averages, atoms, periods)


def _mean_and_deviation(component: StableComponent, parameter: str, scale: float = 1) -> str:
    digits = 2 if parameter in ("phase_rad", "amplitude") else 1
    mean, deviation = scale * component.mean(parameter), scale * component.deviation(parameter)
    return f"{mean:.{digits}f} ± {deviation:.{digits}f}"


def _letters(index: int) -> str:
    rounds, letter = divmod(index, len(ascii_uppercase))
    return ascii_uppercase[letter] * (rounds + 1)
