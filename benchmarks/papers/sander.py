"""Sander et al. 2005: detectable single responses, pattern angles, and early against late."""

import numpy as np

from benchmarks.papers.finding import Finding
from benchmarks.papers.meg import session
from sepmon.studies._decorrelation import Decorrelation, decorrelate
from sepmon_service.pages.tables import Table

SUBJECTS, DURATION_S = 5, 200


def run(seed: int) -> list[Finding]:
    high: list[Decorrelation] = []
    wide: list[Decorrelation] = []
    for subject in range(SUBJECTS):
        recording = session(seed + subject, DURATION_S)
        for band, studies in (("high", high), ("wide", wide)):
            studies.append(decorrelate(recording, band=band, peak_window_ms=(17, 23), mains_hz=50))

    def spread(values: list[float], form: str) -> str:
        return f"{np.mean(values):{form}} ({min(values):{form}} to {max(values):{form}})"

    def changed(at_ms: float) -> str:
        sample = np.abs(wide[0].times_ms - at_ms).argmin()
        return f"{sum(study.tdd.early_and_late.changed[sample] for study in wide)} of {SUBJECTS}"

    converged = sum(study.separation.converged for study in high + wide)
    rows = [
        ("Detectable, decorrelation", "97%", spread([s.tdd.detectable for s in high], ".0%")),
        ("Detectable, projection", "91%", spread([s.projection.detectable for s in high], ".0%")),
        ("Detectable by chance", None, spread([s.tdd.detectable_by_chance for s in high], ".0%")),
        ("Angle, high band (degrees)", "10", spread([s.angle_deg for s in high], ".0f")),
        ("Angle, wide band (degrees)", "12", spread([s.angle_deg for s in wide], ".0f")),
        ("Early and late differ at 20 ms", "no", changed(20)),
        ("Early and late differ at 45 ms", "yes", changed(45)),
    ]
    return [
        Finding(
            "Sander 2005: single responses",
            f"{SUBJECTS} simulated MEG sessions of {DURATION_S} s: mean and range. "
            f"{converged} of {2 * SUBJECTS} separations converged.",
            Table(("Measure", "Paper", "sepmon"), rows),
            high[0].plot(),
        )
    ]
