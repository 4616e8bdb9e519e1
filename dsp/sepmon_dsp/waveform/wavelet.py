"""The Morlet wavelet transform, its inverse, and the time-frequency mask W_f (Hu et al. 2011).

W(τ, f) = ∫ x(t) ψ*(t − τ; f) dt, where ψ is a complex sinusoid under a Gaussian window whose
standard deviation is `omega` / 2πf. It is scaled so that a unit sinusoid gives |W| = 1.
"""

from typing import Literal

import numpy as np

from sepmon_dsp.arrays import Bools, Complexes, Floats
from sepmon_dsp.grid import RATE_HZ

OMEGA = 2 * np.pi * 6 * np.sqrt(0.05 / 2)
"""The paper's wavelet, with centre frequency 6 and bandwidth 0.05."""
FREQUENCIES_HZ = np.geomspace(12, 400, 36)
_MARGIN = 160


def transform(
    signals: Floats, frequencies_hz: Floats = FREQUENCIES_HZ, omega: float = OMEGA
) -> Complexes:
    """Transform (..., ms) into (..., frequencies, ms). The signal is zero outside its span."""
    length = signals.shape[-1]
    size = _padded(length + int(2000 * omega / (np.pi * frequencies_hz.min())))
    spectrum = np.fft.fft(signals, size)[..., None, :]
    return np.asarray(np.fft.ifft(spectrum * _spectra(size, frequencies_hz, omega))[..., :length])


def apply_mask(signals: Floats, mask: Bools) -> Floats:
    """Transform (..., ms), keep the coefficients under `mask` (frequencies, ms), and invert.

    The inverse divides by the admissibility constant, here the sum of the wavelets' power spectra
    in mid-band. Coefficients beyond the signal's ends take the mask's value at the nearer end.
    """
    length = signals.shape[-1]
    size = _padded(length + 2 * _MARGIN)
    spectra = _spectra(size, FREQUENCIES_HZ, OMEGA)
    middle = np.abs(np.fft.fftfreq(size, 1 / RATE_HZ) - 80) < 30
    admissibility = np.mean(np.sum(spectra[:, middle] ** 2, axis=0)) / 2
    spare = size - length
    spectrum = np.fft.fft(signals, size)
    total = np.zeros_like(spectrum)
    for row, wavelet in zip(mask, spectra, strict=True):
        if row.any():
            keep = np.r_[row, np.full(spare // 2, row[-1]), np.full(spare - spare // 2, row[0])]
            total += np.fft.fft(np.fft.ifft(spectrum * wavelet) * keep) * wavelet
    return np.asarray(np.fft.ifft(total).real[..., :length] / admissibility)


def threshold_mask(power: Floats, rule: Literal["energy", "range", "none"], level: float) -> Bools:
    """The coefficients to keep, from the response's time-frequency power.

    "range" is the paper's formula: power above `level` of the way from its least to its greatest.
    "energy" is what its text describes: the strongest coefficients that hold `level` of the energy.
    """
    if rule == "none" or not power.max() > 0:
        return np.ones(power.shape, dtype=bool)
    if rule == "range":
        return np.asarray(power > power.min() + level * np.ptp(power))
    ranked = np.sort(power[power > 0])[::-1]
    return np.asarray(power >= ranked[np.searchsorted(np.cumsum(ranked), level * ranked.sum())])


def _spectra(size: int, frequencies_hz: Floats, omega: float) -> Floats:
    ratio = np.fft.fftfreq(size, 1 / RATE_HZ) / frequencies_hz[:, None]
    return np.asarray(2 * np.exp(-0.5 * (omega * (ratio - 1)) ** 2))


def _padded(length: int) -> int:
    return 1 << (length - 1).bit_length()
