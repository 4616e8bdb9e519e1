"""`python -m benchmarks.alarms`: an hour of processor time. `--scale 0.1` gives a taste."""

import argparse
import itertools
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.alarms import cases, plot, real_waveforms
from benchmarks.alarms.cases import Delays
from benchmarks.alarms.watch import AVERAGE, SEPMON, WINDOW
from benchmarks.common import FIRST_SEED, RESULTS, mean_interval, rate_interval, real_data, table
from sepmon_acquisition.simulator import Patient, limbs

REFERENCE = (8, 1.0)
CELLS = list(itertools.product((1, 4, 8, 32), (0.5, 1.0, 2.0)))


def trials(results: list[Delays], injury: str, method: str) -> str:
    """The interval is over patients, whose takes share a baseline."""
    takes = [result.trials[injury, method] for result in results]
    means = [np.mean(seen) for counts in takes if (seen := [n for n in counts if n])]
    missed = sum(counts.count(None) for counts in takes)
    digits = 1 if means and np.mean(means) < 50 else 0
    return mean_interval(means, digits) + (f" ({missed} missed)" if missed else "")


def oracle(results: list[Delays], injury: str) -> str:
    return f"{np.mean([result.oracle[injury] for result in results]):.1f}" if results else "-"


def counts(values: list[int | None]) -> str:
    missed = values.count(None)
    return mean_interval([n for n in values if n]) + (f" ({missed} missed)" if missed else "")


class Benchmark:
    def __init__(self, pool: Executor, first_seed: int, scale: float) -> None:
        self._pool, self._first_seed, self._scale = pool, first_seed, scale

    def patients(
        self, count: int, offset: int, cell: tuple[int, float] = REFERENCE
    ) -> list[Patient]:
        seeds = self._first_seed + offset + np.arange(max(2, round(count * self._scale)))
        return [
            Patient(seed=int(seed), channels=cell[0], noise=cell[1], sampling_rate_hz=cases.RATE_HZ)
            for seed in seeds
        ]

    def each(self, function, patients, *arguments) -> list:
        return list(self._pool.map(function, patients, *map(itertools.repeat, arguments)))

    def grid(self) -> None:
        found, quiet = {}, {}
        for cell in CELLS:
            reference = cell == REFERENCE
            patients = self.patients(40 if reference else 12, 0, cell)
            results = self.each(cases.delays, patients, 4 if reference else 2, reference)
            found[cell] = [result for result in results if result], len(results)
            patients = self.patients(102 if reference else 8, 100, cell)
            curve = len(patients) // 3 if reference else 0
            hours = 1.0 if reference else 0.5
            runs = self.each(cases.quiet_hours, patients[:curve], hours, True)
            runs += self.each(cases.quiet_hours, patients[curve:], hours, False)
            quiet[cell] = {
                method: (
                    sum(alarms.get(method, 0) for _, alarms in runs),
                    sum(hours for hours, alarms in runs if method in alarms),
                )
                for method in cases.ALL_METHODS
            }
        self._print_grid(found, quiet)
        RESULTS.mkdir(exist_ok=True)
        plot.draw(found[REFERENCE][0], quiet[REFERENCE], RESULTS / "alarms.png")

    def _print_grid(self, found, quiet) -> None:
        start, rivals = ["Channels", "Noise"], ["Average of 128", "Paper's test"]
        print("### Signal\n")
        rows = [
            [*cell, f"{len(results)} of {count}"]
            + [
                f"{np.mean([getattr(r, name) for r in results]):.2f}"
                for name in ("true_d_prime", "d_prime")
            ]
            for cell, (results, count) in found.items()
            if results
        ]
        print(table([*start, "Baselines accepted", "Oracle's d'", "sepmon's d'"], rows))
        for injury, title in (("loss", "a total loss"), ("fall", "a fall to 30%")):
            print(f"### Trials to alarm after {title}\n")
            rows = [
                [*cell, trials(results, injury, SEPMON), oracle(results, injury)]
                + [trials(results, injury, method) for method in (AVERAGE, WINDOW)]
                for cell, (results, _) in found.items()
            ]
            print(table([*start, "sepmon", "Oracle", *rivals], rows))
        print("### Trials to alarm after a 15% delay\n")
        rows = [
            [
                *cell,
                trials(results, "delay", SEPMON),
                f"{sum(r.mistaken for r in results)} of "
                f"{sum(len(r.trials['delay', SEPMON]) for r in results)}",
                trials(results, "delay", AVERAGE),
            ]
            for cell, (results, _) in found.items()
        ]
        print(table([*start, "sepmon", "Raised `amplitude_drop`", rivals[0]], rows))
        print("### False alarms an hour\n")
        rows = [
            [*cell, f"{alarms[SEPMON][1]:.1f}", alarms[SEPMON][0]]
            + [rate_interval(*alarms[method]) for method in (SEPMON, AVERAGE, WINDOW)]
            for cell, alarms in quiet.items()
        ]
        print(table([*start, "Hours", "sepmon's count", "sepmon", *rivals], rows))

    def mishaps(self) -> None:
        results = self.each(cases.mishaps, self.patients(30, 300))
        print(f"### Mishaps, {len(results)} patients\n")
        rows = []
        for name in cases.MISHAPS:
            false, reported, seen = zip(*(result[name] for result in results), strict=True)
            rows.append([name, sum(reported), sum(false), counts(list(seen))])
        header = [
            "Mishap",
            "Technical alarms",
            "Physiological alarms",
            "Trials to see a loss after it",
        ]
        print(table(header, rows))
        levels = self.each(cases.slow_fade, self.patients(12, 400))
        seen = [100 * level for level in levels if level is not None]
        print(
            f"A fade of 2.5% a minute alarmed in {len(seen)} of {len(levels)} patients, at "
            f"{mean_interval(seen)}% of baseline (from {min(seen):.0f}% to {max(seen):.0f}%).\n"
        )
        print("### Four limbs\n")
        rows = []
        for rate_hz, first in itertools.product((2.45, 5.1), (0, 2)):
            sites = limbs()[first:] + limbs()[:first]
            patients = [
                replace(p, sites=sites, stimulus_rate_hz=rate_hz) for p in self.patients(10, 500)
            ]
            own, false = zip(*self.each(cases.one_of_four, patients), strict=True)
            rows.append(
                [rate_hz, sites[0].nerve, counts(list(own)), f"{sum(false)} in {len(false)}"]
            )
        header = ["Stimuli a second, each limb", "Nerve", "Trials to see its loss"]
        print(table([*header, "Its alarms when the others are lost"], rows))

    def real(self) -> None:
        if (folder := real_data()) is None:
            print("No real recordings: set SEPMON_DATA to their folder.")
            return
        patients = [real_waveforms.sphara_patient(folder, p.seed) for p in self.patients(12, 600)]
        results = [result for result in self.each(cases.delays, patients, 2, False, 1.0) if result]
        runs = self.each(cases.quiet_hours, patients, 0.5, False)
        print(f"### SpharaPy, d' {np.mean([result.d_prime for result in results]):.2f}\n")
        rows = [
            [
                name,
                *(trials(results, injury, method) for injury in cases.INJURIES),
                rate_interval(sum(run[1][method] for run in runs), sum(run[0] for run in runs)),
            ]
            for name, method in (("sepmon", SEPMON), ("Average of 128", AVERAGE))
        ]
        print(table(["", "Total loss", "Fall to 30%", "15% delay", "False alarms an hour"], rows))
        seeds = [patient.seed for patient in self.patients(12, 700)]
        series = self._pool.map(real_waveforms.inomed_series, itertools.repeat(folder), seeds)
        early, seen = zip(*series, strict=True)
        print(
            f"inomed series, {len(seeds)} runs: {sum(early)} alarms before the fall; "
            f"`amplitude_drop` {counts(list(seen))} trials after it."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["grid", "mishaps", "real"])
    parser.add_argument("--scale", type=float, default=1.0, help="the share of patients to run")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, help="use a low one to tune")
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs) as pool:
        benchmark = Benchmark(pool, options.first_seed, options.scale)
        parts = {"grid": benchmark.grid, "mishaps": benchmark.mishaps, "real": benchmark.real}
        for part in options.parts:
            parts[part]()


if __name__ == "__main__":
    main()
