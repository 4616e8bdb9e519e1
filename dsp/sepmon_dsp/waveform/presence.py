"""The minimum-trial test of Hu et al. (2015): a t-test of a feature against zero."""

import numpy as np
from scipy.special import stdtr

from sepmon_dsp.arrays import Floats
from sepmon_dsp.waveform.features import AMPLITUDE, CC, FIRST_UV, PHASE, SECOND_UV

ALPHA = 0.05
MOST_TRIALS = 150


def tested_values(features: Floats, first_sign: float, baseline_phase_rad: float) -> Floats:
    """Columns: CC, first peak, second peak, peak to peak and phase, each positive when present.

    An angle's mean depends on where the circle is cut, so phase is tested by its cosine against the
    baseline's phase, which is zero on average when phases are random.
    """
    values = features[..., [CC, FIRST_UV, SECOND_UV, AMPLITUDE, PHASE]]
    values[..., 1:3] *= [first_sign, -first_sign]
    values[..., 4] = np.cos(values[..., 4] - baseline_phase_rad)
    return values


def p_value(total: Floats, squares: Floats, count: Floats | int) -> Floats:
    """The two-sided p of a one-sample t-test, from the sum and the sum of squares."""
    spread = np.maximum(count * squares - total**2, 1e-300)
    return np.asarray(2 * stdtr(count - 1, -np.abs(total) * np.sqrt(count - 1) / np.sqrt(spread)))


def mean_p_curve(values: Floats, most: int = MOST_TRIALS) -> Floats:
    """Entry n is the mean p over every run of n consecutive values. Entries 0 and 1 are 1."""
    totals, squares = np.cumsum(np.r_[0, values]), np.cumsum(np.r_[0, values**2])
    curve = np.ones(min(most, len(values)) + 1)
    for count in range(2, len(curve)):
        windows = totals[count:] - totals[:-count], squares[count:] - squares[:-count]
        curve[count] = np.mean(p_value(*windows, count))
    return curve


def minimum_trials(values: Floats) -> int | None:
    """The fewest trials, from 3, at which the mean p is under 0.05: the paper's criterion."""
    if not values.mean() > 0:
        return None
    for most in (20, MOST_TRIALS):
        enough = np.flatnonzero(mean_p_curve(values, most)[3:] < ALPHA)
        if len(enough):
            return int(enough[0]) + 3
    return None
