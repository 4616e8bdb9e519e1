"""What calibration learns of one response, for the matched filter."""

from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.grid import POST_MS, between


@dataclass(frozen=True)
class EvidenceModel:
    """It works on a few mixtures of the channels, in a window of each trial."""

    mixtures: Floats
    """(mixtures, channels)."""
    template: Floats
    """(window ms, mixtures), scaled so that a baseline trial scores 1."""
    moments: Floats
    """The noise, as `noise_moments` gives it."""
    nuisances: Floats
    """(shapes, window ms): stimulus artefacts, which the filter must not respond to."""
    locked: Floats
    """(mixtures, trial ms): the baseline's plain average."""
    start_ms: int
    span_ms: tuple[int, int]
    """The part of a trial that holds real, artefact-free or bridged samples."""
    peak_ms: float
    variance: float
    """The noise variance of a baseline trial's score."""
    variability: float
    """The variance of the response's own size from trial to trial."""
    uncertainty: float
    """The standard error of the baseline's amplitude, as a ratio."""
    waxing: float = 0.0
    """The standard deviation of the response's slow swings in size, as a ratio."""
    latest_ms: float = POST_MS
    """From here on a trial holds the response to the next stimulus."""

    @property
    def times_ms(self) -> Floats:
        """The times of the window's samples."""
        return self.start_ms + np.arange(len(self.template), dtype=np.float64)

    @property
    def window(self) -> slice:
        """The window's place in a trial."""
        return between(self.start_ms, self.start_ms + len(self.template) - 1)

    @property
    def response_uv(self) -> Floats:
        """The template in each channel, (channels, window ms)."""
        return np.asarray(np.linalg.pinv(self.mixtures) @ self.template.T)

    @property
    def average_uv(self) -> Floats:
        """The baseline's plain average in each channel, (channels, trial ms)."""
        return np.asarray(np.linalg.pinv(self.mixtures) @ self.locked)

    def without(self, channels: tuple[int, ...], patterns: Floats | None = None) -> Floats:
        """The combinations of mixtures (rows) in which these channels and patterns cancel.

        `patterns` is (patterns, channels).
        """
        seen = self.mixtures[:, list(channels)]
        if patterns is not None:
            seen = np.hstack([seen, self.mixtures @ patterns.T])
        if not seen.size:
            return np.eye(len(self.mixtures))
        vectors, sizes, _ = np.linalg.svd(seen)
        return np.asarray(vectors[:, int(np.sum(sizes > 1e-9)) :].T)
