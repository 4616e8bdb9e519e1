"""A trial in two views: within the response's own topography, and outside it.

Both are in the response's band, with the noise made alike in every direction across the channels.
Sizes are scaled so that the baseline's response has an energy of 1.
"""

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.evidence.candidates import ON_TIME, Candidates
from sepmon_dsp.evidence.model import EvidenceModel

_MODEL_ERROR, _FAR_FIELD_ERROR = 0.03, 0.12
_OWN_SHARE = 0.1
"""A pattern with this much of the response's energy belongs to its own topography."""


class Views:
    """Makes (times, directions) of a trial. The first `own` directions are the response's.

    `trials` is how many the baseline had. The views leave out `bad_channels`.
    """

    def __init__(
        self,
        model: EvidenceModel,
        candidates: Candidates,
        trials: int,
        bad_channels: tuple[int, ...] = (),
    ) -> None:
        self._window = model.window
        width_ms = float(np.clip(candidates.gap_ms / 4, 1.0, 2.5))
        self.times_ms, self.band = _band(model, 0.7 * candidates.first_ms, width_ms)
        keep = model.without(bad_channels)
        noise = keep @ _band_covariance(model.moments, width_ms) @ keep.T
        noise += 1e-3 * np.trace(noise) / len(noise) * np.eye(len(noise))
        whitening = np.linalg.solve(np.linalg.cholesky(noise), keep)
        response = candidates.template(ON_TIME)
        _, sizes, directions = np.linalg.svd(self.band @ response @ whitening.T)
        self.own = int(np.sum(sizes**2 >= min(_OWN_SHARE * np.sum(sizes**2), sizes[0] ** 2)))
        scale = float(np.linalg.norm(sizes)) + 1e-150
        mixing = directions @ whitening / scale
        self.spatial = mixing @ model.mixtures
        """(directions, channels)."""
        self.spatial[:, bad_channels] = 0
        self.baseline_error = 1 / (scale**2 * trials)
        """The variance of each value of the baseline's average."""
        self.model_error = _FAR_FIELD_ERROR if len(candidates.early) else _MODEL_ERROR
        """The share of the template that may be something other than this response."""

        # All that the baseline had locked to the stimulus may come and go without being news.
        template = self.band @ response @ mixing.T
        rest = self.band @ (model.locked[:, self._window].T - model.template) @ mixing.T
        courses, sizes, patterns = np.linalg.svd(rest, full_matrices=False)
        chance = 1.5 * np.sqrt(self.baseline_error) * np.sum(np.sqrt(rest.shape))
        known = [np.outer(courses[:, at], patterns[at]) for at in np.flatnonzero(sizes > chance)]
        known += list(self.band @ candidates.early @ mixing.T)
        self.known = np.array([*known, template])
        """(parts, times, directions). The last is the response."""

        basis = self.band @ candidates.basis @ mixing[: self.own].T
        forms = candidates.coefficients @ basis.reshape(len(basis), -1)
        forms = forms.reshape(len(forms), len(self.times_ms), self.own)
        self.forms = np.vstack([forms[candidates.possible], -forms[ON_TIME][None]])
        """Each possible candidate's own view, and last the baseline's upside down."""
        peaks_ms = np.vstack(
            [candidates.peaks_ms[candidates.possible], candidates.peaks_ms[ON_TIME]]
        )
        self.ends_ms = peaks_ms[:, 1] + 0.7 * (peaks_ms[:, 1] - peaks_ms[:, 0])
        """Where each form's second peak is over. Later waves may do as they like."""
        self.baseline = self.of(model.average_uv)[:, : self.own]
        """The own view of the baseline's plain average."""

    def of(self, trial: Floats) -> Floats:
        """Take (channels, trial ms) to (times, directions)."""
        return np.asarray(self.band @ (self.spatial @ trial[:, self._window]).T)


def _band(model: EvidenceModel, first_ms: float, width_ms: float) -> tuple[Floats, Floats]:
    """The slope of a smoothed window, at a few times, blind to the stimulus artefacts."""
    times_ms = model.times_ms
    first_ms = max(first_ms, times_ms[0] + 2 * width_ms)
    last_ms = max(min(times_ms[-1] - 2 * width_ms, model.latest_ms), first_ms + 4 * width_ms)
    centres_ms = np.arange(first_ms, last_ms, width_ms)
    smoothing = np.exp(-0.5 * ((times_ms[1:] - 0.5 - centres_ms[:, None]) / width_ms) ** 2)
    band = smoothing @ np.diff(np.eye(len(times_ms)), axis=0)
    if len(model.nuisances):
        shapes = model.nuisances / np.linalg.norm(model.nuisances, axis=1, keepdims=True)
        axes, sizes, _ = np.linalg.svd(band @ shapes.T, full_matrices=False)
        axes = axes[:, sizes > 0.01]
        band -= axes @ (axes.T @ band)
    return centres_ms, band


def _band_covariance(moments: Floats, width_ms: float) -> Floats:
    """The noise across mixtures after `_band`. The taper keeps it positive definite."""
    lags = np.arange(len(moments))
    overlap = np.sqrt(np.pi) * width_ms * np.exp(-((lags / (2 * width_ms)) ** 2))
    half = np.tensordot(overlap * (1 - lags / len(lags)) * np.where(lags, 1, 0.5), moments, 1)
    return np.asarray(half + half.T)
