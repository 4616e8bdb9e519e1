"""Work out how far a run of markers lies from the stimulus artefacts that it stands for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Floats, Ints

MAX_OFFSET_S = 0.3
MAX_JITTER_S = 0.025


@dataclass(frozen=True, eq=False)
class Pairing:
    """Markers paired with artefacts. All distances are artefact minus marker, in samples."""

    offset: float
    spread: float
    """The median distance of a pair from `offset`."""
    markers: Ints
    artifacts: Ints
    """The indexes of the markers that have an artefact, and of those artefacts."""


def pair_markers(
    markers: Floats,
    keys: Sequence[str],
    artifacts: Floats,
    rate_hz: float,
    *,
    near: float = 0.0,
    from_first: bool = False,
) -> Pairing | None:
    """Find the offset at which most of some site's markers have an artefact, if there is one.

    Under a steady rhythm, offsets a whole interval apart fit equally well. Then the one that pairs
    the first marker with the first artefact is taken if both began the stimulation (`from_first`),
    and otherwise the one closest to `near`.
    """
    if len(markers) < 3 or len(artifacts) < 3:
        return None
    distances = artifacts[np.newaxis] - markers[:, np.newaxis]
    guesses = distances[:3][np.abs(distances[:3]) <= MAX_OFFSET_S * rate_hz]
    tried = (_pair_at(distances, float(guess), MAX_JITTER_S * rate_hz) for guess in guesses)
    pairings = [pairing for pairing in tried if _covers_a_site(pairing, keys)]
    if not pairings:
        return None
    most = max(len(pairing.markers) for pairing in pairings)
    pairings = [pairing for pairing in pairings if len(pairing.markers) >= 0.7 * most]
    tightest = min(pairing.spread for pairing in pairings)
    pairings = [p for p in pairings if p.spread <= 3 * tightest + max(1.0, 0.0002 * rate_hz)]
    if from_first:
        pairings = [p for p in pairings if p.markers[0] == p.artifacts[0] == 0] or pairings
    return min(pairings, key=lambda pairing: abs(pairing.offset - near))


def _pair_at(distances: Floats, offset: float, window: float) -> Pairing:
    for _ in range(2):  # The first pass only centres the window.
        nearest = np.abs(distances - offset).argmin(axis=1)
        found = distances[np.arange(len(distances)), nearest]
        paired = np.flatnonzero(np.abs(found - offset) <= window)
        offset = float(np.median(found[paired]))
    spread = float(np.median(np.abs(found[paired] - offset)))
    return Pairing(offset, spread, paired, nearest[paired])


def _covers_a_site(pairing: Pairing, keys: Sequence[str]) -> bool:
    paired = [keys[index] for index in pairing.markers]
    return any(paired.count(key) >= max(3, 0.7 * keys.count(key)) for key in set(paired))
