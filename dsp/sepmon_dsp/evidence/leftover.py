"""Test what no candidate explains in the latest trials.

Anything that is locked to the stimulus passes for the response in a matched filter. What is left
over is split in two. Outside the response's own topography it is interference, whose time course
can be read there and cancelled. Within it, nothing tells it from the response.

A finding must show in both the earlier and the later half of a run of trials. That makes its
energy unbiased whatever the noise, and keeps a sudden change of the response from counting.
"""

from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.evidence.views import Views

MEMORY = 128
SURE_Z = 4.5
SUSPECT_Z = 2.5
INTERFERENCE = 0.2
"""Interference counts from this much of the response's energy."""

_HALVES = np.array([4, 6, 8, 12, 16, 24, 32, 48, 64])
_COLOUR = 1.6
"""The noise along any one direction is taken to be at least this many times the mean."""
_SCREEN_Z = 1.5
_MISFIT_OF_FIT, _LEAST_MISFIT = 0.6, 0.25
_OVERWHELMING, _OVERWHELMING_OF_FIT = 0.7, 0.2


@dataclass(frozen=True)
class Leftover:
    """Something that the latest `trials` have in common, and how surely."""

    z: float = 0.0
    trials: int = 0
    overwhelming: bool = False
    """It is so large that the response's size cannot be read beside it."""


class LeftoverTest:
    """Keeps the latest trials' views."""

    def __init__(self, views: Views) -> None:
        self.views = views
        self._shape = len(views.times_ms), len(views.spatial)
        self._seen = np.zeros((MEMORY, *self._shape))
        self._steps = np.full(MEMORY, np.inf)
        self._count = 0
        self.ignore(np.empty((0, views.band.shape[1])))

    def __len__(self) -> int:
        return min(self._count, MEMORY)

    def add(self, trial: Floats) -> None:
        view, at = self.views.of(trial), self._count % MEMORY
        # What is locked cancels between trials. The lesser step spares a burst's successor.
        earlier = [(at - back) % MEMORY for back in range(1, min(self._count, 2) + 1)]
        if earlier:
            self._steps[at] = np.mean((self._seen[earlier] - view) ** 2, axis=(1, 2)).min() / 2
        self._seen[at], self._count = view, self._count + 1

    def ignore(self, courses: Floats) -> None:
        """These (courses, window ms) are being cancelled, so they are left over no longer."""
        axes = np.linalg.qr(self.views.band @ courses.T)[0]
        self._rest = np.eye(self._shape[0]) - axes @ axes.T
        forms = (self._rest @ self.views.forms).reshape(len(self.views.forms), -1)
        self._forms = forms / (np.linalg.norm(forms, axis=1, keepdims=True) + 1e-150)

    def weights(self, count: int) -> Floats:
        """One over the noise variance of each of the latest trials, newest first."""
        steps = self._steps[self._latest(count)]
        return np.asarray(1 / np.maximum(steps, max(np.median(steps), 1e-12)))

    def mean(self, count: int) -> tuple[Floats, float]:
        """The weighted mean view of the latest trials, and the noise variance of each value."""
        weights = self.weights(count)
        total = weights.sum()
        return np.tensordot(weights / total, self._seen[self._latest(count)], 1), float(1 / total)

    def test(self, level: float) -> tuple[Leftover, Leftover]:
        """The surest leftover outside the response's topography, and the surest within it.

        `level` is the size that the response has had lately, and sets how much counts.
        """
        halves, own = _HALVES[len(self) >= 2 * _HALVES], self.views.own
        found = [Leftover(), Leftover()]
        if not len(halves):
            return found[0], found[1]
        seen, weights = self._seen[self._latest(2 * halves[-1])], self.weights(2 * halves[-1])
        later = np.arange(len(seen)) < halves[:, None]
        both = np.arange(len(seen)) < 2 * halves[:, None]
        shares = np.stack([later, both & ~later], axis=1) * weights
        totals = shares.sum(axis=2)
        means = self._rest @ np.tensordot(shares / totals[:, :, None], seen, 1)
        chance = _SCREEN_Z * np.sqrt(_COLOUR / totals.prod(axis=1))
        energy = max(level, 1.0) ** 2

        other = means[..., own:]
        common = np.sum(other[:, 0] * other[:, 1], axis=(1, 2))
        floor = np.maximum(INTERFERENCE * energy, chance * np.sqrt(other[0, 0].size))
        for at in np.flatnonzero(common > floor):
            directions = np.array([_strongest(half) for half in other[at]])
            z = _agreement(seen[:, :, own:], weights, halves[at], other[at], directions)
            if z > found[0].z:
                found[0] = Leftover(z, 2 * int(halves[at]))

        within = means[..., :own].reshape(len(halves), 2, -1)
        fits = within @ self._forms.T
        best = fits[..., :-1].argmax(axis=2)
        sizes = np.maximum(np.take_along_axis(fits, best[..., None], 2), 0)
        misfits = (within - sizes * self._forms[best]).reshape(len(halves), 2, -1, own)
        misfits *= (self.views.times_ms <= self.views.ends_ms[best][..., None])[..., None]
        common = np.sum(misfits[:, 0] * misfits[:, 1], axis=(1, 2))
        common -= self.views.baseline_error * within.shape[2] * energy
        fitted = sizes.prod(axis=1)[:, 0]
        floor = np.maximum(_LEAST_MISFIT * energy, chance * np.sqrt(within.shape[2]))
        large = common > np.maximum(_OVERWHELMING * energy, _OVERWHELMING_OF_FIT * fitted)
        inverted = np.all(fits[..., -1] > sizes[..., 0], axis=1)
        counts = (common > floor) & (large | inverted | (common > _MISFIT_OF_FIT * fitted))
        for at in np.flatnonzero(counts):
            z = _agreement(seen[:, :, :own], weights, halves[at], misfits[at], misfits[at])
            if z > found[1].z:
                found[1] = Leftover(z, 2 * int(halves[at]), bool(large[at] or inverted[at]))
        return found[0], found[1]

    def _latest(self, count: int) -> np.ndarray:
        return (self._count - 1 - np.arange(min(count, len(self)))) % MEMORY


def chance_energy(shape: tuple[int, ...], variance: float) -> float:
    """About the most energy that noise puts into one time course with one pattern."""
    return float(_COLOUR * variance * np.sum(np.sqrt(shape)) ** 2)


def _strongest(view: Floats) -> Floats:
    courses, _, patterns = np.linalg.svd(view, full_matrices=False)
    return np.outer(courses[:, 0], patterns[0])


def _agreement(
    seen: Floats, weights: Floats, half: int, means: Floats, directions: Floats
) -> float:
    """How surely each half shows the direction that the other half suggests: the lesser z."""
    sureness = []
    for side in (0, 1):
        direction = directions[1 - side] / (np.linalg.norm(directions[1 - side]) + 1e-150)
        rows = slice(side * half, (side + 1) * half)
        scores, shares = np.tensordot(seen[rows], direction, 2), weights[rows]
        spread = shares @ (scores - np.average(scores, weights=shares)) ** 2 / (half - 1)
        sureness.append(
            np.sum(means[side] * direction) * np.sqrt(shares.sum() / max(spread, _COLOUR))
        )
    return float(min(sureness))
