"""Find stimulus artefacts: brief, sharp transients with quiet on both sides."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Floats32, Ints, kernel

# In mean absolute values of the second difference: 7 standard deviations of Gaussian noise.
_THRESHOLD = 9.0
# Above this, the noise around a peak is itself spiky, and the peak must stand out further.
_CALM = 5.0
# Keeps a flat or noise-free channel from turning its smallest step into an artefact.
_LEAST_NOISE_UV = 0.5


@dataclass(frozen=True, eq=False)
class Artifact:
    """A transient. `position` is its onset, in samples."""

    position: float
    pattern_uv: Floats
    """Its largest second difference in each channel."""
    in_noise: bool = False
    """It came while the noise was far above its usual level, as it is during cautery."""

    @property
    def size_uv(self) -> float:
        return float(self.pattern_uv.max())

    def is_like(self, other: "Artifact", *, closely: bool = False) -> bool:
        """Compare two transients by their size and their spread over the channels."""
        small, large = sorted(
            math.sqrt(each.pattern_uv @ each.pattern_uv) for each in (self, other)
        )
        most_ratio, least_cosine = (1.3, 0.98) if closely else (2.5, 0.9)
        cosine = float(self.pattern_uv @ other.pattern_uv) / (small * large or 1)
        return large <= most_ratio * small and cosine >= least_cosine


class ArtifactDetector:
    """Finds transients in consecutive samples. Chunking changes nothing.

    The second difference removes EEG, mains and responses. A transient is a peak of it that stands
    clear of the channel's noise and of its own flanks, which the steady noise of cautery does not.
    """

    def __init__(self, rate_hz: float, channel_count: int) -> None:
        self._step = max(1, round(0.0002 * rate_hz))
        self._width = max(4, round(0.004 * rate_hz))
        self._flank = self._width + max(4, round(0.005 * rate_hz))
        self._segment = max(32, round(0.02 * rate_hz))
        # Each channel's noise: its level, its sum over this segment, and its quietest of late.
        self._noise = np.zeros((3, channel_count), np.float32)
        self._counted = np.zeros(1, np.int64)
        self._past = max(2 * self._flank, round(0.021 * rate_hz))  # Cautery may pulse with mains.
        self._kept = self._past + 2 * self._flank
        self._samples = np.empty((0, channel_count), np.float32)
        # For each sample: its score, its size in µV, and the noise as a multiple of the quietest.
        self._trace = np.empty((0, 3), np.float32)
        self._start = 0
        self._scanned = 0
        self.lag = self._flank + self._width + 1
        """Samples that must follow an onset before it is reported."""

    @property
    def known_until(self) -> int:
        """Every transient with its onset before this position has been reported."""
        return self._start + len(self._samples) - self.lag

    def feed(self, start: int, samples_uv: Floats32) -> list[Artifact]:
        """Take the next samples, and return the transients that they complete."""
        dropped = max(0, len(self._samples) - self._kept)
        if start != self._start + len(self._samples):
            dropped = len(self._samples)
        old = len(self._samples) - dropped
        self._start = start - old
        self._samples = np.concatenate((self._samples[dropped:], samples_uv), dtype=np.float32)
        trace = np.zeros((len(self._samples), 3), np.float32)
        trace[:old] = self._trace[dropped:]
        self._trace = trace
        _score(self._samples, old, self._step, self._segment, self._noise, self._counted, trace)
        first = max(self._scanned - self._start, self._flank)
        self._scanned = self._start + len(trace) - self._flank
        peaks = _isolated_peaks(trace, first, self._width, self._flank, self._past)
        return [self._describe(peak) for peak in peaks.tolist()]

    def size_near_uv(self, position: float) -> float:
        """Return the largest second difference around a position that has only just passed."""
        centre = round(position) - self._start
        around = self._trace[max(0, centre - self._flank) : max(0, centre + self._flank), 1]
        return float(around.max(initial=0.0))

    def _describe(self, peak: int) -> Artifact:
        step, width = self._step, self._width
        first = peak - width - 2 * step
        piece = self._samples[first : peak + width].astype(np.float64)
        piece[:, ~np.isfinite(piece).all(axis=0)] = 0
        pattern = np.abs(piece[2 * step :] - 2 * piece[step:-step] + piece[: -2 * step]).max(axis=0)
        wave = piece[:, pattern.argmax()]
        return Artifact(
            self._start + first + _onset(wave, step), pattern, bool(self._trace[peak, 2] > 2.5)
        )


def _onset(wave: Floats, step: int) -> float:
    """Return where the first lobe reaches a quarter of its height, to a fraction of a sample."""
    sharpness = np.abs(wave[2 * step :] - 2 * wave[step:-step] + wave[: -2 * step])
    rising = 2 * step + int(np.argmax(sharpness >= 0.35 * sharpness.max()))
    before = max(0, rising - 3 * step)
    lobe = wave - wave[max(0, before - 2 * step) : before + 1].mean()
    lobe *= np.sign(lobe[rising])
    top = rising + int(lobe[rising : rising + 2 * step].argmax())
    level = lobe[top] / 4
    below = np.flatnonzero(lobe[2 * step - 1 : top] < level)
    if not len(below) or level <= 0:
        return float(rising)
    index = 2 * step - 1 + int(below[-1])
    # Interpolation starts an abrupt edge nearly a sample early; half a sample evens that out.
    return index + 0.5 + float((level - lobe[index]) / (lobe[index + 1] - lobe[index]))


@kernel
def _score(
    samples: Floats32,
    first: int,
    step: int,
    segment: int,
    noise: Floats32,
    counted: Ints,
    trace: Floats32,
) -> None:
    """Fill `trace` from row `first` on, and follow each channel's noise, a segment at a time."""
    level, total, quietest = noise[0], noise[1], noise[2]
    unrest = np.median(level / quietest)
    for row in range(max(first, 2 * step), len(samples)):
        score = size = np.float32(0)
        learning = level[0] == 0
        for channel in range(samples.shape[1]):
            middle = samples[row - step, channel]
            sharp = abs(samples[row, channel] - middle - middle + samples[row - 2 * step, channel])
            if not math.isfinite(sharp):
                sharp = level[channel]
            size = max(size, sharp)
            if learning:
                total[channel] += sharp
            else:
                score = max(score, sharp / level[channel])
                total[channel] += min(sharp, np.float32(4) * level[channel])
        trace[row, 0], trace[row, 1], trace[row, 2] = score, size, unrest
        counted[0] += 1
        if counted[0] == segment:
            counted[0] = 0
            for channel in range(samples.shape[1]):
                mean = total[channel] / segment
                # Falling at once finds the first stimulus after cautery.
                if learning or mean < 0.4 * level[channel]:
                    level[channel] = 1.25 * mean
                else:
                    level[channel] += 0.15 * (mean - level[channel])
                level[channel] = max(level[channel], _LEAST_NOISE_UV)
                total[channel] = 0
                risen = level[channel] if learning else 1.002 * quietest[channel]
                quietest[channel] = min(level[channel], risen)
            unrest = np.median(level / quietest)


@kernel
def _isolated_peaks(trace: Floats32, first: int, width: int, flank: int, past: int) -> Ints:
    """Return the rows whose score is the highest nearby, and far above any on either side."""
    peaks = np.empty(len(trace) // width + 1, np.int64)
    count = 0
    for row in range(first, len(trace) - flank):
        score = trace[row, 0]
        if score < _THRESHOLD or score <= trace[row - width : row, 0].max():
            continue
        if score < trace[row : row + width, 0].max():
            continue
        before = trace[max(0, row - past) : row - width, 0].max()
        around = max(before, trace[row + width : row + flank + 1, 0].max())
        if score > around * (2.0 if around < _CALM else 3.5):
            peaks[count] = row
            count += 1
    return peaks[:count]
