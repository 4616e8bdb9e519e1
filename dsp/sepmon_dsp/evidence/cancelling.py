"""Describe stimulus-locked interference, so that the matched filter can be made blind to it.

Its time course shows where the response is not. How much of it lies within the response's
topography is less sure, so there are two safe ways out: to ignore that time course in every
channel, or to leave out the few channels that it is confined to. Where it varies from trial to
trial, it helps to ignore its pattern as well as its time course.
"""

from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.evidence.leftover import INTERFERENCE, chance_energy
from sepmon_dsp.evidence.views import Views

_SIZES = np.linspace(-1, 6, 141)
_COLOUR = 2.0
_MOST_COURSES = 3
_MOST_CHANNELS = 4
_CARRIES = 0.2
"""A channel carries the response when it has this share of the largest channel's."""


@dataclass(frozen=True)
class Fit:
    """A mean view, explained as the response and some interference."""

    filters: Floats
    """Channel weights (rows) that show each part of the interference best."""
    size: float
    """The response's, as a ratio."""
    error: float
    """The standard error of that. It is large where the interference resembles the response."""


def count_parts(views: Views, mean: Floats, variance: float, level: float, fewest: int) -> int:
    """How many time courses the interference in a mean view has."""
    other = mean[:, views.own :]
    if not other.size:
        return 0
    energies = np.linalg.svd(other, compute_uv=False) ** 2
    chance = chance_energy(other.shape, variance + views.baseline_error)
    further = np.sum(energies[1:] > INTERFERENCE / 2 * max(level, 1.0) ** 2 + chance)
    return min(max(fewest, int(energies[0] > chance / 2)) + int(further), _MOST_COURSES)


def fit_together(views: Views, mean: Floats, variance: float, response: Floats, parts: int) -> Fit:
    """Find the size of `response` that leaves of a mean view the most that `parts` courses explain.

    A course that was read only outside the response's topography would be noisy, and would then
    cancel too little within it. This is total least squares, which has no such bias.
    """
    rests = mean + views.known[-1] - _SIZES[:, None, None] * response
    energies, axes = np.linalg.eigh(np.swapaxes(rests, 1, 2) @ rests)
    misfits = energies[:, :-parts].sum(axis=1)
    best = int(np.argmin(misfits))
    noise = _COLOUR * (variance + views.baseline_error * max(_SIZES[best], 0.5) ** 2)
    plausible = _SIZES[misfits < misfits[best] + 4 * noise]
    error = max(
        np.abs(plausible - _SIZES[best]).max() / 2, np.inf if best in (0, len(_SIZES) - 1) else 0
    )
    return Fit(axes[best, :, -parts:].T @ views.spatial, float(_SIZES[best]), float(error))


def time_courses(signals: Floats, weights: Floats, usual: Floats) -> Floats:
    """The weighted mean of (trials, courses, ms) less `usual`, without the bands that are noise.

    Noise left in a course would make it cancel only a part of the interference.
    """
    shares = weights / weights.sum()
    times = np.arange(signals.shape[-1])
    cosines = np.cos(np.pi * np.outer(times + 0.5, times) / len(times))
    cosines /= np.linalg.norm(cosines, axis=0)
    spectra = (signals - usual) @ cosines
    mean = np.tensordot(shares, spectra, 1)
    noise = np.tensordot(shares**2, (spectra - mean) ** 2, 1) / (1 - shares @ shares)
    nearby = np.abs(np.subtract.outer(times, times)) <= 2
    clarity = mean**2 / (noise + 1e-300) @ (nearby / nearby.sum(axis=0))
    gains = np.where(clarity > 2, 1 - 1 / np.maximum(clarity, 2), 0.01)
    courses = gains * mean @ cosines.T
    return np.asarray(courses / (np.linalg.norm(courses, axis=1, keepdims=True) + 1e-300))


def patterns_of(views: Views, rest_uv: Floats, courses: Floats) -> Floats:
    """Each course's size in each channel, from an average less the response, (channels, ms)."""
    return np.asarray(
        np.linalg.lstsq(views.band @ courses.T, views.band @ rest_uv.T, rcond=1e-3)[0]
    )


def confined_to(
    views: Views, mean: Floats, variance: float, courses: Floats, response: Floats
) -> tuple[int, ...] | None:
    """The few channels without which a mean view holds no interference, if there are such.

    `response` is the response's size in each channel. More channels that carry it must remain than
    are left out, or interference in the remaining ones would look the same.
    """
    other = np.linalg.qr(views.band @ courses.T)[0].T @ mean[:, views.own :]
    signatures = views.spatial[views.own :].T.copy()
    working = np.linalg.norm(views.spatial, axis=0) > 0
    carrying = working & (response > _CARRIES * response.max())
    least = 1e-6 * np.sum(views.spatial**2, axis=0)
    chosen: list[int] = []
    while len(chosen) < _MOST_CHANNELS:
        lengths = np.sum(signatures**2, axis=1)
        explained = np.sum((other @ signatures.T) ** 2, axis=0) / np.maximum(lengths, 1e-300)
        explained[lengths <= least] = -1
        chosen.append(int(np.argmax(explained)))
        if explained.max() < 0 or carrying.sum() - carrying[chosen].sum() <= len(chosen):
            return None
        axis = signatures[chosen[-1]] / np.sqrt(lengths[chosen[-1]])
        other = other - np.outer(other @ axis, axis)
        signatures -= np.outer(signatures @ axis, axis)
        if np.linalg.norm(other, 2) ** 2 < INTERFERENCE / 4 + chance_energy(other.shape, variance):
            return tuple(sorted(chosen))
    return None
