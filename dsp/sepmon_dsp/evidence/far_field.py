"""Find the subcortical far field in a cortical template.

It is large against an ear or a mastoid, and in a neck channel that was not recognised. It outlasts
a cortical loss, so whatever share of the template it had would hide as much of that loss.
"""

import numpy as np

from sepmon_dsp.arrays import Floats

_ONSET = -0.55
"""The cortical response begins about here, in units of the time between its peaks."""
_DISTINCT = 0.15
"""Two patterns differ when this much of one's energy lies outside the other."""
_LEAST_FIELD, _LEAST_ONSET = 0.03, 0.1
"""Shares of the template's energy that are worth the cost of ignoring them."""


def split_far_field(template: Floats, place: Floats) -> tuple[Floats, Floats]:
    """The template (ms, mixtures) without the far field, and the waves to be blind to.

    `place` is each sample's time from the first peak, in units of the time between the peaks.
    Where the early waves have a pattern of their own, it tells their whole course, even beneath
    the first peak. Otherwise only their time sets them apart.
    """
    slopes, waves = np.gradient(template, axis=0), []
    early, late = place < _ONSET + 0.15, place > 0.3
    if not early.any() or not late.any():
        return template, template[None][:0]
    patterns = np.array([np.linalg.svd(slopes[times])[2][0] for times in (late, early)])
    if 1 - (patterns[0] @ patterns[1]) ** 2 > _DISTINCT:
        course = (template @ np.linalg.pinv(patterns))[:, 1] * np.interp(place, [0.3, 0.9], [1, 0])
        field = np.outer(course, patterns[1])
        if _energy(field).sum() > _LEAST_FIELD * _energy(template).sum():
            template, waves = template - field, [field]
    if _energy(template)[place < _ONSET].sum() > _LEAST_ONSET * _energy(template).sum():
        waves.append(template * np.interp(place, [_ONSET, _ONSET + 0.35], [1, 0])[:, None])
    return template, np.array(waves).reshape(-1, *template.shape)


def _energy(waveform: Floats) -> Floats:
    """By time. Slopes count, as slow changes drown in the noise."""
    return np.asarray(np.sum(np.gradient(waveform, axis=0) ** 2, axis=1))
