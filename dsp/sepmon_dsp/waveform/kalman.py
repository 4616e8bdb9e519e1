"""The Kalman single-trial estimator (Hu et al. 2015, after von Spreckelsen and Bromm 1988).

A trial is the sum of the evoked model's output and the background model's. The evoked model is
driven by noise that is concentrated around its dead time, which lets amplitude and latency vary.
That drive has zero mean: the estimate is linear in the trial and cannot draw an absent response.
"""

from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Floats, kernel
from sepmon_dsp.waveform.models import Autoregression, EvokedModel

_JITTER_MS = 2.0
_UNMODELLED_SHARE = 0.2
_WHITE_SHARE = 0.02
_HANKEL = 100


@dataclass(frozen=True)
class StateSpace:
    """x(t + 1) = transition x(t) + drive w(t), and y(t) = observation x(t) + v(t).

    w(t) has the variances `drive_variances[t]`, and x(0) has zero mean.
    """

    transition: Floats
    drive: Floats
    drive_variances: Floats
    observation: Floats
    observation_variance: float
    initial_covariance: Floats
    evoked: Floats
    """Reads the evoked potential out of the state."""


def state_space(evoked: EvokedModel, background: Autoregression, length: int) -> StateSpace:
    """Join the two models, for trials of `length` samples from the stimulus."""
    moves, enters, shows = _balanced(evoked)
    first, second = len(moves), len(background.coefficients)
    size = first + second
    transition, drive = np.zeros((size, size)), np.zeros((size, 2))
    transition[:first, :first] = moves
    transition[first, first:] = background.coefficients
    transition[first + 1 :, first:-1] = np.eye(second - 1)
    drive[:first, 0], drive[first, 1] = enters, 1.0
    bump = np.exp(-0.5 * ((np.arange(length) + 1 - evoked.dead_time) / _JITTER_MS) ** 2)
    timing = bump / bump.sum() + _UNMODELLED_SHARE / length
    # The background is stationary, so it starts from its long-run covariance (found by doubling).
    covariance = background.variance * np.outer(drive[:, 1], drive[:, 1])
    power = np.zeros_like(transition)
    power[first:, first:] = transition[first:, first:]
    for _ in range(10):
        covariance, power = covariance + power @ covariance @ power.T, power @ power
    return StateSpace(
        transition,
        drive,
        np.column_stack([timing, np.full(length, background.variance)]),
        np.r_[shows, 1, np.zeros(second - 1)],
        _WHITE_SHARE * float(covariance[first, first]),
        covariance,
        np.r_[shows, np.zeros(second)],
    )


def _balanced(evoked: EvokedModel) -> tuple[Floats, Floats, Floats]:
    """The evoked filter's transition, input and output in balanced form (Ho and Kalman).

    Its poles lie close together, and in direct form the covariance recursion would lose its digits.
    """
    impulse = evoked.response(evoked.dead_time + 2 * _HANKEL)[evoked.dead_time :]
    hankel = impulse[np.add.outer(np.arange(_HANKEL), np.arange(_HANKEL + 1))]
    values, vectors = np.linalg.eigh(hankel[:, :-1])
    keep = np.argsort(-np.abs(values))[: len(evoked.numerator)]
    keep = keep[np.abs(values[keep]) >= 1e-6 * np.abs(values).max()]
    sizes = np.sqrt(np.maximum(np.abs(values[keep]), 1e-300))
    left, right = vectors[:, keep], vectors[:, keep] * np.sign(values[keep])
    moves = left.T @ hankel[:, 1:] @ right / np.outer(sizes, sizes)
    return moves, sizes * right[0], sizes * left[0]


def smooth(model: StateSpace, trials: Floats) -> Floats:
    """The evoked potential in each row of (trials, samples), given the whole of that row."""
    if trials.ndim != 2 or trials.shape[1] != len(model.drive_variances):
        raise ValueError(f"Expected (trials, {len(model.drive_variances)}), got {trials.shape}.")
    gains, spreads, variances = _gains(
        model.transition, model.drive, model.drive_variances, model.observation,
        model.observation_variance, model.initial_covariance, model.evoked,
    )  # fmt: skip
    columns = np.ascontiguousarray(trials.T, dtype=np.float64)
    return _smooth(
        columns, model.transition, model.observation, model.evoked, gains, spreads, variances
    ).T


@kernel
def _product(left: Floats, right: Floats) -> Floats:
    """left @ right, skipping the zeros that make up most of a companion matrix."""
    result = np.zeros((left.shape[0], right.shape[1]))
    for row in range(left.shape[0]):
        for inner in range(left.shape[1]):
            if left[row, inner] != 0:
                for column in range(right.shape[1]):
                    result[row, column] += left[row, inner] * right[inner, column]
    return result


@kernel
def _combine(weights: Floats, rows: Floats) -> Floats:
    """weights @ rows."""
    return np.asarray(_product(weights.reshape(1, -1), rows)[0])


@kernel
def _gains(
    transition: Floats,
    drive: Floats,
    drive_variances: Floats,
    observation: Floats,
    observation_variance: float,
    covariance: Floats,
    evoked: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The covariance recursion, which does not depend on the data."""
    length, size = len(drive_variances), len(transition)
    gains, spreads, variances = np.empty((length, size)), np.empty((length, size)), np.empty(length)
    for time in range(length):
        shared = _combine(observation, covariance)
        spreads[time] = _combine(evoked, covariance)
        variances[time] = observation_variance
        for row in range(size):
            variances[time] += shared[row] * observation[row]
        moved = _product(transition, shared.reshape(-1, 1))
        covariance = _product(transition, _product(transition, covariance).T.copy())
        for row in range(size):
            gains[time, row] = moved[row, 0] / variances[time]
            for column in range(size):
                covariance[row, column] -= gains[time, row] * moved[column, 0]
                for source in range(drive.shape[1]):
                    variance = drive_variances[time, source]
                    covariance[row, column] += variance * drive[row, source] * drive[column, source]
    return gains, spreads, variances


@kernel
def _smooth(
    columns: Floats,
    transition: Floats,
    observation: Floats,
    evoked: Floats,
    gains: Floats,
    spreads: Floats,
    variances: Floats,
) -> Floats:
    """Filter forwards, then smooth backwards (Durbin and Koopman's form), all trials at once."""
    (length, count), size = columns.shape, len(transition)
    state, estimate = np.zeros((size, count)), np.empty((length, count))
    innovations = np.empty((length, count))
    for time in range(length):
        expected, part = _combine(observation, state), _combine(evoked, state)
        state = _product(transition, state)
        for trial in range(count):
            estimate[time, trial] = part[trial]
            innovations[time, trial] = columns[time, trial] - expected[trial]
            for row in range(size):
                state[row, trial] += gains[time, row] * innovations[time, trial]
    backwards, weighted = transition.T.copy(), np.zeros((size, count))
    for time in range(length - 1, -1, -1):
        explained = _combine(gains[time], weighted)
        weighted = _product(backwards, weighted)
        for trial in range(count):
            surprise = innovations[time, trial] / variances[time] - explained[trial]
            for row in range(size):
                weighted[row, trial] += observation[row] * surprise
                estimate[time, trial] += spreads[time, row] * weighted[row, trial]
    return estimate
