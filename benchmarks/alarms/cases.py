"""One simulated patient's part in each table. Every function here is one job for a process."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.alarms.oracle import oracle_trials
from benchmarks.alarms.watch import (
    AVERAGE,
    OTHER_RATES,
    OTHER_SWEEPS,
    OTHER_WINDOWS,
    SEPMON,
    WINDOW,
    Observed,
    watch,
)
from benchmarks.common import settings_for
from sepmon_acquisition.simulator import (
    Cautery,
    Dropout,
    ElectrodeFault,
    NoiseChange,
    Patient,
    ResponseChange,
    ScriptEvent,
)
from sepmon_acquisition.simulator.oracle import true_d_prime
from sepmon_calibration.file import Calibration
from sepmon_dsp.errors import SepmonError
from sepmon_service.offline import calibrate

RATE_HZ = 1000.0
"""The monitor works at 1 kHz whatever comes in, so a higher rate only costs simulation time."""
INJURIES = {
    "loss": {"amplitude": 0.0},
    "fall": {"amplitude": 0.3},
    "delay": {"latency": 1.15},
}
ALL_METHODS = (
    *(SEPMON, AVERAGE, WINDOW),
    *(f"sepmon {rate:g}" for rate in OTHER_RATES),
    *(f"average {sweeps}" for sweeps in OTHER_SWEEPS),
    *(f"window {window}" for window in OTHER_WINDOWS),
)
_PATIENCE_S = 600.0


@dataclass
class Delays:
    """By injury and method, each take's trials to alarm; None where none came in ten minutes."""

    true_d_prime: float
    d_prime: float
    oracle: dict[str, float]
    trials: dict[tuple[str, str], list[int | None]]
    mistaken: int
    """Delays that raised `amplitude_drop`."""


def learn(patient: Patient) -> Calibration | None:
    try:
        return calibrate(replace(patient, duration_s=200), settings_for(patient))
    except SepmonError:
        return None


def delays(patient: Patient, takes: int, many: bool = False, d_prime: float = 0.0) -> Delays | None:
    """None when the baseline is refused. `many` is for the curve, which shows no delay."""
    if (calibration := learn(patient)) is None:
        return None
    d_prime = d_prime or true_d_prime(patient, patient.sites[0].name)
    oracle = {
        name: oracle_trials(d_prime, INJURIES[name]["amplitude"]) for name in ("loss", "fall")
    }
    result = Delays(d_prime, calibration.sites[0].d_prime, oracle, {}, 0)
    onset_s = 55.0 if many else 30.0
    methods = ALL_METHODS if many else (SEPMON, AVERAGE, WINDOW)
    for number, (injury, change) in enumerate(INJURIES.items()):
        if many and injury == "delay":
            continue
        kind = "latency_increase" if injury == "delay" else "amplitude_drop"
        # The presence test has no reason to see a delay, so nothing waits for it to.
        awaited = [method for method in methods if injury != "delay" or method != WINDOW]
        for take in range(takes):
            script = [*patient.script, ResponseChange(onset_s, **change)]
            case = replace(
                patient, take=1 + number + 3 * take, duration_s=onset_s + _PATIENCE_S, script=script
            )

            def over(seen: Observed, kind: str = kind, awaited: list[str] = awaited) -> bool:
                return all(seen.trials_to_alarm(method, onset_s, kind) for method in awaited)

            seen = watch(case, calibration, many=many, every=1, until=over)
            for method in awaited:
                count = seen.trials_to_alarm(method, onset_s, kind)
                result.trials.setdefault((injury, method), []).append(count)
            if injury == "delay":
                result.mistaken += (
                    seen.trials_to_alarm(SEPMON, onset_s, "amplitude_drop") is not None
                )
    return result


def hard_hour(patient: Patient, hours: float) -> list[ScriptEvent]:
    """A healthy patient in a hostile room: a fade to 75%, changing noise, cautery, a lost lead."""
    rng, end_s = np.random.default_rng([patient.seed, 99]), 60 + hours * 3600
    script: list[ScriptEvent] = [ResponseChange(120, amplitude=0.75, ramp_s=600)]

    def times(per_hour: float) -> list[float]:
        return list(rng.uniform(90, end_s, round(per_hour * hours)))

    def spread(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    script += [NoiseChange(at, spread(0.7, 2), rng.choice([0, 60])) for at in times(10)]
    script += [NoiseChange(at, spread(0.5, 5), muscle_only=True) for at in times(6)]
    script += [Cautery(at, rng.uniform(0.3, 10), spread(3, 1000)) for at in times(30)]
    for at in times(1):
        kind = rng.choice(["loose", "flat", "clipped"])
        script.append(ElectrodeFault(at, rng.choice(patient.montage.labels), kind, 120))
    return script


def hostile(
    patient: Patient, hours: float, many: bool = False, every: int | None = None
) -> Observed:
    """Every patient alarm in these hours is false. `many` and `every` are as in `watch`."""
    script = [*patient.script, *hard_hour(patient, hours)]
    case = replace(patient, duration_s=60 + hours * 3600, script=script)
    return watch(case, many=many, every=every)


def quiet_hours(patient: Patient, hours: float, many: bool) -> tuple[float, dict[str, int]]:
    """Hours that were monitored, and each method's false alarms in them."""
    seen = hostile(patient, hours, many, every=5)
    methods = ALL_METHODS if many else (SEPMON, AVERAGE, WINDOW)
    return seen.monitored_s / 3600, {method: seen.count(method) for method in methods}


MISHAPS: dict[str, list[ScriptEvent]] = {
    "Nothing": [],
    "Loud cautery (500 µV) for 10 s": [Cautery(20, 10, 500)],
    "Mild cautery (30 µV) for 10 s": [Cautery(20, 10, 30)],
    "Faint cautery (8 µV) for 10 s": [Cautery(20, 10, 8)],
    "Cz comes loose, for good": [ElectrodeFault(20, "Cz", "loose")],
    "Cz goes flat, for good": [ElectrodeFault(20, "Cz", "flat")],
    "No samples for 10 s": [Dropout(20, 10)],
    "A sudden fall to 75%": [ResponseChange(20, amplitude=0.75)],
    "A sudden fall to 65%": [ResponseChange(20, amplitude=0.65)],
}


def mishaps(patient: Patient) -> dict[str, tuple[int, bool, int | None]]:
    """For each: false alarms in the next minute, whether it was reported, trials to see a loss."""
    calibration, results = learn(patient), {}
    for number, (name, script) in enumerate(MISHAPS.items()):
        case = replace(patient, take=1 + number, duration_s=80, script=script)
        healthy = watch(case, calibration)
        injured = watch(
            replace(case, script=[*script, ResponseChange(30, amplitude=0)]),
            calibration,
            until=lambda seen: bool(seen.trials_to_alarm(SEPMON, 30, "amplitude_drop")),
        )
        results[name] = (
            healthy.count(SEPMON),
            bool(healthy.technical),
            injured.trials_to_alarm(SEPMON, 30, "amplitude_drop"),
        )
    return results


def slow_fade(patient: Patient) -> float | None:
    """The true level at which a fade of 2.5% a minute is announced."""
    script = [ResponseChange(60, amplitude=0.25, ramp_s=1800)]
    case = replace(patient, duration_s=1860, script=script)
    seen = watch(case, until=lambda seen: bool(seen.alarms[SEPMON]))
    alarms = seen.alarms[SEPMON]
    return case.truth(patient.sites[0].name, alarms[0].time_s)[0] if alarms else None


def one_of_four(patient: Patient) -> tuple[int | None, int]:
    """Trials to see the first limb's loss, and its alarms when the others are lost instead."""
    calibration, names = learn(patient), [site.name for site in patient.sites]
    own = replace(patient, take=1, duration_s=80, script=[ResponseChange(20, 0, site=names[0])])
    others = replace(own, take=2, script=[ResponseChange(20, 0, site=name) for name in names[1:]])
    seen = watch(own, calibration, until=lambda seen: bool(seen.alarms[SEPMON]))
    return seen.trials_to_alarm(SEPMON, 20), watch(others, calibration).count(SEPMON)
