"""A smooth, low-rank estimate of the response, for the matched filter.

The plain average will not do: its noise, spread over hundreds of samples and channels, costs a
third of the filter's d'². Here the response is a few spatial patterns, each with a time course
under a smoothness prior whose bandwidth is chosen by marginal likelihood. All fitting is in the
whitened metric, where errors cost what they will cost the filter.
"""

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.evidence.whitening import Whitener, spread_over_channels

_MOST_SHAPES = 26
_MOST_PATTERNS = 3
_BANDWIDTHS_HZ = np.geomspace(35, 350, 8)
_PRIOR_SIZES = np.geomspace(1e-4, 1e2, 13)


class TemplateFitter:
    """Reduces trials to projections once, so that each cross-validation fold is quick."""

    def __init__(self, whitener: Whitener, channels: int, length: int, span: tuple[float, float]):
        """The response is sought within `span`, in samples from the window's start."""
        width = span[1] - span[0]
        place = np.clip((np.arange(length) - span[0]) / width, 0, 1)
        orders = np.arange(1, min(_MOST_SHAPES, int(0.7 * width)) + 1)
        self._frequencies_hz = orders * 500 / width
        self._shapes = np.sin(np.pi * orders[:, None] * place) * np.sin(np.pi * place) ** 0.5
        self._whitener, self._size = whitener, (len(orders), channels)
        self._white = whitener.whiten(spread_over_channels(self._shapes, channels))
        self._gram = self._white @ self._white.T

    def project(self, windows: Floats) -> Floats:
        """Take (trials, ms, channels) to what `fit` and `score` need of them."""
        return np.asarray(self._whitener.whiten(windows) @ self._white.T)

    def fit(self, mean_projection: Floats, count: float) -> Floats:
        """The response's coefficients, from the mean projection of `count` trials."""
        shapes, channels = self._size
        total = np.zeros(shapes * channels)
        # The largest rank-one piece that noise alone would give.
        chance = (np.sqrt(shapes) + np.sqrt(channels)) ** 2
        for index in range(min(_MOST_PATTERNS, channels)):
            piece = self._fit_one(mean_projection - self._gram @ total, count)
            if index and count * self.energy(piece) < chance:
                break
            total += piece
        return total

    def energy(self, coefficients: Floats) -> float:
        """d'² of a response with these coefficients."""
        return float(coefficients @ self._gram @ coefficients)

    def waveform(self, coefficients: Floats) -> Floats:
        """Shaped (ms, channels)."""
        return np.asarray(self._shapes.T @ coefficients.reshape(self._size))

    def slope(self, coefficients: Floats) -> Floats:
        """The coefficients of a response's rate of change."""
        slopes = np.gradient(self.waveform(coefficients), axis=0)
        return np.asarray(np.linalg.lstsq(self._shapes.T, slopes, rcond=1e-3)[0].ravel())

    def _fit_one(self, projection: Floats, count: float) -> Floats:
        """Alternate between the time course and the pattern."""
        shapes, channels = self._size
        gram, data = self._gram.reshape(shapes, channels, -1), projection.reshape(self._size)
        noise = np.sqrt(np.diag(self._gram).reshape(self._size).mean(axis=1))
        start = data / noise[:, None] * np.exp(-((self._frequencies_hz[:, None] / 150) ** 2))
        pattern = np.linalg.svd(start, full_matrices=False)[2][0]
        for _ in range(3):
            pattern /= np.linalg.norm(pattern) + 1e-300
            temporal = (pattern @ gram).reshape(shapes, shapes, channels) @ pattern
            course, uncertainty = self._smooth(count * temporal, count * data @ pattern)
            second_moment = np.outer(course, course) + uncertainty
            spatial = np.einsum(
                "ij,icjd->cd", second_moment, gram.reshape(*self._size, *self._size)
            )
            spatial += 1e-9 * np.trace(spatial) * np.eye(channels)
            pattern = np.linalg.solve(spatial, course @ data)
        return np.outer(course, pattern).ravel()

    def _smooth(self, precision: Floats, data: Floats) -> tuple[Floats, Floats]:
        """The posterior mean and covariance of a time course, under the likeliest prior."""
        priors = np.exp(-0.5 * (self._frequencies_hz / _BANDWIDTHS_HZ[:, None]) ** 2)
        values, vectors = np.linalg.eigh(priors[:, :, None] * precision * priors[:, None, :])
        turned = np.einsum("bij,bi->bj", vectors, priors * data)
        sizes = _PRIOR_SIZES[:, None, None]
        variances = sizes / (1 + sizes * np.maximum(values, 0))
        evidence = np.sum(variances * turned**2 + np.log(variances / sizes), axis=2)
        size, band = np.unravel_index(np.argmax(evidence), evidence.shape)
        axes = priors[band, :, None] * vectors[band]
        return axes @ (variances[size, band] * turned[band]), axes * variances[size, band] @ axes.T
