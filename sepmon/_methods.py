"""The two methods that take plain arrays, with their input checked."""

import math
from collections.abc import Iterable
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from sepmon_dsp import separation
from sepmon_dsp.arrays import Floats
from sepmon_dsp.decomposition import matching_pursuit as pursuit
from sepmon_dsp.decomposition.matching_pursuit import Atom
from sepmon_dsp.errors import SepmonError
from sepmon_dsp.separation import Separation

_FEWEST_SAMPLES = 8


def separate(
    data: ArrayLike,
    method: str = "pica",
    *,
    lags: Iterable[int] | None = None,
    sources: int | None = None,
    seed: int = 0,
    max_iterations: int = 200,
) -> Separation:
    """Separate channels into sources, which are then `result.unmixing @ data`.

    Nothing is raised or warned of when the search does not converge: read `result.converged`.

    Args:
        data: (channels, samples) or (trials, channels, samples), in any unit.
        method: `"pica"`, `"sobi"`, `"amuse"`, `"esprit"`, `"jade"`, `"infomax"` (extended),
            `"fastica"` or `"tdd"`.
        lags: The lags of the covariances, in samples. By default `sobi` takes 1 to 6, `amuse` 1,
            `esprit` 0 and 1, and `tdd` 1 to 500. The other methods have none.
        sources: How many principal components to keep. By default `pica` estimates their number,
            and the others keep the data's rank.
        seed: Seeds any random choice. The same seed gives the same answer.
        max_iterations: The most steps that an iterative method may take.

    Returns:
        A `Separation`.
    """
    values = checked_array(
        data, "data", (2, 3), "(channels, samples) or (trials, channels, samples)"
    )
    channels = values.shape[-2]
    samples = values.size // channels
    if samples <= channels:
        raise SepmonError(
            f"data has {channels} channels but only {samples} samples. "
            "It must be channels by samples: transpose it, or give more."
        )
    if lags is not None and not isinstance(lags, Iterable):
        raise SepmonError(f"lags must be a list of lags in samples, such as [1, 2], not {lags!r}.")
    return separation.separate(
        values,
        method,
        lags=None if lags is None else [checked_count(lag, "each lag", 0) for lag in lags],
        sources=None if sources is None else checked_count(sources, "sources", 1),
        seed=checked_count(seed, "seed", 0),
        max_iterations=checked_count(max_iterations, "max_iterations", 1),
        max_samples=samples,
    )


def matching_pursuit(
    waveform: ArrayLike,
    sampling_rate_hz: float,
    *,
    first_sample_ms: float = 0.0,
    energy: float = 0.995,
    max_atoms: int | None = None,
) -> tuple[Atom, ...]:
    """Decompose one waveform into Gabor atoms: short bursts of one frequency each.

    Args:
        waveform: One row of at least 8 samples, in any unit.
        sampling_rate_hz: The waveform's samples a second.
        first_sample_ms: The time of the first sample from the stimulus. Latencies allow for it.
        energy: Stop when the atoms hold this share of the waveform's energy: above 0, up to 1.
        max_atoms: Stop at this many atoms, even if they hold less than `energy`.

    Returns:
        A tuple of `Atom`, the strongest first. A waveform of zeros has none.
    """
    values = checked_array(waveform, "waveform", (1,), "one row of samples")
    if len(values) < _FEWEST_SAMPLES:
        raise SepmonError(f"waveform needs at least {_FEWEST_SAMPLES} samples, not {len(values)}.")
    return pursuit.matching_pursuit(
        values,
        checked_number(sampling_rate_hz, "sampling_rate_hz", above=0),
        first_sample_ms=checked_number(first_sample_ms, "first_sample_ms"),
        energy=checked_number(energy, "energy", above=0, at_most=1),
        max_atoms=None if max_atoms is None else checked_count(max_atoms, "max_atoms", 1),
    )


def checked_array(values: ArrayLike, name: str, dimensions: tuple[int, ...], shape: str) -> Floats:
    """Return finite real numbers with one of the given numbers of dimensions."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise SepmonError(f"{name} must be {shape}, with rows of equal length.") from error
    if array.dtype.kind not in "iuf":
        raise SepmonError(f"{name} must hold real numbers, not {array.dtype}.")
    if array.ndim not in dimensions or array.size == 0:
        raise SepmonError(f"{name} must be {shape}, not of shape {array.shape}.")
    if not np.isfinite(array).all():
        raise SepmonError(f"{name} holds NaN or infinite values. Remove or interpolate them.")
    return array.astype(float)


def checked_number(
    value: object, name: str, *, above: float = -math.inf, at_most: float = math.inf
) -> float:
    """Return a finite number within the limits."""
    if isinstance(value, Real) and math.isfinite(value) and above < float(value) <= at_most:
        return float(value)
    lower = f" above {above:g}" if math.isfinite(above) else ""
    upper = f" and at most {at_most:g}" if math.isfinite(at_most) else ""
    raise SepmonError(f"{name} must be a finite number{lower}{upper}, not {value!r}.")


def checked_count(value: object, name: str, least: int) -> int:
    """Return a whole number that is at least `least`."""
    if isinstance(value, Integral) and int(value) >= least:
        return int(value)
    raise SepmonError(f"{name} must be a whole number, {least} or more, not {value!r}.")
