"""The best that any linear estimator could do on a simulated patient."""

from typing import Literal

import numpy as np

from sepmon_acquisition.simulator.patient import Patient

_MOMENTS = 24
_FLOOR_UV2_PER_HZ = 1e-12


def true_d_prime(
    patient: Patient,
    site: str,
    channels: int | None = None,
    generator: Literal["cortical", "subcortical"] = "cortical",
) -> float:
    """d' of the matched filter that is told the true response and, at every moment, the true noise.

    d'² = 4 ∫ S(f)ᴴ N(f)⁻¹ S(f) df over positive frequencies, with N one-sided, averaged over the
    noise's waxing and waning. It ignores mains, artefacts and the response's own variability.
    `channels` keeps only the first so many. The response is the cortical one, unless `generator`
    says "subcortical".
    """
    count = 500
    responses = patient.responses if generator == "cortical" else patient.subcortical_responses
    response = responses[site].scalp_uv(np.arange(count, dtype=float))[:, :channels]
    frequencies_hz = np.arange(count // 2 + 1, dtype=np.float64) * (1000 / count)
    band = (frequencies_hz > 0) & (frequencies_hz < min(300, 0.45 * patient.sampling_rate_hz))
    spectrum = np.fft.rfft(response, axis=0)[band] * 1e-3
    background, rng = patient.background(), np.random.default_rng(patient.seed)
    total = 0.0
    for _ in range(_MOMENTS):
        density = background.density(frequencies_hz[band], rng)[:, :channels, :channels]
        # A channel that is the difference of two others makes the density singular.
        density = density + _FLOOR_UV2_PER_HZ * np.eye(density.shape[1])
        whitened = np.linalg.solve(density, spectrum[:, :, None])[:, :, 0]
        total += 4 * float(np.sum(spectrum.conj() * whitened).real) * frequencies_hz[1]
    return float(np.sqrt(total / _MOMENTS) / patient.noise)
