import numpy as np
import pytest

from sepmon_dsp.separation.covariances import lagged_covariances
from sepmon_dsp.separation.joint_diagonal import joint_diagonalise, strongest_eigenmatrices


def nearly_diagonalisable(count, size, error, seed=0):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.standard_normal((size, size)))[0]
    matrices = basis * rng.standard_normal((count, 1, size)) @ basis.T
    noise = error * rng.standard_normal(matrices.shape)
    return matrices + noise + noise.swapaxes(1, 2), basis


@pytest.mark.parametrize("error", [0.0, 0.05])
def test_the_diagonaliser_agrees_with_pyriemanns(error):
    from pyriemann.geometry.ajd import rjd

    matrices, _ = nearly_diagonalisable(10, 7, error)
    theirs, _ = rjd(matrices, eps=1e-10, n_iter_max=1000)
    ours = joint_diagonalise(matrices)
    assert ours.converged
    np.testing.assert_allclose(np.abs(ours.matrix @ theirs).max(axis=1), 1, atol=1e-10)
    np.testing.assert_allclose(ours.matrix @ ours.matrix.T, np.eye(7), atol=1e-12)


def test_as_many_eigenmatrices_as_sources_keep_the_basis():
    matrices, basis = nearly_diagonalisable(200, 5, 0.0)
    found = joint_diagonalise(strongest_eigenmatrices(matrices, 5))
    np.testing.assert_allclose(np.abs(found.matrix @ basis).max(axis=1), 1)


@pytest.mark.parametrize("lags", [[0, 1, 5], list(range(1, 40)), list(range(0, 100, 3))])
def test_lagged_covariances_are_exact_and_stay_within_trials(lags):
    trials = np.random.default_rng(0).standard_normal((3, 10, 101))
    for lag, found in zip(lags, lagged_covariances(trials, lags), strict=True):
        expected = sum(trial[:, : 101 - lag] @ trial[:, lag:].T for trial in trials)
        np.testing.assert_allclose(found, (expected + expected.T) / (6 * (101 - lag)), atol=1e-12)
