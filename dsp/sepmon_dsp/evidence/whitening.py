"""Whitening in space and time together, by a vector autoregression of the noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepmon_dsp.arrays import Floats

_FLOOR = 2e-3
"""White noise added to the model, so that empty bands and exact sums get no boundless weight."""


def noise_moments(noise: Floats, order: int) -> Floats:
    """Lagged covariances (order + 1, channels, channels) of the steps in (trials, channels, ms).

    Steps from one sample to the next have little of the slow drift that would swamp the estimate
    in segments this short. Dividing by the full length keeps the result positive definite.
    """
    steps = np.diff(noise, axis=-1)
    trials, channels, length = steps.shape
    taper = np.minimum(1, np.minimum(np.arange(1, length + 1), np.arange(length, 0, -1)) / 8)
    padded = np.zeros((trials, length + order, channels))
    padded[:, :length] = np.swapaxes(steps * taper, 1, 2)
    rows = padded.reshape(-1, channels)
    moments = [rows[lag:].T @ rows[: len(rows) - lag] for lag in range(order + 1)]
    return np.asarray(np.array(moments) / (trials * np.sum(taper**2)))


class Whitener:
    """Whitens a window of a trial, shaped (ms, channels), and ignores what `nuisances` can explain.

    `nuisances` is (shapes, ms): each may appear in every channel at any size. So may a constant.
    """

    def __init__(self, moments: Floats, nuisances: Floats) -> None:
        from scipy.linalg import solve_triangular, toeplitz

        lags, channels = moments.shape[:2]
        self._lags, self._channels = lags, channels
        apart = np.subtract.outer(np.arange(lags), np.arange(lags))
        blocks = moments[np.abs(apart)]
        blocks[apart < 0] = np.swapaxes(blocks[apart < 0], 1, 2)
        covariance = blocks.transpose(0, 2, 1, 3).reshape(lags * channels, -1)
        floor = toeplitz(np.r_[2.0, -1.0, np.zeros(lags)][:lags])
        covariance += _FLOOR * np.trace(moments[0]) / channels * np.kron(floor, np.eye(channels))
        # Row block k of the inverse factor is the autoregression of order k: the first samples of
        # a window, which have less past, use the lower orders.
        factor = np.linalg.cholesky(covariance)
        self._filters = solve_triangular(factor, np.eye(len(factor)), lower=True)
        # Shapes may repeat one another, and a constant has no steps: keep what is independent.
        _, sizes, shapes = np.linalg.svd(nuisances - nuisances.mean(axis=1, keepdims=True), False)
        self._ignored = self._whiten(spread_over_channels(shapes[sizes > 1e-6], channels))
        gram = self._ignored @ self._ignored.T
        gram += 1e-9 * np.diag(np.diag(gram))
        self._ignored = solve_triangular(np.linalg.cholesky(gram), self._ignored, lower=True)

    def whiten(self, windows: Floats) -> Floats:
        """Take (count, ms, channels) to rows in which the noise is white, with unit variance."""
        white = self._whiten(windows)
        return np.asarray(white - (white @ self._ignored.T) @ self._ignored)

    def filters(self, white: Floats) -> Floats:
        """The windows f for which sum(f × x) = white · whiten(x), for rows that `whiten` gave."""
        lags, channels = self._lags, self._channels
        rows = white.reshape(len(white), -1, channels)
        steps = np.zeros_like(rows)
        head = rows[:, :lags].reshape(len(rows), -1) @ self._filters
        steps[:, :lags] = head.reshape(len(rows), lags, channels)
        rest = rows.shape[1] - lags
        tail = rows[:, lags:].reshape(-1, channels) @ self._filters[-channels:]
        tail = tail.reshape(len(rows), rest, lags, channels)
        for lag in range(lags):
            steps[:, 1 + lag : 1 + lag + rest] += tail[:, :, lag]
        return np.asarray(-np.diff(steps, axis=1, prepend=0, append=0))

    def _whiten(self, windows: Floats) -> Floats:
        size, channels = len(self._filters), self._channels
        steps = np.diff(windows, axis=1).reshape(-1, (windows.shape[1] - 1) * channels)
        head = steps[:, :size] @ self._filters.T
        pasts = sliding_window_view(steps, size, axis=1)[:, channels::channels]
        tail = pasts.reshape(-1, size) @ self._filters[-channels:].T
        return np.hstack([head, tail.reshape(len(windows), steps.shape[1] - size)])


def spread_over_channels(shapes: Floats, channels: int) -> Floats:
    """Each of (shapes, ms) in each channel alone: (shapes × channels, ms, channels)."""
    windows = shapes[:, None, :, None] * np.eye(channels)[None, :, None, :]
    return windows.reshape(-1, shapes.shape[1], channels)
