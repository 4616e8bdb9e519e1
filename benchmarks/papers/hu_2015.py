"""Hu et al. 2015: single-trial features at three stimulus intensities, in one channel."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks.papers.finding import Finding
from benchmarks.papers.subjects import TIBIAL, duration_s, trials_of
from sepmon.studies._conditions import measure
from sepmon.studies._intensities import compare_intensities
from sepmon_acquisition.simulator import Patient, ResponseChange, StimulatorOff
from sepmon_calibration.fit import calibrate_site
from sepmon_service.pages.tables import Table

SUBJECTS, BASELINE_TRIALS, TRIALS = 6, 240, 120
# The paper's mean peak-to-peak amplitude at 10 mA was 2.70 µV, and at 20 mA 3.29 µV.
SCRIPTS = {
    "0 mA": [StimulatorOff(0, triggers=True)],
    "10 mA": [ResponseChange(0, amplitude=2.70 / 3.29)],
    "20 mA": [],
}
PAPER_F = ("18.0", "0.12", "21.9", "0.09", "19.0", "20.7", "1.94", "1.20", "0.31", "19.0")


def run(seed: int) -> list[Finding]:
    means: dict[str, dict[str, list[float]]] = {name: defaultdict(list) for name in SCRIPTS}
    for subject in range(seed, seed + SUBJECTS):
        patient = Patient(subject, channels=1, duration_s=duration_s(BASELINE_TRIALS))
        baseline = trials_of(patient, BASELINE_TRIALS)
        calibration = calibrate_site(baseline, TIBIAL, patient.sampling_rate_hz)
        for take, (name, script) in enumerate(SCRIPTS.items(), start=1):
            trials = trials_of(replace(patient, take=take, script=script), TRIALS)
            for feature, values in measure(calibration, trials, name).features.items():
                means[name][feature].append(values.mean())
    study = compare_intensities(
        {
            name: {key: np.array(values) for key, values in found.items()}
            for name, found in means.items()
        }
    )
    table = study.table()
    rows = [(*row[:4], f, *row[4:]) for row, f in zip(table.rows, PAPER_F, strict=True)]
    return [
        Finding(
            "Hu 2015: stimulus intensity",
            f"ANOVA of the means of {SUBJECTS} subjects, with {TRIALS} trials at each intensity.",
            Table((*table.headings[:4], "Paper F", *table.headings[4:]), rows),
            study.plot(),
        )
    ]
