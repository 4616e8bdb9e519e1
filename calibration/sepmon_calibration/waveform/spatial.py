"""The spatial filter: W_p, W_i, and the choice of the components that hold the response."""

from dataclasses import dataclass

import numpy as np

from sepmon_calibration.matched_filter import mixtures_of
from sepmon_dsp.arrays import Bools, Floats, Ints
from sepmon_dsp.grid import between
from sepmon_dsp.separation import separate


@dataclass(frozen=True)
class Components:
    """A decomposition of the channels. Sources are `rotation @ whitening @ trial`."""

    method: str
    whitening: Floats
    """W_p."""
    rotation: Floats
    """W_i."""
    mixing: Floats
    """(channels, components)."""
    averages: Floats
    """Each component's average, (components, trial ms)."""
    similarity: Floats
    """SIM."""
    relative_power: Floats
    """REP; NaN when the trials have no samples before the stimulus."""
    chosen: Bools
    converged: bool

    def weights(self, channel: int) -> Floats:
        """The channel weights that project the chosen components back on to one channel."""
        back = self.mixing[channel, self.chosen]
        return np.asarray(back @ self.rotation[self.chosen] @ self.whitening)


class Decomposer:
    """Decomposes high-passed trials by one method.

    The blind methods never see when stimuli came, so they are fitted once, on all trials. What
    does depend on the response is learnt in `components`, from the given trials alone.
    """

    def __init__(
        self,
        filtered: Floats,
        method: str,
        span_ms: tuple[int, int],
        response_ms: tuple[float, float],
        lags: tuple[int, ...] | None = None,
    ) -> None:
        self._method, self._response = method, between(*response_ms)
        self._after = between(max(10, span_ms[0]), span_ms[1])
        self._before = between(span_ms[0], -5) if span_ms[0] < -20 else None
        if method == "xdawn":
            self._whitening, self._converged = mixtures_of(filtered), True
            self._rotation = np.eye(len(self._whitening))
            self._mixing: Floats = np.asarray(np.linalg.pinv(self._whitening), dtype=np.float64)
        else:
            takes_lags = method in ("sobi", "amuse", "esprit", "tdd")
            found = separate(
                filtered[:, :, between(*span_ms)], method, lags=lags if takes_lags else None
            )
            self._whitening, self._rotation = found.whitening, found.rotation
            self._mixing, self._converged = found.mixing, found.converged
        self._sources = self._rotation @ self._whitening @ filtered

    def components(self, rows: Ints) -> Components:
        sources, rotation, mixing = self._sources[rows], self._rotation, self._mixing
        if self._method == "xdawn":
            rotation, inverse = _maximum_snr(sources, self._response)
            sources, mixing = rotation @ sources, mixing @ inverse
        averages = sources.mean(axis=0)
        evoked = np.mean(averages[:, self._after] ** 2, axis=1)
        similarity = evoked / np.mean(sources[:, :, self._after] ** 2, axis=(0, 2))
        relative = np.full(len(averages), np.nan)
        if self._before:
            relative = evoked / np.mean(averages[:, self._before] ** 2, axis=1)
        # The paper's joint rule. Where nothing meets it, the most similar component stands in.
        chosen = (similarity > similarity.min() + 0.7 * np.ptp(similarity)) & ~(relative <= 4)
        if self._method == "xdawn":
            chosen = np.arange(len(averages)) == 0
        elif not chosen.any():
            chosen = similarity == similarity.max()
        return Components(
            self._method, self._whitening, rotation, mixing, averages, similarity, relative,
            chosen, self._converged,
        )  # fmt: skip


def _maximum_snr(sources: Floats, response: slice) -> tuple[Floats, Floats]:
    """xDAWN: filters in order of the average's power over the trials' power, and their inverse.

    Both are taken after smoothing over 5 ms, so that the filter spends its freedom on the noise
    that shares the response's band, not on what the wavelet mask removes anyway.
    """
    smooth = sources[:, :, 4:] + sources[:, :, :-4]
    smooth += 2 * (sources[:, :, 3:-1] + sources[:, :, 1:-3]) + 2.5 * sources[:, :, 2:-2]
    factor = np.linalg.cholesky(np.tensordot(smooth, smooth, ([0, 2], [0, 2])) / smooth[:, 0].size)
    average = smooth.mean(axis=0)[:, response.start - 2 : response.stop - 2]
    axes = np.linalg.svd(np.linalg.solve(factor, average))[0]
    return np.linalg.solve(factor.T, axes).T, factor @ axes
