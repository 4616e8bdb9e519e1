"""Matching pursuit with Gabor atoms, each refined by Gauss-Newton (Zhang et al. 2009).

An atom is a K exp(-pi ((t - latency) / span)^2) cos(2 pi frequency (t - latency) + phase), where K
gives it unit norm over the waveform's samples and a is its amplitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepmon_dsp.arrays import Floats

_MOST_STEPS = 50
_MOST_HALVINGS = 8
_SPANS_PER_OCTAVE = 2


@dataclass(frozen=True)
class Atom:
    """One time-frequency component of a waveform."""

    latency_ms: float
    """The time of the envelope's top."""
    frequency_hz: float
    """The frequency of the wave under the envelope."""
    span_ms: float
    """The width of the envelope."""
    phase_rad: float
    """From -pi to pi. It carries the sign, so the amplitude is never negative."""
    amplitude: float
    """The root of the atom's summed squares. It grows with the sampling rate."""
    relative_energy: float
    """Its share of the waveform's energy, from 0 to 1."""
    envelope_height: float
    """The envelope's top, in the waveform's unit. It does not depend on the sampling rate."""

    def waveform(self, times_ms: Floats) -> Floats:
        """Draw the atom.

        Args:
            times_ms: An array of times, on the clock of `latency_ms`.

        Returns:
            The atom's value at each time, in the waveform's unit.
        """
        shape = gabor(times_ms, self.latency_ms, self.frequency_hz, self.span_ms, self.phase_rad)
        return self.envelope_height * shape


def gabor(
    times_ms: Floats, latency_ms: float, frequency_hz: float, span_ms: float, phase_rad: float
) -> Floats:
    """A Gabor function whose envelope has a height of one."""
    offset_ms = times_ms - latency_ms
    carrier = np.cos(2e-3 * np.pi * frequency_hz * offset_ms + phase_rad)
    return np.asarray(np.exp(-np.pi * (offset_ms / span_ms) ** 2) * carrier)


def matching_pursuit(
    waveform: Floats,
    sampling_rate_hz: float,
    *,
    first_sample_ms: float = 0.0,
    energy: float = 0.995,
    max_atoms: int | None = None,
) -> tuple[Atom, ...]:
    """Take atoms out of `waveform` until they hold `energy` of it. The strongest comes first."""
    # Worked on at unit size, so that tesla and microvolts give the same atoms.
    size = float(np.abs(waveform).max())
    if size == 0:
        return ()
    residue = waveform / size
    total = float(residue @ residue)
    dictionary = _dictionary(len(waveform))
    sample_ms = 1000 / sampling_rate_hz
    atoms: list[Atom] = []
    while residue @ residue > (1 - energy) * total and len(atoms) < (max_atoms or len(waveform)):
        _, start = max((scale.best_match(residue) for scale in dictionary), key=lambda m: m[0])
        fit = _refine(residue, start)
        residue = residue - fit.values
        centre, frequency, log_span = fit.parameters
        atoms.append(
            Atom(
                latency_ms=float(first_sample_ms + centre * sample_ms),
                frequency_hz=float(frequency * sampling_rate_hz),
                span_ms=float(np.exp(log_span) * sample_ms),
                phase_rad=float(np.arctan2(-fit.weights[1], fit.weights[0])),
                amplitude=size * float(np.sqrt(fit.energy)),
                relative_energy=fit.energy / total,
                envelope_height=size * float(np.hypot(*fit.weights)),
            )
        )
    return tuple(sorted(atoms, key=lambda atom: -atom.relative_energy))


def wigner_ville(atoms: Sequence[Atom], times_ms: Floats, frequencies_hz: Floats) -> Floats:
    """Sum the atoms' own Wigner-Ville distributions, which leaves out the cross terms.

    The result is (frequencies, times), in shares of the waveform's energy per second and hertz.
    """
    picture = np.zeros((len(frequencies_hz), len(times_ms)))
    for atom in atoms:
        in_time = np.exp(-2 * np.pi * ((times_ms - atom.latency_ms) / atom.span_ms) ** 2)
        # What spills below zero frequency is folded back, so that no energy is lost.
        offsets_hz = frequencies_hz + np.array([[-1.0], [1.0]]) * atom.frequency_hz
        in_frequency = np.exp(-2 * np.pi * (offsets_hz * atom.span_ms / 1000) ** 2).sum(axis=0)
        picture += 2 * atom.relative_energy * np.outer(in_frequency, in_time)
    return picture


class _Scale:
    """Every dictionary atom of one span, in samples. The best phase has a closed form."""

    def __init__(self, span: float, length: int) -> None:
        self.span = span
        self.reach = min(int(np.ceil(1.5 * span)), length)
        self.centres = np.arange(0, length, max(1, int(min(span, length) / 4)))
        offsets = np.arange(-self.reach, self.reach + 1)
        self.envelope = np.exp(-np.pi * (offsets / span) ** 2)
        self.fft_size = 1 << len(offsets).bit_length()
        squares = self._windows(np.ones(length)) * self.envelope**2
        doubled = 2 * np.arange(self.fft_size // 2 + 1) % self.fft_size
        # Cosine and sine are neither orthogonal nor equally long; these two terms correct for it.
        self.norm = squares.sum(axis=1, keepdims=True)
        self.overlap = np.fft.fft(squares, self.fft_size)[:, doubled].conj() / self.norm
        self.overlap *= 1 - 1e-9
        self.gain = 2 / (self.norm * (1 - np.abs(self.overlap) ** 2))

    def _windows(self, signal: Floats) -> Floats:
        return sliding_window_view(np.pad(signal, self.reach), 2 * self.reach + 1)[self.centres]

    def best_match(self, residue: Floats) -> tuple[float, Floats]:
        """The most energy that one of these atoms takes, and its centre, frequency and log span."""
        products = np.fft.rfft(self._windows(residue) * self.envelope, self.fft_size)
        power = products.real**2 + products.imag**2
        energies = self.gain * (power - (self.overlap * products**2).real)
        row, column = np.unravel_index(np.argmax(energies), energies.shape)
        # The fit has no slope in frequency at zero or at half the rate, so start just inside.
        frequency = np.clip(column, 0.25, self.fft_size / 2 - 0.25) / self.fft_size
        return energies[row, column], np.array([self.centres[row], frequency, np.log(self.span)])


def _dictionary(length: int) -> list[_Scale]:
    octaves = np.arange(1, np.log2(2 * length), 1 / _SPANS_PER_OCTAVE)
    return [_Scale(2**octave, length) for octave in octaves]


class _Fit:
    """The residue's projection on one centre, frequency and log span, at the best phase."""

    def __init__(self, residue: Floats, parameters: Floats) -> None:
        self.parameters = parameters
        centre, frequency, log_span = parameters
        self.offsets = np.arange(len(residue)) - centre
        envelope = np.exp(-np.pi * (self.offsets / np.exp(log_span)) ** 2)
        angles = 2 * np.pi * frequency * self.offsets
        self.basis = np.array([envelope * np.cos(angles), envelope * np.sin(angles)])
        self.weights = np.linalg.lstsq(self.basis.T, residue, rcond=1e-6)[0]
        self.values = self.weights @ self.basis
        self.energy = float(self.values @ self.values)

    def step(self, residue: Floats, low: Floats, high: Floats) -> Floats:
        """The Gauss-Newton step, with any parameter that presses on its bound held there."""
        _, frequency, log_span = self.parameters
        quadrature = self.weights[1] * self.basis[0] - self.weights[0] * self.basis[1]
        stretch = 2 * np.pi * self.offsets / np.exp(2 * log_span) * self.values
        slopes = np.array(
            [
                stretch - 2 * np.pi * frequency * quadrature,
                2 * np.pi * self.offsets * quadrature,
                stretch * self.offsets,
            ]
        )
        error = residue - self.values
        pull = slopes @ error
        held = np.where(pull < 0, self.parameters <= low, self.parameters >= high)
        jacobian = np.vstack([slopes * ~held[:, None], self.basis]).T
        lengths = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-12)
        solution = np.linalg.lstsq(jacobian / lengths, error, rcond=1e-8)[0] / lengths
        return np.asarray(solution[:3] * ~held)


def _refine(residue: Floats, start: Floats) -> _Fit:
    """Leave the dictionary's grid. No step is taken that explains less."""
    length = len(residue)
    low, high = np.zeros(3), np.array([length - 1, 0.5, np.log(4 * length)])
    fit = _Fit(residue, start)
    for _ in range(_MOST_STEPS):
        step = fit.step(residue, low, high)
        for halvings in range(_MOST_HALVINGS):
            moved = _Fit(residue, np.clip(fit.parameters + step / 2**halvings, low, high))
            if moved.energy > fit.energy:
                break
        else:
            return fit
        if moved.energy - fit.energy < 1e-8 * fit.energy:
            return moved
        fit = moved
    return fit
