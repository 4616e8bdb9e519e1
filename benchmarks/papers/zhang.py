"""Zhang et al. 2009: the classes of table 1, and one atom with and without noise."""

import numpy as np

from benchmarks.papers.finding import Finding
from sepmon_dsp.arrays import Floats
from sepmon_dsp.decomposition.matching_pursuit import gabor, matching_pursuit
from sepmon_dsp.decomposition.stable_components import StableComponent, stable_components
from sepmon_service.pages.tables import Table

RATE_HZ = 5000.0
TIMES_MS = np.arange(500) * 1000 / RATE_HZ
SIGNALS, GROUPS, NOISY_ATOMS = 28, 20, 200

# Mean and SD of latency (ms), frequency (Hz), span (ms), phase (rad) and energy (%); appearances.
TABLE_1 = {
    "A": ((37.35, 10.60), (30.04, 12.54), (41.03, 17.69), (0.07, 0.02), (60.67, 12.72), 25),
    "B": ((35.34, 9.33), (64.63, 21.27), (29.72, 14.65), (-0.05, 0.02), (7.50, 5.03), 18),
    "C": ((75.83, 7.03), (20.75, 9.17), (52.46, 32.47), (-0.01, 0.03), (10.03, 4.80), 14),
    "D": ((15.37, 10.61), (126.31, 25.04), (25.93, 15.77), (0.01, 0.02), (0.43, 0.20), 15),
    "E": ((24.38, 6.75), (30.60, 11.87), (21.96, 14.67), (-0.02, 0.04), (0.12, 0.10), 16),
    "F": ((48.12, 5.22), (35.04, 12.28), (11.90, 8.78), (-0.08, 0.02), (0.20, 0.13), 14),
    "G": ((71.46, 6.05), (28.77, 14.10), (18.15, 12.81), (-0.03, 0.06), (0.09, 0.08), 17),
    "H": ((89.63, 5.36), (28.29, 13.87), (13.21, 9.66), (-0.04, 0.03), (0.25, 0.15), 15),
}
LEAST = (0.0, 1.0, 2.0, -np.pi, 0.0)
ENERGY_CLASS = {"A": "high", "B": "middle", "C": "middle"}


def draw_signal(rng: np.random.Generator) -> Floats:
    """One atom of each class, with normal parameters that are drawn again if impossible."""
    signal = np.zeros(len(TIMES_MS))
    for *spreads, _ in TABLE_1.values():
        while np.any((drawn := rng.normal(*np.transpose(spreads))) < LEAST):
            continue
        shape = gabor(TIMES_MS, *drawn[:4])
        signal += np.sqrt(drawn[4]) * shape / np.linalg.norm(shape)
    return signal


def matching(components: tuple[StableComponent, ...], name: str) -> StableComponent | None:
    """The component of the class's energy that lies within one SD of it in time and frequency."""
    (latency_ms, latency_sd), (frequency_hz, frequency_sd), *_ = TABLE_1[name]
    for component in components:
        if (
            component.energy_class == ENERGY_CLASS.get(name, "low")
            and abs(component.mean("latency_ms") - latency_ms) < latency_sd
            and abs(component.mean("frequency_hz") - frequency_hz) < frequency_sd
        ):
            return component
    return None


def classes(rng: np.random.Generator) -> Finding:
    groups = [
        [matching_pursuit(draw_signal(rng), RATE_HZ) for _ in range(SIGNALS)] for _ in range(GROUPS)
    ]
    ours = [stable_components(group) for group in groups]
    theirs = [stable_components(group, region_level=0.5, merge_level=0.5) for group in groups]
    rows = []
    for name, (latency, frequency, *_, appearances) in TABLE_1.items():
        found = [match for group in ours if (match := matching(group, name))]
        means = (
            [
                np.mean(
                    [(c.mean("latency_ms"), c.mean("frequency_hz"), len(c.members)) for c in found],
                    0,
                )
            ]
            if found
            else []
        )
        rows.append(
            (
                name,
                f"{latency[0]:.0f} ms, {frequency[0]:.0f} Hz, in {appearances}",
                "{:.0f} ms, {:.0f} Hz, in {:.0f}".format(*means[0]) if means else None,
                len(found),
                sum(matching(group, name) is not None for group in theirs),
            )
        )
    matched = sum(row[3] for row in rows)
    return Finding(
        "Zhang 2009: the classes of table 1",
        f"{GROUPS} groups of {SIGNALS} signals. {sum(map(len, ours)) - matched} of the "
        f"{sum(map(len, ours))} classes found match none of the table's.",
        Table(("Class", "Paper", "sepmon", "Groups found in", "With the paper's levels"), rows),
    )


def one_atom(rng: np.random.Generator) -> Finding:
    clean_errors, noisy_errors = [], []
    for *spreads, _ in TABLE_1.values():
        truth = [mean for mean, _ in spreads[:4]]
        shape = gabor(TIMES_MS, *truth)
        atom = matching_pursuit(shape, RATE_HZ)[0]
        found = (atom.latency_ms, atom.frequency_hz, atom.span_ms, atom.phase_rad, atom.amplitude)
        clean_errors.append(np.abs(np.divide(found, [*truth, np.linalg.norm(shape)]) - 1).max())
    truth = [mean for mean, _ in TABLE_1["A"][:4]]
    shape = gabor(TIMES_MS, *truth)
    for _ in range(NOISY_ATOMS):
        noisy = shape + np.sqrt(2 * np.mean(shape**2)) * rng.standard_normal(len(shape))
        atom = matching_pursuit(noisy, RATE_HZ, max_atoms=1)[0]
        noisy_errors.append(np.abs([atom.latency_ms - truth[0], atom.frequency_hz - truth[1]]))
    rows = [
        (
            "Clean, each class's mean atom: largest error of any parameter",
            f"{max(clean_errors):.4%}",
        ),
        (
            "Class A at -3 dB: median error",
            "{:.1f} ms, {:.1f} Hz".format(*np.median(noisy_errors, 0)),
        ),
        (
            f"Class A at -3 dB: largest error in {NOISY_ATOMS}",
            "{:.1f} ms, {:.1f} Hz".format(*np.max(noisy_errors, 0)),
        ),
    ]
    return Finding("Zhang 2009: one atom", "White noise.", Table(("Case", "sepmon"), rows))


def run(seed: int) -> list[Finding]:
    rng = np.random.default_rng(seed)
    return [classes(rng), one_atom(rng)]
