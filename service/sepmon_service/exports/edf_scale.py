"""Fit a run into what an EDF header can say: eight characters a number, sixteen a label."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

import numpy as np

from sepmon_acquisition.text import fold
from sepmon_dsp.arrays import Bools, Floats, Floats32, Ints
from sepmon_service.exports.runs import Run

COARSEST_STEP_UV = 0.5
"""Its rounding noise, 0.14 µV rms, is under any amplifier's own."""

_MOST_UV = 9_999_999
_MOST_RECORD_VALUES = 1_000_000
_LABEL_LENGTH = 16
_SPELT = str.maketrans({"′": "'", "\u2019": "'", "–": "-", "−": "-", "µ": "u", "ß": "ss"})


@dataclass(frozen=True)
class Scale:
    """Each channel's range in whole µV, which the integers from -`most` to `most` stand for."""

    low_uv: Floats
    high_uv: Floats
    most: int

    @classmethod
    def of(cls, run: Run, sample_bytes: int) -> Self:
        """All of each channel, unless a few wild samples would make the step too coarse for EEG.

        Then the range is the widest that keeps the step fine, and never less than the EEG needs.
        """
        most = 2 ** (8 * sample_bytes - 1) - 1
        whole = np.nan_to_num(run.range_uv)
        calm = np.where(np.isnan(run.calm_range_uv), whole, run.calm_range_uv)
        spare = np.maximum(2 * most * COARSEST_STEP_UV - 2 - (calm[1] - calm[0]), 0)
        below, above = calm[0] - whole[0], whole[1] - calm[1]
        low = calm[0] - np.minimum(below, np.maximum(spare / 2, spare - above))
        high = calm[1] + np.minimum(above, np.maximum(spare / 2, spare - below))
        low = np.clip(np.floor(low + 1e-6), -_MOST_UV, _MOST_UV - 1)
        return cls(low, np.clip(np.ceil(high - 1e-6), low + 1, _MOST_UV), most)

    @property
    def step_uv(self) -> Floats:
        return (self.high_uv - self.low_uv) / (2 * self.most)

    def exceeded(self, samples_uv: Floats | Floats32) -> Bools:
        """For each sample, whether any channel is out of range."""
        beyond = (
            np.abs(samples_uv - (self.low_uv + self.high_uv) / 2) > (self.most + 0.5) * self.step_uv
        )
        return np.asarray(beyond.any(axis=1))

    def digital(self, samples_uv: Floats32) -> Ints:
        steps = np.rint((samples_uv - self.low_uv) / self.step_uv) - self.most
        return np.asarray(np.clip(steps, -self.most, self.most), dtype=np.int64)


def record_length(rate_hz: float, channels: int) -> tuple[int, Decimal]:
    """The samples in a record and its length in s, whose quotient comes closest to the rate."""
    counts = np.arange(1, min(math.ceil(2 * rate_hz), _MOST_RECORD_VALUES // channels) + 1)
    counts = counts[len(counts) // 20 :]
    lengths_us = np.rint(1e6 * counts / rate_hz)
    errors = np.maximum(np.abs(1e6 * counts / lengths_us / rate_hz - 1), 1e-13)
    best = np.lexsort((np.abs(lengths_us - 1e6), errors))[0]
    return int(counts[best]), Decimal(int(lengths_us[best])).scaleb(-6).normalize()


def ascii_labels(labels: Sequence[str]) -> list[str]:
    """Distinct labels of at most 16 ASCII characters. Those that fit already stay as they are."""
    reserved = {fold("EDF Annotations"), fold("BDF Annotations")}
    plain = [_ascii(label) or f"Ch{number}" for number, label in enumerate(labels, 1)]
    kept = {label for label in labels if label == _ascii(label) and fold(label) not in reserved}
    taken, result = reserved | set(map(fold, kept)), []
    for label, base in zip(labels, plain, strict=True):
        name, copy = base, 1
        while label not in kept and fold(name) in taken:
            copy += 1
            name = f"{base[: _LABEL_LENGTH - len(str(copy)) - 1]}#{copy}"
        taken.add(fold(name))
        result.append(name)
    return result


def _ascii(label: str) -> str:
    letters = unicodedata.normalize("NFKD", label.translate(_SPELT))
    return "".join(each for each in letters if " " <= each <= "~").strip()[:_LABEL_LENGTH].strip()
