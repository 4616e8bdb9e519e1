"""Separation by non-Gaussianity. Each function takes whitened (components, samples)."""

import warnings

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.separation.joint_diagonal import (
    Rotation,
    joint_diagonalise,
    strongest_eigenmatrices,
)
from sepmon_dsp.separation.second_order import negligible_angle

_MOST_SOURCES_FOR_ALL_CUMULANTS = 40
_SWEEPS_IN_EACH_BASIS = 10
_SAMPLES_AT_ONCE = 4096


def infomax(whitened: Floats, *, extended: bool, seed: int, max_iterations: int) -> Rotation:
    """Maximise the Infomax likelihood with Picard. `extended` admits sub-Gaussian sources too."""
    from picard import picard

    size, samples = whitened.shape
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Picard did not converge")
        _, matrix, _, last = picard(
            whitened,
            ortho=False,
            extended=extended,
            whiten=False,
            centering=False,
            w_init=_random_rotation(size, seed),
            max_iter=max_iterations,
            tol=negligible_angle(samples),
            return_n_iter=True,
        )
    return Rotation(matrix, last + 1 < max_iterations, last + 1)


def fastica(whitened: Floats, *, seed: int, max_iterations: int) -> Rotation:
    """Symmetric FastICA with g = tanh."""
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    start = _random_rotation(len(whitened), seed)
    model = FastICA(whiten=False, w_init=start, max_iter=max_iterations, tol=1e-6)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit(whitened.T)
    return Rotation(model.components_, model.n_iter_ < max_iterations, model.n_iter_)


def jade(whitened: Floats, *, max_iterations: int) -> Rotation:
    """Jointly diagonalise the fourth-order cumulants (Cardoso and Souloumiac 1993).

    Their cost grows with the fourth power of the sources' number. Above 40 sources only the slices
    cum(., ., k, k) are used, worked out again in each new basis (Cardoso's SHIBBS).
    """
    size, samples = whitened.shape
    tolerance = negligible_angle(samples)
    if size <= _MOST_SOURCES_FOR_ALL_CUMULANTS:
        matrices = strongest_eigenmatrices(_cumulant_matrices(whitened), size)
        return joint_diagonalise(matrices, tolerance=tolerance, max_sweeps=max_iterations)
    rotation, sweeps = np.eye(size), 0
    while sweeps < max_iterations:
        found = joint_diagonalise(
            _parallel_cumulant_slices(rotation @ whitened),
            tolerance=tolerance,
            max_sweeps=min(_SWEEPS_IN_EACH_BASIS, max_iterations - sweeps),
        )
        rotation, sweeps = found.matrix @ rotation, sweeps + found.iterations
        if found.converged and found.iterations == 1:
            return Rotation(rotation, True, sweeps)
    return Rotation(rotation, False, sweeps)


def _cumulant_matrices(whitened: Floats) -> Floats:
    """cum(., ., k, l) for each k <= l, weighted so that together they stand for every k and l."""
    size, samples = whitened.shape
    first, second = np.triu_indices(size)
    moments = np.zeros((len(first), len(first)))
    for start in range(0, samples, _SAMPLES_AT_ONCE):
        piece = whitened[:, start : start + _SAMPLES_AT_ONCE]
        products = piece[first] * piece[second]
        moments += products @ products.T
    square = (first == second).astype(float)
    cumulants = moments / samples - np.outer(square, square) - np.diag(1 + square)
    cumulants *= np.sqrt(2 - square)[:, None]
    matrices = np.empty((len(first), size, size))
    matrices[:, first, second] = matrices[:, second, first] = cumulants
    return matrices


def _parallel_cumulant_slices(whitened: Floats) -> Floats:
    size, samples = whitened.shape
    slices = np.empty((size, size, size))
    for k, source in enumerate(whitened):
        weighted = whitened * source
        slices[k] = weighted @ weighted.T / samples - np.eye(size)
        slices[k, k, k] -= 2
    return slices


def _random_rotation(size: int, seed: int) -> Floats:
    return np.linalg.qr(np.random.default_rng(seed).standard_normal((size, size)))[0]
