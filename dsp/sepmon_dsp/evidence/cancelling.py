"""Describe stimulus-locked interference, so that the matched filter can be made blind to it.

Its time course can be read where the response is not. How much of it lies within the response's
topography cannot, so there are two safe ways out: to ignore that time course in every channel, or
to leave out the few channels that it is confined to. Where it varies from trial to trial, it helps
to ignore its pattern as well as its time course.
"""

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.evidence.leftover import INTERFERENCE, chance_energy
from sepmon_dsp.evidence.views import Views

_MOST_COURSES = 3
_MOST_CHANNELS = 4
_CARRIES = 0.2
"""A channel carries the response when it has this share of the largest channel's."""


def interference_filters(
    views: Views, mean: Floats, variance: float, level: float, fewest: int
) -> Floats:
    """Channel weights (rows) that show a mean view's interference, and none of the response."""
    other = mean[:, views.own :]
    if not other.size:
        return np.asarray(views.spatial[:0])
    _, sizes, patterns = np.linalg.svd(other, full_matrices=False)
    chance = chance_energy(other.shape, variance + views.baseline_error)
    further = np.sum(sizes[1:] ** 2 > INTERFERENCE / 2 * max(level, 1.0) ** 2 + chance)
    count = min(max(fewest, int(sizes[0] ** 2 > chance / 2)) + int(further), _MOST_COURSES)
    return np.asarray(patterns[:count] @ views.spatial[views.own :])


def time_courses(signals: Floats, weights: Floats, usual: Floats, trials: int) -> Floats:
    """The weighted mean of (trials, courses, ms) less `usual`, without the bands that are noise.

    `usual` is the mean of so many `trials`. Noise left in a course would make it cancel only a
    part of the interference.
    """
    shares = weights / weights.sum()
    times = np.arange(signals.shape[-1])
    cosines = np.cos(np.pi * np.outer(times + 0.5, times) / len(times))
    cosines /= np.linalg.norm(cosines, axis=0)
    spectra = (signals - usual) @ cosines
    mean = np.tensordot(shares, spectra, 1)
    noise = np.tensordot(shares**2, (spectra - mean) ** 2, 1) / (1 - shares @ shares)
    noise *= 1 + 1 / (trials * shares @ shares)
    nearby = np.abs(np.subtract.outer(times, times)) <= 2
    clarity = mean**2 / (noise + 1e-300) @ (nearby / nearby.sum(axis=0))
    gains = np.where(clarity > 2, 1 - 1 / np.maximum(clarity, 2), 0.01)
    courses = gains * mean @ cosines.T
    return np.asarray(courses / (np.linalg.norm(courses, axis=1, keepdims=True) + 1e-300))


def patterns_of(views: Views, change_uv: Floats, courses: Floats, response: Floats) -> Floats:
    """Each course's size in each channel, from a change in the average, (channels, window ms).

    The rest of that change may follow `response`, the response's own time course.
    """
    design = views.band @ np.vstack([courses, response / np.linalg.norm(response)]).T
    return np.asarray(np.linalg.lstsq(design, views.band @ change_uv.T, rcond=1e-3)[0][:-1])


def cancelling_error(
    views: Views, mean: Floats, variance: float, courses: Floats, cost: float
) -> float:
    """The error that ignoring `courses` leaves in the response's size, as a ratio.

    The time course is read outside the response's topography, and its noise is carried inside: by
    chance, and by making the course cancel too little. So the error is large for faint interference
    that lies mostly within. `cost` is how many times the variance of a score has grown.
    """
    axes, own = np.linalg.qr(views.band @ courses.T)[0].T, views.own
    # Whether the response is still there is not known.
    within = max(np.sum((axes @ (mean + lost * views.known[-1])[:, :own]) ** 2) for lost in (0, 1))
    outside, noise = np.sum((axes @ mean[:, own:]) ** 2) + 1e-300, variance + views.baseline_error
    by_chance = noise * cost * within / outside
    too_little = within * (len(mean) / 2 * noise * cost / outside) ** 2
    return float(np.sqrt(by_chance + too_little + views.model_error**2 * cost))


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
