"""Whitening and time-lagged covariances of trials shaped (trials, channels, samples)."""

from collections.abc import Sequence

import numpy as np

from sepmon_dsp.arrays import Floats

RANK_TOLERANCE = 1e-10
"""A direction with less than this share of the largest variance holds only rounding error."""

_MOST_DIRECT_LAGS = 24
_ROWS_AT_ONCE = 8


def principal_axes(covariance: Floats) -> tuple[Floats, Floats]:
    """Return the variances, largest first, and their directions as rows, up to the rank."""
    variances, directions = np.linalg.eigh(covariance)
    kept = np.flatnonzero(variances > RANK_TOLERANCE * max(variances[-1], 0.0))[::-1]
    return variances[kept], directions.T[kept]


def lagged_covariances(trials: Floats, lags: Sequence[int]) -> Floats:
    """Return the symmetric part of E[x(t) x(t + lag)^T] for each lag, never across a trial's edge.

    The mean is not removed.
    """
    count, _, length = trials.shape
    if len(lags) > _MOST_DIRECT_LAGS:
        sums = _lagged_sums_by_fft(trials, lags)
    else:
        sums = np.array(
            [
                (trials[..., : length - lag] @ trials[..., lag:].swapaxes(1, 2)).sum(axis=0)
                for lag in lags
            ]
        )
    pairs = count * (length - np.asarray(lags))
    return np.asarray((sums + sums.swapaxes(1, 2)) / (2 * pairs[:, None, None]))


def _lagged_sums_by_fft(trials: Floats, lags: Sequence[int]) -> Floats:
    """The same sums exactly, block by block, at a cost that does not grow with the lags' number."""
    from scipy import fft

    count, channels, length = trials.shape
    block = fft.next_fast_len(max(lags), real=True)
    blocks = -(-length // block)
    padded = np.zeros((count, channels, (blocks + 1) * block))
    padded[..., :length] = trials
    spectra = fft.rfft(padded.reshape(count, channels, blocks + 1, block), 2 * block)
    spectra = spectra.transpose(3, 0, 2, 1)
    # Alternating signs delay a block by its own length: each block is followed by the next.
    delay = (-1.0) ** np.arange(block + 1)[:, None, None, None]
    later = (spectra[:, :, :-1] + delay * spectra[:, :, 1:]).reshape(block + 1, -1, channels)
    earlier = spectra[:, :, :-1].reshape(block + 1, -1, channels)
    sums = np.empty((len(lags), channels, channels))
    for first in range(0, channels, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        cross = earlier[..., rows].conj().swapaxes(1, 2) @ later
        sums[:, rows] = fft.irfft(cross, axis=0)[list(lags)]
    return sums
