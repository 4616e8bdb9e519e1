"""Ongoing EEG, muscle and electrode noise: coloured, spatially correlated and non-stationary."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sepmon_acquisition.simulator.head import NECK, Head, position
from sepmon_dsp.arrays import Complexes, Floats, kernel

# One-sided densities in µV²/Hz, at Cz-Fz and at each filter's peak. Together they give a tibial
# response the single-trial SNR and d' that it has in real awake recordings (docs/simulator.md).
_SLOW, _ALPHA, _FAST, _MUSCLE, _ELECTRODE = 20.0, 1.5, 0.063, 0.008, 0.0122
_SOURCE_SPREAD, _COMMON_SPREAD = 0.25, 0.1
_ENVELOPE_S = 8.0
# Under propofol: what is left of each awake band's power, and the densities of the two bands that
# take over. They are fitted to one real recording (docs/simulator.md).
_LEFT_OF_BRAIN, _LEFT_OF_ELECTRODE, _LEFT_OF_MUSCLE = 0.03, 0.09, 0.015
_DELTA, _SPINDLE = 135.0, 1.8
_NECK_MUSCLE = 0.015


@dataclass(frozen=True)
class _Band:
    """Independent sources that share one second-order filter."""

    mixing: Floats
    numerator: Floats
    denominator: Floats
    spread: float = _SOURCE_SPREAD
    origin: Literal["brain", "electrode", "muscle"] = "brain"

    def gain(self, radians: Floats) -> Complexes:
        delays = np.exp(-1j * radians[:, None] * np.arange(3))
        return np.asarray((delays @ self.numerator) / (delays @ self.denominator))


class Background:
    """Noise for every scalp channel. Each source waxes and wanes over seconds, log-normally.

    `anaesthesia` runs from 0, awake, to 1, unconscious under propofol.
    """

    def __init__(
        self, head: Head, rate_hz: float, anatomy: np.random.Generator, anaesthesia: float = 0.0
    ) -> None:
        self._rate_hz = rate_hz
        probe = Head(("Cz",), position("Cz")[None], position("Fz"))
        count = len(head.labels)

        def dipoles(number: int, depth: tuple[float, float]) -> Floats:
            directions = anatomy.standard_normal((number, 3))
            directions[:, 2] = np.abs(directions[:, 2]) - 0.2
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
            places = directions * anatomy.uniform(*depth, (number, 1))
            pairs = list(zip(places, anatomy.standard_normal((number, 3)), strict=True))
            scale = np.linalg.norm([probe.field(*pair) for pair in pairs])
            return np.array([head.field(*pair) for pair in pairs]).T / scale

        slow, fast, alpha = (
            dipoles(300, (0.2, 0.6)),
            dipoles(300, (0.1, 0.5)),
            dipoles(4, (0.3, 0.6)),
        )
        muscles = [position(label) for label in ("T7", "T8", "Fpz", "Oz")]
        muscle = np.array([head.spot(centre, 0.6) for centre in muscles]).T
        muscle /= np.linalg.norm([probe.spot(centre, 0.6) for centre in muscles])
        leads = len(head.positions)
        electrode = head.derive(np.vstack([np.eye(leads), -np.ones(leads)]) / np.sqrt(2)).T
        self._bands = [
            _Band(_compress(slow, anatomy) * _SLOW**0.5, *self._filter(0, 1.5)),
            _Band(alpha * _ALPHA**0.5, *self._filter(9, 12)),
            _Band(_compress(fast, anatomy) * _FAST**0.5, *self._filter(0, 60)),
            _Band(electrode * _ELECTRODE**0.5, *self._filter(0, 700), 0.05, "electrode"),
            _Band(muscle * _MUSCLE**0.5, *self._filter(25, 200), 0.5, "muscle"),
        ]
        if head.wiring is not None:
            nape = head.spot(position(NECK), 0.4)[:, None] * _NECK_MUSCLE**0.5
            self._bands.append(_Band(nape, *self._filter(25, 200), 0.5, "muscle"))
        if anaesthesia:
            self._anaesthetise(anaesthesia, _compress(slow, anatomy), _compress(fast, anatomy))
        self._states = [np.zeros((2, count)) for _ in self._bands]
        self._levels: list[Floats] = []

    def _anaesthetise(self, depth: float, slow: Floats, fast: Floats) -> None:
        left = {"brain": _LEFT_OF_BRAIN, "electrode": _LEFT_OF_ELECTRODE, "muscle": _LEFT_OF_MUSCLE}
        self._bands = [
            *(replace(b, mixing=b.mixing * left[b.origin] ** (depth / 2)) for b in self._bands),
            _Band(slow * (depth * _DELTA) ** 0.5, *self._resonator(2, 0.7)),
            _Band(fast * (depth * _SPINDLE) ** 0.5, *self._resonator(12, 1.8)),
        ]

    def _resonator(self, corner_hz: float, quality: float) -> tuple[Floats, Floats]:
        """A second-order low-pass with a gain of 1 at 0 Hz and of `quality` at its corner."""
        corner = np.tan(np.pi * corner_hz / self._rate_hz)
        damping, square = corner / quality, corner**2
        denominator = np.array([1 + damping + square, 2 * (square - 1), 1 - damping + square])
        return square * np.array([1, 2, 1]) / denominator[0], denominator / denominator[0]

    def _filter(self, low_hz: float, high_hz: float) -> tuple[Floats, Floats]:
        """A first-order low-pass or band-pass, by the bilinear transform, with a peak gain of 1."""
        low, high = np.tan(
            np.pi * np.minimum([low_hz, high_hz], 0.4 * self._rate_hz) / self._rate_hz
        )
        if low == 0:
            return np.array([high, high, 0]) / (1 + high), np.array([1, (high - 1) / (1 + high), 0])
        width, centre = high - low, low * high
        denominator = np.array([1 + width + centre, 2 * (centre - 1), 1 - width + centre])
        return np.array([width, 0, -width]) / denominator[0], denominator / denominator[0]

    def _draw_levels(self, rng: np.random.Generator) -> list[Floats]:
        common = _COMMON_SPREAD * rng.standard_normal()
        return [
            np.asarray(common + band.spread * rng.standard_normal(len(band.mixing.T)))
            for band in self._bands
        ]

    def next(
        self,
        count: int,
        rng: np.random.Generator,
        muscle_gain: float = 1.0,
        brain_gains: Floats | None = None,
    ) -> Floats:
        """The next `count` samples, shaped (samples, channels). `brain_gains` has one for each."""
        keep = np.exp(-count / self._rate_hz / _ENVELOPE_S)
        before = self._levels or self._draw_levels(rng)
        self._levels = [
            keep * old + np.sqrt(1 - keep**2) * new
            for old, new in zip(before, self._draw_levels(rng), strict=True)
        ]
        total = np.zeros((count, len(self._bands[0].mixing)))
        for band, state, level in zip(self._bands, self._states, self._levels, strict=True):
            sizes = np.exp(level) * np.sqrt(self._rate_hz / 2)
            if band.origin == "muscle":
                sizes *= muscle_gain
            drive = rng.standard_normal((count, len(sizes)), dtype=np.float32)
            mixed = drive @ (band.mixing * sizes).T.astype(np.float32)
            if brain_gains is not None and band.origin == "brain":
                mixed *= brain_gains[:, None]
            _add_filtered(mixed, band.numerator, band.denominator, state, total)
        return total

    def density(self, frequencies_hz: Floats, rng: np.random.Generator) -> Floats:
        """The one-sided cross-spectral density at a random moment, (frequencies, channels²)."""
        radians = 2 * np.pi * frequencies_hz / self._rate_hz
        parts = []
        for band, level in zip(self._bands, self._draw_levels(rng), strict=True):
            mixing = band.mixing * np.exp(level)
            parts.append(np.abs(band.gain(radians))[:, None, None] ** 2 * (mixing @ mixing.T))
        return np.asarray(np.sum(parts, axis=0))


def _compress(mixing: Floats, rng: np.random.Generator) -> Floats:
    """One source a channel, with the covariance of hundreds: the same noise, drawn faster."""
    vectors, values, _ = np.linalg.svd(mixing, full_matrices=False)
    # The rotation's size depends on the montage, so it must not use up the caller's numbers.
    rotation, _ = np.linalg.qr(rng.spawn(1)[0].standard_normal((len(values), len(values))))
    return np.asarray((vectors * values) @ rotation)


@kernel
def _add_filtered(
    drive: Floats, numerator: Floats, denominator: Floats, state: Floats, total: Floats
) -> None:
    for sample in range(drive.shape[0]):
        for channel in range(drive.shape[1]):
            value = drive[sample, channel]
            output = numerator[0] * value + state[0, channel]
            state[0, channel] = numerator[1] * value - denominator[1] * output + state[1, channel]
            state[1, channel] = numerator[2] * value - denominator[2] * output
            total[sample, channel] += output
