"""How many sources stand above the sensor noise: probabilistic PCA's model order.

Minka's (2001) Laplace approximation of the evidence, on eigenvalues first adjusted for the spread
that finitely many samples give to pure noise (Beckmann and Smith 2004).
"""

import math

import numpy as np

from sepmon_dsp.arrays import Floats

_LONGEST_MEMORY = 50


def count_sources(variances: Floats, independent_samples: float) -> int:
    """Estimate the number of sources from the covariance's positive eigenvalues, largest first."""
    size = len(variances)
    if size <= 2:
        return size
    samples = max(independent_samples, 2.0 * size)
    adjusted = np.sort(variances / noise_eigenvalues(size, samples))[::-1]
    evidence = [laplace_evidence(adjusted, sources, samples) for sources in range(1, size)]
    best = 1 + int(np.argmax(evidence))
    # One eigenvalue is no noise floor: that model is the full covariance, so nothing is dropped.
    return size if best == size - 1 else best


def noise_eigenvalues(size: int, samples: float) -> Floats:
    """The eigenvalues expected of unit white noise, largest first (Marchenko and Pastur's law)."""
    ratio = size / samples
    low, high = (1 - math.sqrt(ratio)) ** 2, (1 + math.sqrt(ratio)) ** 2
    values = np.linspace(low, high, 2001)
    density = np.sqrt(np.maximum((high - values) * (values - low), 0.0)) / values
    cumulative = np.cumsum(density) - density / 2
    quantiles = (np.arange(size, 0, -1) - 0.5) / size
    return np.asarray(np.interp(quantiles, cumulative / cumulative[-1], values))


def laplace_evidence(variances: Floats, sources: int, samples: float) -> float:
    """The log evidence for `sources` principal components over isotropic Gaussian noise."""
    size = len(variances)
    noise = float(variances[sources:].mean())
    halves = (size - np.arange(sources)) / 2
    prior = sum(math.lgamma(half) - half * math.log(math.pi) - math.log(2) for half in halves)
    modelled = np.where(np.arange(size) < sources, variances, noise)
    likelihood = -samples / 2 * np.log(modelled).sum()
    i, j = np.triu_indices(sources, 1, size)
    curvature = samples * (variances[i] - variances[j]) * (1 / modelled[j] - 1 / modelled[i])
    # Tied eigenvalues have no curvature, and the approximation would reward them without limit.
    # A posterior is no wider than its prior, whose curvature on the sphere is the dimension.
    log_volume = -np.log(np.maximum(curvature, size)).sum() / 2
    constants = (len(i) + sources) / 2 * math.log(2 * math.pi) - sources / 2 * math.log(samples)
    return float(prior + likelihood + log_volume + constants)


def independent_sample_count(whitened: Floats) -> float:
    """How many independent samples the trials are worth to a covariance (Bartlett's formula).

    The weaker half of the components is measured, since that is where the noise floor lies.
    """
    count, size, length = whitened.shape
    weak = whitened[:100, size // 2 :, :20_000]
    spectrum = np.abs(np.fft.rfft(weak, 2 * weak.shape[-1])) ** 2
    autocovariance = np.fft.irfft(spectrum.mean(axis=(0, 1)))[: min(_LONGEST_MEMORY, length)]
    if autocovariance[0] <= 0:
        return float(count * length)
    return float(count * length / (1 + 2 * np.sum((autocovariance[1:] / autocovariance[0]) ** 2)))
