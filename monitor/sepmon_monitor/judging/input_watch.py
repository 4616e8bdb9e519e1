"""Changes on the way from the electrodes to the samples, which would pass for the patient's."""

import numpy as np

from sepmon_calibration.model import SiteCalibration
from sepmon_dsp.arrays import Bools, Floats
from sepmon_dsp.grid import between

INPUT_CHANGED = "the amplifier or its leads have changed"
"""Why a trial is rejected while the input differs from the baseline's."""

_CLEAR_ARTIFACT = 6.0
_CLEAR_OF_STEPS = 12.0
"""An artefact can be measured when it is this many times the noise from sample to sample."""
_STEP = np.log(1.33)
_ALIKE = 0.22
"""Two logarithms of a change that are this close stand for one gain."""
_GAIN_TRIALS = 5
_SETTLING_TRIALS = 32
_ARTIFACT_MEMORY, _NOISE_MEMORY = 100, 30

_WIRING_TRIALS = 4
_WIRING_MEMORY = 25
"""In groups of `_WIRING_TRIALS`."""
_FEWEST_GROUPS, _UNDO_GROUPS = 8, 5
_MOST_LEADS = 32
_LAG_MS = 4
_LEAST_GAIN, _LEAST_SHARE = 0.7, 0.6
"""Undoing a swap must lower the divergence by this much, and by this share of it."""
_MOST_RESCALED = 1.7


def _rest(span_ms: tuple[int, int]) -> slice:
    """The part of a trial that holds none of its response."""
    first_ms, last_ms = span_ms
    return between(first_ms, -4) if first_ms < -20 else between(last_ms - 25, last_ms)


class GainWatch:
    """Finds channels whose gain or low-pass filter has changed, and with it the response's size.

    The stimulus intensity changes the artefact alone, and the patient changes the noise alone. Only
    the amplifier makes both step together.
    """

    def __init__(self, calibration: SiteCalibration) -> None:
        model = calibration.evidence
        unmixing = np.linalg.pinv(model.mixtures)
        noise = np.sqrt(np.sum(unmixing @ model.moments[0] * unmixing, axis=1))
        self._telling = calibration.artifact_uv > _CLEAR_ARTIFACT * calibration.noise_uv
        self._rest = _rest(model.span_ms)
        # Rows: the logarithms of each channel's artefact and noise.
        self._usual = np.log(np.maximum([calibration.artifact_uv, noise], 1e-9))
        self._now, self._latest = self._usual.copy(), np.tile(self._usual, (_GAIN_TRIALS, 1, 1))
        self._stepped_for = np.zeros(len(noise), dtype=int)
        self._count = 0
        self.changed: tuple[int, ...] = ()
        """Rows of the calibration's channels."""

    @property
    def blind(self) -> bool:
        return 2 * len(self.changed) >= int(self._telling.sum()) > 0

    def add(self, trial: Floats, artifact_uv: Floats) -> None:
        steps = np.diff(trial[:, self._rest])
        noise_uv = np.sqrt(np.einsum("ij,ij->i", steps, steps) / steps.shape[1])
        # With no stimulus, or under cautery, what is measured is no artefact.
        clear = self._telling & (artifact_uv > _CLEAR_OF_STEPS * noise_uv) & (noise_uv > 0)
        sizes = np.log(np.where(clear, [artifact_uv, noise_uv], 1))
        self._latest[self._count % _GAIN_TRIALS] = np.where(clear, sizes, self._now)
        self._now, self._count = np.sort(self._latest, axis=0)[_GAIN_TRIALS // 2], self._count + 1
        artifact, noise = self._now - self._usual
        stepped = np.abs(artifact) > _STEP
        self._stepped_for = (self._stepped_for + 1) * stepped
        if self._count > _GAIN_TRIALS:
            self._usual[0] += ~stepped * artifact / _ARTIFACT_MEMORY
            self._usual[1] += ~stepped * noise / min(self._count - _GAIN_TRIALS, _NOISE_MEMORY)
        if not stepped.any():
            self.changed = ()
            return
        changed = self._both_stepped(stepped, artifact, noise)
        self.changed = tuple(np.flatnonzero(changed).tolist())
        if not self.blind:
            # In the others only the artefact has changed, and this is its size from now on. The
            # noise can take a while to settle, as the mains is cancelled afresh.
            wait = _SETTLING_TRIALS // (2 if 2 * stepped.sum() > self._telling.sum() else 1)
            self._usual[0] += ((self._stepped_for > wait) & ~changed) * artifact

    def _both_stepped(self, stepped: Bools, artifact: Floats, noise: Floats) -> Bools:
        along = noise * np.sign(artifact)
        alike = stepped & (np.abs(artifact - noise) < _ALIKE) & (along > _STEP - _ALIKE / 2)
        # A lower corner takes more from one than from the other. Just after a start, hours may lie
        # between the two sizes, so that only a close match counts.
        duller = stepped & (artifact < 0) & (along > _STEP) & (self._count > 3 * _GAIN_TRIALS)
        still = np.isin(np.arange(len(stepped)), self.changed) & stepped & (along > 0)
        if 2 * np.sum(alike | duller | still) > self._telling.sum():
            return np.asarray(alike | duller | still)
        return np.asarray(still | (alike & (np.abs(artifact) > 1.5 * _STEP)))


class WiringWatch:
    """Finds two channels that have changed places, or one that is inverted.

    The EEG tells, long before the response can: its covariance across the channels changes all at
    once, and undoing the swap restores it.
    """

    def __init__(self, labels: list[str], span_ms: tuple[int, int]) -> None:
        self._rest, count = _rest(span_ms), len(labels) if len(labels) <= _MOST_LEADS else 0
        pairs = [(first, second) for second in range(count) for first in range(second + 1)]
        self._names = [tuple(dict.fromkeys(labels[row] for row in pair)) for pair in pairs]
        # Each swap and each inversion is the reflection I - v vᵀ for one of these v.
        axes = np.eye(count)
        self._mirrors = np.array(
            [axes[i] - axes[j] if i != j else 2**0.5 * axes[i] for i, j in pairs]
        )
        self._usual, self._total = np.zeros((2, len(labels), len(labels)))
        self._trials = self._groups = 0
        self._suspect: int | None = None
        self._evidence = 0.0
        self.swapped: tuple[str, ...] = ()
        """The two channels, or the one."""

    @property
    def suspicious(self) -> bool:
        return self._suspect is not None

    def add(self, trial: Floats) -> None:
        """Take in a trial in which all these channels worked."""
        if len(self._mirrors) < 2:
            return
        rest = trial[:, self._rest]
        steps = rest[:, _LAG_MS:] - rest[:, :-_LAG_MS]
        self._total, self._trials = self._total + steps @ steps.T, self._trials + 1
        if self._trials % _WIRING_TRIALS:
            return
        latest, self._total = self._total, np.zeros_like(self._total)
        if self._groups >= _FEWEST_GROUPS:
            self._compare(latest)
        if not self.suspicious:
            self._groups += 1
            burst = max(1.0, np.trace(latest) / (2 * np.trace(self._usual) or np.inf))
            self._usual += (latest / burst - self._usual) / min(self._groups, _WIRING_MEMORY)

    def _compare(self, latest: Floats) -> None:
        count, mirrors = len(latest), self._mirrors
        floor = 0.01 * np.diag(np.diag(self._usual)) + 1e-12 * np.eye(count)
        inverse, latest = np.linalg.inv(self._usual + floor), latest + floor
        plain = np.sum(inverse * latest)
        by_latest, by_inverse = mirrors @ latest, mirrors @ inverse
        undone = plain - 2 * np.sum(by_latest * by_inverse, axis=1)
        undone += np.sum(by_latest * mirrors, axis=1) * np.sum(by_inverse * mirrors, axis=1)
        gains = count * np.log(plain / undone)
        if self.swapped:
            self._evidence += (gains[self._suspect] - self._evidence) / _UNDO_GROUPS
            if self._evidence < 0:
                self._suspect, self.swapped = None, ()
            return
        best = int(np.argmax(gains))
        divergence = count * np.log(plain / count) - np.linalg.slogdet(inverse @ latest)[1]
        as_before = 1 / _MOST_RESCALED < undone[best] / count < _MOST_RESCALED
        found = as_before and gains[best] > max(_LEAST_GAIN, _LEAST_SHARE * divergence)
        if found and best == self._suspect:
            self.swapped, self._evidence = self._names[best], float(gains[best])
        self._suspect = best if found else None
