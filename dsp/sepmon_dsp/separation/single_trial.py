"""SOBI on one trial alone (Liu, Chang, Luk and Hu), with the expert's choice made by a rule."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sepmon_dsp.arrays import Bools, Floats
from sepmon_dsp.separation.covariances import lagged_covariances, principal_axes
from sepmon_dsp.separation.joint_diagonal import joint_diagonalise
from sepmon_dsp.separation.second_order import negligible_angle

SOBI6 = (1, 2, 3, 4, 5, 6)
_MAX_SWEEPS = 50


class SingleTrial(NamedTuple):
    waveform_uv: Floats
    converged: bool


def single_trial_sobi(
    trial_uv: Floats, pattern: Floats, channel: int, lags: Sequence[int] = SOBI6
) -> SingleTrial:
    """Separate one (channels, samples) trial, and return its response as seen at `channel`.

    `pattern` is the baseline response's size on each channel, in any scale; `lags` are in samples.
    No waveform is looked for, and a negated trial gives a negated answer, so noise averages to
    zero. The first call compiles the diagonaliser.
    """
    centred = (trial_uv - trial_uv.mean(axis=1, keepdims=True))[None]
    variances, directions = principal_axes(lagged_covariances(centred, [0])[0])
    if len(variances) == 0:
        return SingleTrial(np.zeros(trial_uv.shape[1]), True)
    whitening = directions / np.sqrt(variances)[:, None]
    found = joint_diagonalise(
        lagged_covariances(whitening @ centred, lags),
        tolerance=negligible_angle(trial_uv.shape[1]),
        max_sweeps=_MAX_SWEEPS,
    )
    weights = response_filter(found.matrix @ whitening, pattern)
    return SingleTrial(pattern[channel] * weights @ trial_uv, found.converged)


def components_like(unmixing: Floats, pattern: Floats) -> Bools:
    """Choose the unit-variance sources that pass at least half as much of `pattern` as the best."""
    loadings = np.abs(unmixing @ pattern)
    return np.asarray(loadings >= loadings.max() / 2)


def response_filter(unmixing: Floats, pattern: Floats) -> Floats:
    """Channel weights that pass `pattern` with a gain of one, through the chosen sources only.

    One trial gives its own patterns too roughly for the way back to the scalp: the response's size
    would change with every trial's noise. The baseline's pattern is used in their place.
    """
    chosen = unmixing[components_like(unmixing, pattern)]
    loadings = chosen @ pattern
    passed = loadings @ loadings
    return np.asarray(loadings @ chosen / passed) if passed > 0 else np.zeros(len(pattern))
