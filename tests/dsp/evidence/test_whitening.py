import numpy as np
import pytest
from scipy.signal import lfilter

from sepmon_dsp.evidence.whitening import Whitener, noise_moments

WIDTH = 50
TAIL = np.exp(-np.arange(WIDTH) / 3)[None]


def noise(trials, seed):
    sources = lfilter(
        [1], [1, -1.4, 0.6], np.random.default_rng(seed).standard_normal((trials, 3, 300))
    )
    return np.array([[1, 0.9, 0], [1, 1, 0.2], [0.3, 1, 1]]) @ sources[:, :, 100:]


@pytest.fixture(scope="module")
def whitener():
    return Whitener(noise_moments(noise(300, 0), 12), TAIL)


def response():
    wave = np.sin(np.arange(WIDTH) / 3) * np.hanning(WIDTH)
    return (wave[:, None] * [1.0, -0.5, 0.2])[None]


def test_the_filter_has_the_variance_that_the_model_predicts(whitener):
    white = whitener.whiten(response())
    scores = np.einsum("tc,nct->n", whitener.filters(white)[0], noise(3000, 1)[:, :, :WIDTH])
    assert scores.var() == pytest.approx(np.sum(white**2), rel=0.12)


def test_the_filter_is_as_good_as_one_from_the_full_covariance(whitener):
    windows = np.swapaxes(noise(8000, 2)[:, :, :WIDTH], 1, 2).reshape(8000, -1)
    covariance, signal = np.cov(windows.T), response().ravel()
    weights = whitener.filters(whitener.whiten(response())).ravel()
    ours = (weights @ signal) ** 2 / (weights @ covariance @ weights)
    assert ours > 0.9 * signal @ np.linalg.solve(covariance, signal)


def test_the_filter_ignores_an_offset_and_an_artefacts_tail_in_any_channel(whitener):
    weights = whitener.filters(whitener.whiten(response()))[0]
    assert np.abs(np.vstack([TAIL, np.ones(WIDTH)]) @ weights).max() < 1e-6 * np.abs(weights).max()
