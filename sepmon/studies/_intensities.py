"""Single-trial features across stimulus intensities: ANOVA, then Tukey (Hu et al. 2015)."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.waveform.presence import ALPHA
from sepmon_service.pages.tables import Cell, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Effect:
    """How one feature depends on the intensity."""

    values: dict[str, Floats]
    """By intensity, an array with the feature's value in each trial."""
    f_ratio: float
    """The F of the one-way ANOVA."""
    p_value: float
    """The ANOVA's p-value."""
    pair_p_values: dict[tuple[str, str], float]
    """Tukey's, for each pair of intensities. Empty unless the ANOVA is significant."""


@dataclass(frozen=True, eq=False)
class Intensities:
    """How each single-trial feature depends on the stimulus intensity."""

    effects: dict[str, Effect]
    """An `Effect` for each feature's name."""

    def table(self) -> Table:
        """Each feature's mean ± SD at each intensity, and the pairs that differ."""
        rows: list[tuple[Cell, ...]] = [
            (
                feature,
                *(f"{v.mean():.2f} ± {v.std(ddof=1):.2f}" for v in effect.values.values()),
                effect.f_ratio,
                effect.p_value,
                "; ".join(
                    " vs ".join(pair) for pair, p in effect.pair_p_values.items() if p < ALPHA
                ),
            )
            for feature, effect in self.effects.items()
        ]
        names = next(iter(self.effects.values())).values
        return Table(("Feature", *names, "F", "p", "Differ (Tukey)"), rows)

    def plot(self) -> "Figure":
        """Each feature's distribution at each intensity."""
        from sepmon.studies._figures.conditions import Boxes, draw_intensities

        return draw_intensities(
            {
                feature: Boxes(each.values, each.f_ratio, each.p_value, bool(each.pair_p_values))
                for feature, each in self.effects.items()
            }
        )


def compare_intensities(conditions: Mapping[str, Mapping[str, Floats]]) -> Intensities:
    """`conditions[intensity][feature]` holds one value for each trial, or for each subject."""
    features = next(iter(conditions.values()))
    return Intensities(
        {
            feature: _effect({name: values[feature] for name, values in conditions.items()})
            for feature in features
        }
    )


def _effect(values: dict[str, Floats]) -> Effect:
    from scipy import stats

    groups, names = list(values.values()), list(values)
    if not any(np.ptp(group) for group in groups):
        return Effect(values, np.nan, np.nan, {})
    anova = stats.f_oneway(*groups)
    pairs = {}
    if anova.pvalue < ALPHA:
        tukey = stats.tukey_hsd(*groups).pvalue
        for first, second in itertools.combinations(range(len(names)), 2):
            pairs[names[first], names[second]] = float(tukey[first, second])
    return Effect(values, float(anova.statistic), float(anova.pvalue), pairs)
