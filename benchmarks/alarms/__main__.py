"""`python -m benchmarks.alarms [PART ...]`: hours of processor time. `--scale 0.1` gives a taste.

reference     trials to alarm in the reference case alone
quiet         sepmon's false alarms in a hostile room, at 8 and at 32 channels
grid          trials to alarm, by channels and noise
false-alarms  each method's false alarms, by channels and noise
curve         delay against false alarms at other settings, as a figure
mishaps       cautery, lost leads, slow fades, four limbs
real          real responses in simulated noise
"""

import argparse
import itertools
import math
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.alarms import cases, plot, real_waveforms
from benchmarks.alarms.cases import Delays
from benchmarks.alarms.watch import AVERAGE, SEPMON, WINDOW
from benchmarks.common import FIRST_SEED, RESULTS, mean_interval, rate_interval, real_data, table
from sepmon_acquisition.simulator import Patient, limbs

REFERENCE = (8, 1.0)
DOUBTS = ("interference", "unexplained", "input_changed")
USUAL_PARTS = ("grid", "false-alarms", "curve", "mishaps", "real")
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


def mistaken(results: list[Delays]) -> str:
    takes = sum(len(result.trials["delay", SEPMON]) for result in results)
    return f"{sum(result.mistaken for result in results)} of {takes}"


def counts(values: list[int | None]) -> str:
    missed = values.count(None)
    return mean_interval([n for n in values if n]) + (f" ({missed} missed)" if missed else "")


class Benchmark:
    def __init__(self, pool: Executor, first_seed: int, scale: float) -> None:
        self._pool, self._first_seed, self._scale = pool, first_seed, scale

    def patient(self, number: int, cell: tuple[int, float]) -> Patient:
        seed, (channels, noise) = self._first_seed + number, cell
        return Patient(seed=seed, channels=channels, noise=noise, sampling_rate_hz=cases.RATE_HZ)

    def patients(
        self, count: int, offset: int, cell: tuple[int, float] = REFERENCE
    ) -> list[Patient]:
        count = max(2, round(count * self._scale))
        return [self.patient(offset + number, cell) for number in range(count)]

    def each(self, function, patients, *arguments) -> list:
        return list(self._pool.map(function, patients, *map(itertools.repeat, arguments)))

    def delays(self, cell: tuple[int, float], many: bool = False) -> tuple[list[Delays], int]:
        """The results of the patients whose baseline was accepted, and how many were tried."""
        count, takes = (40, 4) if cell == REFERENCE else (12, 2)
        results = self.each(cases.delays, self.patients(count, 0, cell), takes, many)
        return [result for result in results if result], len(results)

    def rates(
        self, patients: list[Patient], hours: float, many: bool = False
    ) -> dict[str, tuple[int, float]]:
        """Each method's false alarms, and the hours in which they came."""
        spans, alarms = zip(*self.each(cases.quiet_hours, patients, hours, many), strict=True)
        return {method: (sum(run[method] for run in alarms), sum(spans)) for method in alarms[0]}

    def reference(self) -> None:
        results, count = self.delays(REFERENCE)
        print(f"### Trials to alarm in the reference case, {len(results)} of {count} patients\n")
        rows = [
            [title, trials(results, injury, SEPMON), oracle(results, injury)]
            + [trials(results, injury, method) for method in (AVERAGE, WINDOW)]
            for injury, title in (("loss", "Total loss"), ("fall", "Fall to 30%"))
        ]
        late = [trials(results, "delay", method) for method in (SEPMON, AVERAGE)]
        rows.append(["15% delay", late[0], "-", late[1], "-"])
        print(table(["", "sepmon", "Oracle", "Average of 128", "Paper's test"], rows))
        print(f"Delays that raised `amplitude_drop`: {mistaken(results)}.\n")

    def quiet(self, hours: float, channel_counts: list[int]) -> None:
        """No patient is watched for more than an hour. The scale does not apply."""
        rows, listed, count = [], [], math.ceil(hours)
        for channels in channel_counts:
            patients = [self.patient(100 + number, (channels, 1.0)) for number in range(count)]
            runs = self.each(cases.hostile, patients, hours / count)
            false = [
                f"- {channels} channels, seed {patient.seed}, {alarm.time_s:.0f} s: {alarm.message}"
                for patient, run in zip(patients, runs, strict=True)
                for alarm in run.alarms[SEPMON]
            ]
            spent = sum(run.monitored_s for run in runs) / 3600
            blind = sum(run.not_judged_s for run in runs) / 3600
            doubts = sum(alarm.kind in DOUBTS for run in runs for alarm in run.technical)
            rate, share = rate_interval(len(false), spent), f"{blind / spent:.1%}" if spent else "-"
            rows.append([channels, f"{spent:.1f}", len(false), rate, doubts, share])
            listed += false
        print("### False alarms in a hostile room\n")
        header = ["Channels", "Hours", "False alarms", "An hour", "Doubts of the model"]
        print(table([*header, "Time not judged"], rows), *listed, "", sep="\n")

    def false_alarms(self) -> None:
        rows = []
        for cell in CELLS:
            count, hours = (102, 1.0) if cell == REFERENCE else (8, 0.5)
            alarms = self.rates(self.patients(count, 100, cell), hours)
            rows.append(
                [*cell, f"{alarms[SEPMON][1]:.1f}", alarms[SEPMON][0]]
                + [rate_interval(*alarms[method]) for method in (SEPMON, AVERAGE, WINDOW)]
            )
        print("### False alarms an hour\n")
        header = ["Channels", "Noise", "Hours", "sepmon's count", "sepmon"]
        print(table([*header, "Average of 128", "Paper's test"], rows))

    def curve(self) -> None:
        results, _ = self.delays(REFERENCE, many=True)
        alarms = self.rates(self.patients(34, 100), 1.0, many=True)
        RESULTS.mkdir(exist_ok=True)
        plot.draw(results, alarms, RESULTS / "alarms.png")
        print(f"Wrote {RESULTS / 'alarms.png'}.\n")

    def grid(self) -> None:
        found = {cell: self.delays(cell) for cell in CELLS}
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
                mistaken(results),
                trials(results, "delay", AVERAGE),
            ]
            for cell, (results, _) in found.items()
        ]
        print(table([*start, "sepmon", "Raised `amplitude_drop`", rivals[0]], rows))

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
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default the last five")
    parser.add_argument("--scale", type=float, default=1.0, help="the share of patients to run")
    parser.add_argument("--hours", type=float, default=20.0, help="of quiet, for each montage")
    parser.add_argument("--channels", type=int, action="append", help="of quiet; repeatable")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, help="use a low one to tune")
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    if unknown := set(options.parts) - {"reference", "quiet", *USUAL_PARTS}:
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if options.hours <= 0:
        parser.error("--hours must be above 0")
    with ProcessPoolExecutor(options.jobs) as pool:
        benchmark = Benchmark(pool, options.first_seed, options.scale)
        parts = {
            "reference": benchmark.reference,
            "quiet": lambda: benchmark.quiet(options.hours, options.channels or [8, 32]),
            "grid": benchmark.grid,
            "false-alarms": benchmark.false_alarms,
            "curve": benchmark.curve,
            "mishaps": benchmark.mishaps,
            "real": benchmark.real,
        }
        for part in options.parts or USUAL_PARTS:
            parts[part]()


if __name__ == "__main__":
    main()
