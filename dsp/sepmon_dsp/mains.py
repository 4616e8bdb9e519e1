"""Adaptive mains cancellation.

A notch wide enough for real mains would ring through the response, which shares its band. Instead
each channel's hum is tracked as slowly changing sinusoids (least mean squares) and subtracted, and
one oscillator, steered by all channels, follows the mains frequency.
"""

import numpy as np

from sepmon_dsp.arrays import Floats, Floats32, Ints, kernel

_TRACKING_S = 0.5
_OFFSET_S = 0.008
_SCALE_S = 6.0
_LEAST_STEP_UV = 6.0
"""So that a channel that was flat takes up its hum again within seconds."""
_STEERING_S = 0.1
_MAX_DEVIATION_HZ = 0.6
_HIGHEST_HZ = 420.0


class MainsCanceller:
    """Sample-by-sample state, so that how the input is chunked changes nothing."""

    def __init__(self, channels: int, rate_hz: float, mains_hz: float) -> None:
        harmonics = int(min(_HIGHEST_HZ, 0.45 * rate_hz) // mains_hz)
        self._rate_hz, self._mains_hz = float(rate_hz), float(mains_hz)
        self._weights = np.zeros((2 * harmonics, channels))
        # Rows: offset (infinite until known), error scale, the fundamental at the last steering.
        self._channels = np.zeros((4, channels))
        self._channels[0] = np.inf
        # The phasor, its frequency, and the samples learnt from.
        self._oscillator = np.array([1.0, 0.0, mains_hz, 0.0])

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
    # Loops over channels are short and free of branches, so that they run several at once.
    count = raw.shape[1]
    offset, scale = channels[0].copy(), channels[1].copy()
    basis, error = np.empty(len(weights)), np.empty(count)
    real, imaginary, age = oscillator[0], oscillator[1], oscillator[3]
    step = 2 * np.pi * oscillator[2] / rate_hz
    turn_real, turn_imaginary = np.cos(step), np.sin(step)
    tracking, following = _TRACKING_S * rate_hz, 1 / (1 + _OFFSET_S * rate_hz)
    period, span, row = int(_STEERING_S * rate_hz), 0, first % len(raw)
    for position in range(first, last):
        basis[0], basis[1] = real, imaginary
        for index in range(2, len(basis), 2):
            basis[index] = basis[index - 2] * real - basis[index - 1] * imaginary
            basis[index + 1] = basis[index - 2] * imaginary + basis[index - 1] * real
        for channel in range(count):
            error[channel] = raw[row, channel]
        for index in range(0, len(basis), 2):
            cosine, sine = basis[index], basis[index + 1]
            for channel in range(count):
                hum = cosine * weights[index, channel] + sine * weights[index + 1, channel]
                error[channel] -= hum
        for channel in range(count):
            clean[row, channel] = error[channel]
        while span < len(frozen) and frozen[span, 1] <= position:
            span += 1
        # The weights learn from a high-passed error, so that offsets and slow waves leave no trace.
        # The high-pass starts afresh after each artefact, so that it leaves none either.
        valid, limit = 0, 1e9 if span == len(frozen) or position < frozen[span, 0] else -1.0
        for channel in range(count):
            value, level = error[channel], offset[channel]
            good = abs(value) < limit
            level = level if level < 1e9 else value
            level += following * (value - level)
            offset[channel] = level if good else np.inf
            error[channel] = value - level if good else 0.0
            valid += good
        if valid:
            # Early on, each estimate is close to a plain mean, which converges far sooner.
            age += 1
            rate, gain = (
                1 / min(age, _SCALE_S * rate_hz),
                2 / min(0.04 * rate_hz + age / 4, tracking),
            )
            least = _LEAST_STEP_UV if age > tracking else 1e3
            for channel in range(count):
                # Clipping keeps cautery from dragging the weights about.
                limit = 3 * scale[channel] + least
                value = min(max(error[channel], -limit), limit)
                scale[channel] += rate * (min(abs(value), 0.6 * limit) - scale[channel])
                error[channel] = gain * value
            for index in range(len(basis)):
                factor = basis[index]
                for channel in range(count):
                    weights[index, channel] += factor * error[channel]
        real, imaginary = (
            real * turn_real - imaginary * turn_imaginary,
            real * turn_imaginary + imaginary * turn_real,
        )
        row = row + 1 if row + 1 < len(raw) else 0
        if position % period == 0:
            steered = _steer(weights, channels, oscillator[2], mains_hz)
            # Weights that are still converging rotate too, whatever the frequency.
            oscillator[2] = steered if age > tracking else mains_hz
            step = 2 * np.pi * oscillator[2] / rate_hz
            turn_real, turn_imaginary = np.cos(step), np.sin(step)
            size = np.hypot(real, imaginary)
            real, imaginary = real / size, imaginary / size
    oscillator[0], oscillator[1], oscillator[3] = real, imaginary, age
    channels[0], channels[1] = offset, scale


@kernel
def _steer(weights: Floats, channels: Floats, frequency_hz: float, mains_hz: float) -> float:
    """Move the oscillator by the speed at which the fundamental's weights rotate."""
    along = across = 0.0
    for channel in range(weights.shape[1]):
        along += weights[0, channel] * channels[2, channel]
        along += weights[1, channel] * channels[3, channel]
        across += weights[0, channel] * channels[3, channel]
        across -= weights[1, channel] * channels[2, channel]
    channels[2], channels[3] = weights[0], weights[1]
    # With under a microvolt of hum the loop lets go, or it would lock on to the response itself.
    power = along / weights.shape[1]
    confidence = power**2 / (power**2 + 1.0)
    error_hz = np.arctan2(across, along) / (2 * np.pi * _STEERING_S)
    frequency_hz += 0.1 * confidence * error_hz + 0.01 * (1 - confidence) * (
        mains_hz - frequency_hz
    )
    return min(max(frequency_hz, mains_hz - _MAX_DEVIATION_HZ), mains_hz + _MAX_DEVIATION_HZ)
