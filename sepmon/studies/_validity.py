"""Stimulated trials against resting ones: does the method draw a response that is not there?

This is the validity test of Hu et al. (2011) and the minimum-trial curves of Hu et al. (2015).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sepmon.studies._conditions import Measured
from sepmon_calibration.model import SiteCalibration
from sepmon_dsp.arrays import Floats
from sepmon_dsp.waveform.presence import ALPHA, mean_p_curve, p_value
from sepmon_service.pages.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST_COUNTED = 3
_LONGEST_RUN = 40


@dataclass(frozen=True, eq=False)
class Validity:
    """Both kinds of trial through one calibration, which has seen neither."""

    calibration: SiteCalibration
    """What was learnt from the first stimulated trials, in sepmon's internal form."""
    stimulated: Measured
    """The other stimulated trials, as `Measured`."""
    rest: Measured
    """The resting trials, as `Measured`."""

    def at_peaks(self, trials: Measured) -> dict[str, Floats]:
        """Read each trial's waveform at the baseline's two peak latencies.

        Args:
            trials: This result's `stimulated` or `rest`.

        Returns:
            For each peak's name, an array with one value in µV for each trial.
        """
        times_ms = np.arange(trials.waveforms_uv.shape[1])
        return {
            peak.name: np.array([np.interp(latency_ms, times_ms, w) for w in trials.waveforms_uv])
            for peak, latency_ms in zip(
                self.calibration.peaks, self.calibration.latencies_ms, strict=True
            )
        }

    @cached_property
    def curves(self) -> dict[str, Floats]:
        """For each feature, (2, n): the mean p of runs of n trials, stimulated and then at rest."""
        longest = min(_LONGEST_RUN, len(self.stimulated.input_uv), len(self.rest.input_uv))
        return {
            name: np.array([mean_p_curve(run, longest) for run in (values, self.rest.tested[name])])
            for name, values in self.stimulated.tested.items()
        }

    @property
    def min_trials(self) -> dict[str, int | None]:
        """The fewest trials at which stimulated runs show each feature and resting ones do not."""
        fewest: dict[str, int | None] = {}
        for name, (stimulated, rest) in self.curves.items():
            apart = np.flatnonzero(((stimulated < ALPHA) & (rest > ALPHA))[FEWEST_COUNTED:])
            shown = len(apart) and self.stimulated.tested[name].mean() > 0
            fewest[name] = int(apart[0]) + FEWEST_COUNTED if shown else None
        return fewest

    def table(self) -> Table:
        """Mean ± SD of both kinds of trial, each with a t-test against zero."""
        stimulated, rest = (
            {f"At {name} (µV)": values for name, values in self.at_peaks(trials).items()}
            | trials.tested
            for trials in (self.stimulated, self.rest)
        )
        rows = [
            (name, *_summary(values), *_summary(rest[name]), self.min_trials.get(name))
            for name, values in stimulated.items()
        ]
        return Table(("Feature", "Stimulated", "p", "Rest", "p at rest", "Minimum trials"), rows)

    def plot(self) -> "Figure":
        """Single trials after each stage, and the minimum-trial curves."""
        from sepmon.studies._figures.conditions import draw_validity

        return draw_validity(
            self.stimulated,
            self.rest,
            peak_channel=self.calibration.peak_channel,
            p_curves=self.curves,
            min_trials=self.min_trials,
            fewest_counted=FEWEST_COUNTED,
        )


def _summary(values: Floats) -> tuple[str, float]:
    p = p_value(values.sum(), values @ values, len(values))
    return f"{values.mean():.2f} ± {values.std(ddof=1):.2f}", float(p)
