"""One entry point for every method: whiten, rotate, then put the sources in a fixed order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.errors import SepmonError
from sepmon_dsp.separation import higher_order, second_order
from sepmon_dsp.separation.covariances import lagged_covariances, principal_axes
from sepmon_dsp.separation.joint_diagonal import Rotation
from sepmon_dsp.separation.source_count import count_sources, independent_sample_count

METHODS = ("pica", "sobi", "amuse", "esprit", "jade", "infomax", "fastica", "tdd")
METHODS_WITH_LAGS = ("sobi", "amuse", "esprit", "tdd")

_DEFAULT_LAGS = {"sobi": (1, 2, 3, 4, 5, 6), "amuse": (1,), "esprit": (0, 1)}
_TDD_LAG_COUNT = 500


@dataclass(frozen=True, eq=False)
class Separation:
    """Sources of unit variance, those that explain most of the data first.

    `unmixing @ data` gives the sources, and `mixing @ sources` the data again, less whatever
    lies outside the sources' subspace. `unmixing` is `rotation @ whitening`.
    """

    method: str
    """The method's name."""
    unmixing: Floats
    """Sources by channels."""
    mixing: Floats
    """Channels by sources: each column is a source's pattern, with its largest entry positive."""
    whitening: Floats
    """W_p, principal components by channels."""
    rotation: Floats
    """W_i, square. It is orthogonal only for sobi, tdd, amuse, jade and fastica."""
    converged: bool
    """False if the search stopped at its limit, or if esprit found no real solution."""
    iterations: int
    """How many steps the search took."""


def separate(
    data: Floats,
    method: str,
    *,
    lags: Sequence[int] | None = None,
    seed: int = 0,
    sources: int | None = None,
    max_iterations: int = 200,
    max_samples: int = 12_000,
) -> Separation:
    """Separate (channels, samples) or (trials, channels, samples) into sources.

    `lags` are in samples, and never reach across a trial's edge. By default sobi takes 1 to 6,
    amuse 1, esprit 0 and 1, and tdd 1 to 500 or half a trial. `sources` keeps only so many
    principal components; by default pica estimates their number and the others keep the rank.
    Methods that ignore time order learn W_i from `max_samples` samples, drawn with `seed`.
    """
    if method not in METHODS:
        raise SepmonError(f"Unknown method {method!r}. Choose one of: {', '.join(METHODS)}.")
    trials = data if data.ndim == 3 else data[None]
    chosen_lags = _checked_lags(method, lags, trials.shape[-1])
    centred = trials - trials.mean(axis=(0, 2), keepdims=True)
    whitening, patterns = _whiten(centred, method, sources)
    whitened = whitening @ centred

    if len(whitening) == 1:
        found = Rotation(np.eye(1), True, 0)
    elif method == "esprit":
        found = second_order.esprit(whitening @ trials, chosen_lags)
    elif chosen_lags:
        found = second_order.sobi(whitened, chosen_lags, max_iterations)
    else:
        found = _by_higher_order(
            np.hstack(list(whitened)), method, seed, max_iterations, max_samples
        )

    rotation = found.matrix / np.linalg.norm(found.matrix, axis=1, keepdims=True)
    mixing = patterns @ np.linalg.pinv(rotation)
    order = np.argsort(-np.linalg.norm(mixing, axis=0), kind="stable")
    signs = np.sign(mixing[np.abs(mixing).argmax(axis=0), np.arange(len(order))])
    rotation, mixing = (signs[:, None] * rotation)[order], (mixing * signs)[:, order]
    return Separation(
        method, rotation @ whitening, mixing, whitening, rotation, found.converged, found.iterations
    )


def _checked_lags(method: str, lags: Sequence[int] | None, length: int) -> tuple[int, ...]:
    if method not in METHODS_WITH_LAGS:
        if lags is not None:
            raise SepmonError(
                f"{method} takes no lags. Leave them out, or use {', '.join(METHODS_WITH_LAGS)}."
            )
        return ()
    if lags is None:
        lags = _DEFAULT_LAGS.get(method, range(1, min(_TDD_LAG_COUNT, max(length // 2, 1)) + 1))
    chosen = tuple(sorted(set(lags)))
    needed = {"amuse": 1, "esprit": 2}.get(method)
    if needed and len(chosen) != needed:
        raise SepmonError(
            f"{method} takes exactly {needed} distinct lag(s), not {list(lags)}. "
            "Use sobi for any number."
        )
    if not chosen or chosen[0] < 0 or chosen[-1] == 0:
        raise SepmonError(f"Lags must be 0 or more, and one at least 1 sample, not {list(lags)}.")
    if chosen[-1] >= length:
        raise SepmonError(
            f"A lag of {chosen[-1]} samples does not fit in {length} samples. "
            "Give shorter lags or longer data."
        )
    return chosen


def _whiten(centred: Floats, method: str, sources: int | None) -> tuple[Floats, Floats]:
    """Return W_p and the patterns that undo it."""
    variances, directions = principal_axes(lagged_covariances(centred, [0])[0])
    rank = len(variances)
    if rank == 0 or not np.ptp(centred, axis=(0, 2)).any():
        raise SepmonError("Every channel is flat: nothing to separate. Check the input.")
    if sources is not None and not 1 <= sources <= rank:
        raise SepmonError(f"sources must be from 1 to the data's rank, {rank}, not {sources}.")
    scales = np.sqrt(variances)[:, None]
    whitening = directions / scales
    if sources is None and method == "pica":
        sources = count_sources(variances, independent_sample_count(whitening @ centred))
    return whitening[:sources], (directions * scales)[:sources].T


def _by_higher_order(
    whitened: Floats, method: str, seed: int, max_iterations: int, max_samples: int
) -> Rotation:
    if whitened.shape[1] > max_samples:
        # Drawn at random: a fixed stride could lock to the stimulus or to the mains.
        drawn = np.random.default_rng(seed).choice(whitened.shape[1], max_samples, replace=False)
        whitened = np.ascontiguousarray(whitened[:, drawn])
        whitened -= whitened.mean(axis=1, keepdims=True)
    # JADE and FastICA need the very samples that they see to be white.
    variances, directions = principal_axes(whitened @ whitened.T / whitened.shape[1])
    if len(variances) < len(whitened):
        return Rotation(np.eye(len(whitened)), False, 0)
    again = directions.T / np.sqrt(variances) @ directions
    whitened = again @ whitened
    if method == "jade":
        found = higher_order.jade(whitened, max_iterations=max_iterations)
    elif method == "fastica":
        found = higher_order.fastica(whitened, seed=seed, max_iterations=max_iterations)
    else:
        found = higher_order.infomax(
            whitened, extended=method == "infomax", seed=seed, max_iterations=max_iterations
        )
    return found._replace(matrix=found.matrix @ again)
