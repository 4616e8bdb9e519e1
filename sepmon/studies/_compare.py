"""Rank the spatial methods and smaller montages on one site's trials, by cross-validation."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sepmon.studies._montages import SIZES, best_bipolar, spread_order
from sepmon_acquisition.text import toml_text
from sepmon_calibration.fit import calibrate_site
from sepmon_calibration.model import SiteCalibration
from sepmon_calibration.nerves import response_span_ms
from sepmon_calibration.settings import CalibrationSettings, SiteSettings
from sepmon_calibration.trials import Trials
from sepmon_dsp.arrays import Floats
from sepmon_dsp.errors import SepmonError
from sepmon_dsp.grid import PRE_MS
from sepmon_service.pages.tables import Cell, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS: dict[str, dict[str, Any]] = {
    "xdawn": {"method": "xdawn"},
    "pica": {"method": "pica"},
    "sobi": {"method": "sobi"},
    "sobi2": {"method": "sobi", "lags": (1, 2)},
    "amuse": {"method": "amuse"},
    "esprit": {"method": "esprit"},
    "esprit12": {"method": "esprit", "lags": (1, 2)},
    "jade": {"method": "jade"},
    "infomax": {"method": "infomax"},
    "fastica": {"method": "fastica"},
    "tdd": {"method": "tdd"},
    "per-trial-sobi": {"method": "sobi", "per_trial_sobi": True},
}
"""What each name stands for under `[calibration]`."""


@dataclass(frozen=True, eq=False)
class Entry:
    """One method or montage, and how it did on trials that it had not seen."""

    name: str
    """The method's or the montage's name."""
    labels: tuple[str, ...]
    """The channels that it used."""
    calibration: SiteCalibration | None
    """What it learnt, in sepmon's internal form; None if it found no response."""
    note: str = ""
    """Anything that went wrong, such as a search that did not converge."""

    @property
    def scores(self) -> Floats:
        """Each held-out waveform's size along the mean of the others, in units of their spread."""
        if self.calibration is None:
            return np.zeros(1)
        waveforms = self.calibration.waveform.held_out_uv
        sizes = np.sum(waveforms * (waveforms.sum(axis=0) - waveforms), axis=1)
        return np.asarray(sizes / sizes.std(ddof=1))

    @property
    def waveform_d_prime(self) -> float:
        """The d′ of the single-trial waveforms: the mean of `scores`."""
        return float(self.scores.mean())

    @property
    def alarm_d_prime(self) -> float:
        """The d′ of the alarms' filter, which depends on the channels but not on the method."""
        return self.calibration.d_prime if self.calibration else 0.0

    def is_level_with(self, best: "Entry") -> bool:
        """Compare it with a better entry, trial by trial.

        Args:
            best: Another `Entry` of the same comparison.

        Returns:
            True if it falls short of `best` by at most two standard errors.
        """
        shortfall = best.scores - self.scores
        return bool(shortfall.mean() <= 2 * shortfall.std() / np.sqrt(len(shortfall)) + 1e-9)


@dataclass(frozen=True, eq=False)
class Comparison:
    """One site's methods and montages, each list with the best first."""

    site: str
    """The site's name."""
    trials: int
    """How many trials were used."""
    methods: tuple[Entry, ...]
    """An `Entry` for each method, ranked by `waveform_d_prime`."""
    montages: tuple[Entry, ...]
    """An `Entry` for each montage, ranked by `alarm_d_prime`."""

    def method_table(self) -> Table:
        """A `Table` of the methods, with their d′, SNR and minimum trials."""
        rows: list[Sequence[Cell]] = []
        for rank, entry in enumerate(self.methods, start=1):
            level = rank > 1 and entry.is_level_with(self.methods[0])
            note = "; ".join(filter(None, ["level with the best" * level, entry.note]))
            figures: Sequence[Cell] = [None] * 4
            if found := entry.calibration:
                snr = found.waveform.snr
                figures = (
                    entry.waveform_d_prime,
                    snr["spatial"],
                    snr["kalman"],
                    found.min_trials["cc"],
                )
            rows.append((rank, entry.name, *figures, note))
        headings = ("Waveform d′", "SNR, spatial", "SNR, final", "Trials for CC")
        return Table(("Rank", "Method", *headings, "Note"), rows)

    def montage_table(self) -> Table:
        """A `Table` of the montages, with their d′, SNR and power."""
        rows: list[Sequence[Cell]] = []
        for rank, entry in enumerate(self.montages, start=1):
            figures: Sequence[Cell] = [None] * 4
            if found := entry.calibration:
                snr = found.waveform.snr["spatial"]
                figures = found.d_prime, entry.waveform_d_prime, snr, response_power_uv2(found)
            rows.append((rank, entry.name, *figures, entry.note))
        headings = ("Alarm d′", "Waveform d′", "SNR, spatial", "Power (µV²)")
        return Table(("Rank", "Montage", *headings, "Note"), rows)

    def settings_text(self) -> str:
        """The lines under `[calibration]` that choose the best method."""
        return " and ".join(toml_text(METHODS[self.methods[0].name]).splitlines())

    def plot(self) -> "Figure":
        """Both rankings, and the best method's single trials."""
        from sepmon.studies._figures.compare import Bar, draw_comparison

        best = self.methods[0]
        return draw_comparison(
            [Bar(e.name, e.waveform_d_prime, e.is_level_with(best)) for e in self.methods],
            [Bar(e.name, e.alarm_d_prime) for e in self.montages],
            self.trials,
            best.calibration,
        )


def response_power_uv2(calibration: SiteCalibration) -> float:
    """The power of the spatially filtered average at the peak channel, from 10 ms on."""
    model = calibration.waveform
    parts = model.components
    average = parts.mixing[model.channel, parts.chosen] @ parts.averages[parts.chosen]
    return float(np.mean(average[PRE_MS + 10 :] ** 2))


def compare(
    trials: Trials,
    site: SiteSettings,
    sampling_rate_hz: float,
    settings: CalibrationSettings,
    *,
    methods: Sequence[str] = tuple(METHODS),
    progress: Callable[[Sequence[str]], Iterable[str]] = iter,
) -> Comparison:
    """Calibrate once for each method, then for each smaller montage with the best method."""
    if not methods or not set(methods) <= set(METHODS):
        unknown = ", ".join(repr(name) for name in methods if name not in METHODS) or "given"
        raise SepmonError(f"There is no method {unknown}. Choose from: {', '.join(METHODS)}.")
    site = site.model_copy(update={"peripheral": ()})
    count = len(trials.labels)

    def run(name: str, subset: Trials, method: str, note: str = "") -> Entry:
        chosen = settings.model_copy(
            update={"lags": None, "per_trial_sobi": False} | METHODS[method]
        )
        try:
            found = calibrate_site(subset, site, sampling_rate_hz, chosen)
        except SepmonError:
            if subset is trials:
                raise
            return Entry(name, subset.labels, None, "no reproducible response")
        unsettled = "did not converge" * (not found.waveform.components.converged)
        return Entry(name, subset.labels, found, "; ".join(filter(None, [note, unsettled])))

    # With one channel there is nothing to separate, so every method gives the same answer.
    methods = list(dict.fromkeys(methods))[: None if count > 1 else 1]
    sizes = {f"{size} channels": size for size in SIZES if size < count}
    smaller = [*sizes, "peak channel", "best bipolar"] if count > 1 else []
    ranked: list[Entry] = []
    montages: list[Entry] = []
    for step in progress([*methods, *smaller]):
        if step in methods:
            ranked = sorted([*ranked, run(step, trials, step)], key=lambda e: -e.waveform_d_prime)
            continue
        best, full = ranked[0].name, ranked[0].calibration
        assert full is not None
        if step == "best bipolar":
            template = trials.filtered()[:, full.waveform.channel].mean(axis=0)
            pair = best_bipolar(trials, response_span_ms(full.peaks), template)
            note = f"chosen in {pair.agreement:.0%} of the folds"
            montages.append(run(f"{step}, {pair.name}", pair.held_out, best, note))
        else:
            labels = spread_order(trials, full.peak_channel)[: sizes.get(step, 1)]
            name = step if step in sizes else f"{step}, {labels[0]}"
            note = " ".join(labels) if 1 < len(labels) <= 8 else ""
            montages.append(run(name, trials.pick(labels), best, note))
    everything = f"all {count} channels" if count > 1 else trials.labels[0]
    montages.append(Entry(everything, trials.labels, ranked[0].calibration))
    montages.sort(key=lambda entry: -entry.alarm_d_prime)
    return Comparison(site.name, len(trials), tuple(ranked), tuple(montages))
