"""Adaptive mains cancellation.

A notch wide enough for real mains would ring through the response, which shares its band. Instead
each channel's hum is tracked as slowly changing sinusoids (least mean squares) and subtracted, and
one oscillator, steered by all channels, follows the mains frequency.
"""

import numpy as np

from dsp.arrays import Floats, Floats32, Ints, kernel

_TRACKING_S = 0.5
_OFFSET_S = 0.03
_SCALE_S = 6.0
_STEERING_S = 0.1
_MAX_DEVIATION_HZ = 0.6
_HIGHEST_HZ = 420.0


class MainsCanceller:
    """Sample-by-sample state, so that how the input is chunked changes nothing."""

    def __init__(self, channels: int, rate_hz: float, mains_hz: float) -> None:
        harmonics = int(min(_HIGHEST_HZ, 0.45 * rate_hz) // mains_hz)
        self._rate_hz, self._mains_hz = float(rate_hz), float(mains_hz)
        self._weights = np.zeros((2 * harmonics, channels))
        # Rows: offset, error scale, valid samples seen, the fundamental at the last steering.
        self._channels = np.zeros((5, channels))
        self._oscillator = np.array([1.0, 0.0, mains_hz])

    @property
    def frequency_hz(self) -> float:
        return float(self._oscillator[2])

    @property
    def amplitude_uv(self) -> Floats:
        """The fundamental's amplitude in each channel."""
        return np.asarray(np.hypot(self._weights[0], self._weights[1]))

    def run(self, raw: Floats32, clean: Floats32, first: int, last: int, frozen: Ints) -> None:
        """Cancel positions `first` up to `last` of the ring `raw` into the ring `clean`.

        Nothing is learnt from NaN, nor within the sorted (begin, end) rows of `frozen`: a stimulus
        artefact would leave a stimulus-locked ripple that looks like a response.
        """
        _cancel(
            raw, clean, first, last, frozen,
            self._weights, self._channels, self._oscillator, self._rate_hz, self._mains_hz,
        )  # fmt: skip


LOCKING_STIMULI = 20


def locking(times_s: Floats, mains_hz: float) -> float:
    """How closely stimuli keep one mains phase, from 0 to 1, over runs of `LOCKING_STIMULI`."""
    runs = times_s[: len(times_s) - len(times_s) % LOCKING_STIMULI].reshape(-1, LOCKING_STIMULI)
    return (
        float(np.abs(np.exp(2j * np.pi * mains_hz * runs).mean(axis=1)).mean()) if runs.size else 0
    )


def is_locked(times_s: Floats, mains_hz: float) -> bool:
    return locking(times_s, mains_hz) > 0.85


@kernel
def _cancel(
    raw: Floats32,
    clean: Floats32,
    first: int,
    last: int,
    frozen: Ints,
    weights: Floats,
    channels: Floats,
    oscillator: Floats,
    rate_hz: float,
    mains_hz: float,
) -> None:
    count = raw.shape[1]
    offset, scale, seen = channels[0], channels[1], channels[2]
    basis, error = np.empty(len(weights)), np.empty(count)
    real, imaginary = oscillator[0], oscillator[1]
    step = 2 * np.pi * oscillator[2] / rate_hz
    turn_real, turn_imaginary = np.cos(step), np.sin(step)
    tracking, settling = _TRACKING_S * rate_hz, 0.04 * rate_hz
    period, span = int(_STEERING_S * rate_hz), 0
    for position in range(first, last):
        row = position % len(raw)
        basis[0], basis[1] = real, imaginary
        for index in range(2, len(basis), 2):
            basis[index] = basis[index - 2] * real - basis[index - 1] * imaginary
            basis[index + 1] = basis[index - 2] * imaginary + basis[index - 1] * real
        for channel in range(count):
            error[channel] = raw[row, channel]
        for index in range(len(basis)):
            for channel in range(count):
                error[channel] -= basis[index] * weights[index, channel]
        for channel in range(count):
            clean[row, channel] = error[channel]
        while span < len(frozen) and frozen[span, 1] <= position:
            span += 1
        if span == len(frozen) or position < frozen[span, 0]:
            for channel in range(count):
                value, age = error[channel], seen[channel]
                if not abs(value) < 1e9:
                    error[channel] = 0.0
                    continue
                # Early on, each estimate is a plain mean, which converges far sooner.
                offset[channel] += (value - offset[channel]) / min(age + 1, _OFFSET_S * rate_hz)
                value -= offset[channel]
                size = abs(value)
                if age > tracking:
                    # Clipping keeps cautery from dragging the weights about.
                    limit = 3 * scale[channel] + 0.5
                    value, size = min(max(value, -limit), limit), min(size, 0.6 * limit)
                scale[channel] += (size - scale[channel]) / min(age + 1, _SCALE_S * rate_hz)
                error[channel] = 2 * value / min(settling + age / 3, tracking)
                seen[channel] = age + 1
            for index in range(len(basis)):
                for channel in range(count):
                    weights[index, channel] += basis[index] * error[channel]
        real, imaginary = (
            real * turn_real - imaginary * turn_imaginary,
            real * turn_imaginary + imaginary * turn_real,
        )
        if position % period == 0:
            oscillator[2] = _steer(weights, channels, oscillator[2], mains_hz)
            step = 2 * np.pi * oscillator[2] / rate_hz
            turn_real, turn_imaginary = np.cos(step), np.sin(step)
            size = np.hypot(real, imaginary)
            real, imaginary = real / size, imaginary / size
    oscillator[0], oscillator[1] = real, imaginary


@kernel
def _steer(weights: Floats, channels: Floats, frequency_hz: float, mains_hz: float) -> float:
    """Move the oscillator by the speed at which the fundamental's weights rotate."""
    along = across = 0.0
    for channel in range(weights.shape[1]):
        along += weights[0, channel] * channels[3, channel]
        along += weights[1, channel] * channels[4, channel]
        across += weights[0, channel] * channels[4, channel]
        across -= weights[1, channel] * channels[3, channel]
    channels[3], channels[4] = weights[0], weights[1]
    # With under a microvolt of hum the loop lets go, or it would lock on to the response itself.
    power = along / weights.shape[1]
    confidence = power**2 / (power**2 + 1.0)
    error_hz = np.arctan2(across, along) / (2 * np.pi * _STEERING_S)
    frequency_hz += 0.1 * confidence * error_hz + 0.01 * (1 - confidence) * (
        mains_hz - frequency_hz
    )
    return min(max(frequency_hz, mains_hz - _MAX_DEVIATION_HZ), mains_hz + _MAX_DEVIATION_HZ)
