"""Split a response into the overlapping waves behind its peaks."""

from itertools import pairwise

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.grid import TIMES_MS

# Times are from the first peak, in units of the time between the two peaks.
_BORDERS = (0.45, 1.65)
_CENTRES = np.array([-0.75, 0.0, 1.0, 2.2, 3.9])
_WIDTHS = np.array([0.2, 0.32, 0.42, 0.55, 0.8])
_GROUPS = np.array([[1, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 1]])
_STIFFNESS = 0.15 * np.array([2, 3, 3, 1, 1, 1, 1, 1, 1, 1])
"""Holds each bell near its usual centre, and then near its usual width."""
_LEAST_LATE = 0.02
"""Late waves with less of the response's energy are left with the second peak."""


def split_waves(response: Floats, peaks_ms: Floats, high_pass: Floats) -> Floats:
    """The first peak's wave, the second's, and any late ones together: rows that sum to `response`.

    Cutting the response at fixed times leaves out that its waves overlap. Fitted bells overlap, but
    noise moves them. Half of each does better than either. `high_pass` is what trials are seen by.
    """
    place = (TIMES_MS - peaks_ms[0]) / (peaks_ms[1] - peaks_ms[0])
    steps = [(1 + np.tanh((place - at) * (peaks_ms[1] - peaks_ms[0]) / 1.5)) / 2 for at in _BORDERS]
    stretches = np.array([begun - ended for begun, ended in pairwise([1, *steps, 0])])
    bells = _GROUPS @ _fit_bells(response, place, np.diff(high_pass, axis=0)) / 2
    waves: Floats = bells + stretches * (response - bells.sum(axis=0))
    if waves[2] @ waves[2] > _LEAST_LATE * response @ response:
        return waves
    return np.array([waves[0], waves[1] + waves[2]])


def _fit_bells(response: Floats, place: Floats, seen_through: Floats) -> Floats:
    from scipy.optimize import least_squares

    target = seen_through @ response

    def bells(changes: Floats) -> Floats:
        centres, widths = _CENTRES + changes[:5], _WIDTHS * np.exp(changes[5:])
        shapes = np.exp(-0.5 * ((place - centres[:, None]) / widths[:, None]) ** 2)
        seen = shapes @ seen_through.T
        gram = seen @ seen.T
        sizes = np.linalg.solve(gram + 2e-4 * np.trace(gram) * np.eye(5), seen @ target)
        return np.asarray(sizes[:, None] * shapes)

    def misfit(changes: Floats) -> Floats:
        rest = seen_through @ bells(changes).sum(axis=0) - target
        return np.concatenate([rest / (np.linalg.norm(target) + 1e-300), _STIFFNESS * changes])

    return bells(least_squares(misfit, np.zeros(10), max_nfev=20).x)
