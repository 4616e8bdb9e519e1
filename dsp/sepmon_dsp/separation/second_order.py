"""Separation by time structure. Each function takes whitened (trials, components, samples)."""

from collections.abc import Sequence

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.separation.covariances import lagged_covariances
from sepmon_dsp.separation.joint_diagonal import (
    Rotation,
    joint_diagonalise,
    strongest_eigenmatrices,
)

_FEWEST_MATRICES_KEPT = 64


def sobi(whitened: Floats, lags: Sequence[int], max_iterations: int) -> Rotation:
    """Jointly diagonalise the lagged covariances: SOBI, TDD and, with one lag, AMUSE."""
    count, size, length = whitened.shape
    matrices = lagged_covariances(whitened, lags)
    if len(lags) == 1:
        return Rotation(np.linalg.eigh(matrices[0])[1].T, True, 1)
    # A multiple of the identity is diagonal in every basis, and would only use up an eigenmatrix.
    matrices -= np.trace(matrices, axis1=1, axis2=2)[:, None, None] / size * np.eye(size)
    matrices = strongest_eigenmatrices(matrices, max(size, _FEWEST_MATRICES_KEPT))
    return joint_diagonalise(
        matrices, tolerance=negligible_angle(count * length), max_sweeps=max_iterations
    )


def esprit(whitened: Floats, lags: Sequence[int]) -> Rotation:
    """Diagonalise the pencil of two lagged covariances exactly (Chang et al. 2000).

    The answer does not depend on the basis, so whitening only removes the null space. Complex
    eigenvalues mean that the pencil has no real solution, which is reported as non-convergence;
    each such pair then gives two rows that span its plane.
    """
    from scipy.linalg import eig

    first, second = lagged_covariances(whitened, lags)
    values, vectors = eig(second, first)
    rows = np.where(values.imag < 0, vectors.imag, vectors.real).T
    return Rotation(rows, not values.imag.any(), 1)


def negligible_angle(samples: int) -> float:
    """A rotation, in radians, well below the sampling error of any estimate from so many."""
    return float(0.1 / np.sqrt(samples))
