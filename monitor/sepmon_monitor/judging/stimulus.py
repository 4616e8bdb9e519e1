"""What the stimulus artefact tells: whether a stimulus came, and whether the amplifier changed."""

from collections import deque

import numpy as np

from sepmon_calibration.model import SiteCalibration
from sepmon_dsp.arrays import Floats
from sepmon_dsp.grid import between

INPUT_CHANGED = "the amplifier's gain or filter has changed"
"""Why a trial is rejected while most channels differ from the baseline's."""

_CLEAR = 6.0
"""An artefact this many times a channel's noise can be relied on."""
_STEP = np.log(1.33)
_ALIKE = 0.22
_TRIALS = 5
_ARTIFACT_MEMORY, _NOISE_MEMORY = 100, 30


class ArtifactWatch:
    """Tells a stimulus that was not delivered from a response that was lost."""

    def __init__(self, calibration: SiteCalibration, channels: list[int]) -> None:
        sizes = calibration.artifact_uv
        clearest = np.argsort(-sizes / np.maximum(calibration.noise_uv, 1e-9))[:3]
        self._usual = {
            channels[row]: float(sizes[row])
            for row in clearest
            if sizes[row] > _CLEAR * calibration.noise_uv[row]
        }
        self._without: deque[tuple[float, float]] = deque(maxlen=300)

    def gone(
        self, artifact_uv: Floats, failed: frozenset[int], score: float, variance: float
    ) -> bool:
        usual = [(channel, size) for channel, size in self._usual.items() if channel not in failed]
        if not usual or any(artifact_uv[channel] > 0.3 * size for channel, size in usual):
            self._without.clear()
            return False
        # If the response is plainly there without it, the stimulus is being delivered.
        self._without.append((score, 1 / np.clip(variance, 0.05, 1e6)))
        weight = sum(weight for _, weight in self._without)
        mean = sum(ratio * weight for ratio, weight in self._without) / weight
        if mean > 0.5 and mean * weight**0.5 > 6:
            self._usual = {}
        return bool(self._usual)


class GainWatch:
    """Finds channels whose gain or low-pass filter has changed, and with it the response's size.

    The stimulus intensity changes the artefact alone, and the patient changes the noise alone. Only
    the amplifier makes both step together.
    """

    def __init__(self, calibration: SiteCalibration) -> None:
        model = calibration.evidence
        unmixing = np.linalg.pinv(model.mixtures)
        noise = np.sqrt(np.sum(unmixing @ model.moments[0] * unmixing, axis=1))
        self._telling = calibration.artifact_uv > _CLEAR * calibration.noise_uv
        self._usual = np.log(np.maximum([calibration.artifact_uv, noise], 1e-9))
        first_ms, last_ms = model.span_ms
        self._rest = between(first_ms, -4) if first_ms < -20 else between(last_ms - 25, last_ms)
        self._latest = np.tile(self._usual, (_TRIALS, 1, 1))
        self._stepped = np.zeros(len(noise), dtype=int)
        self._count = 0
        self.changed: tuple[int, ...] = ()
        """Rows of the calibration's channels."""

    @property
    def blind(self) -> bool:
        return 2 * len(self.changed) >= int(self._telling.sum()) > 0

    def add(self, trial: Floats, artifact_uv: Floats) -> None:
        steps = np.diff(trial[:, self._rest])
        sizes = np.array(
            [artifact_uv, np.sqrt(np.einsum("ij,ij->i", steps, steps) / steps.shape[1])]
        )
        # With no stimulus, or under cautery, the artefact is not what is measured.
        clear = self._telling & (sizes[0] > 2 * _CLEAR * sizes[1]) & (sizes[1] > 0)
        before = self._latest[(self._count - 1) % _TRIALS]
        self._latest[self._count % _TRIALS] = np.where(
            clear, np.log(np.where(clear, sizes, 1)), before
        )
        self._count += 1
        change = np.sort(self._latest, axis=0)[_TRIALS // 2] - self._usual
        artifact, noise = change
        stepped = np.abs(artifact) > _STEP
        self._stepped = np.where(stepped, self._stepped + 1, 0)
        self._usual += (
            ~stepped
            * change
            / [
                [_ARTIFACT_MEMORY],
                [min(self._count, _NOISE_MEMORY) if self._count > _TRIALS else np.inf],
            ]
        )
        if not stepped.any():
            self.changed = ()
            return
        alike = stepped & (np.abs(artifact - noise) < _ALIKE) & (np.abs(noise) > _STEP - _ALIKE / 2)
        # A lower corner takes more from one than from the other. Just after a start, hours may lie
        # between the two sizes, so that only a close match counts.
        duller = stepped & (artifact < 0) & (noise < -_STEP) & (self._count > 3 * _TRIALS)
        changed = alike & (np.abs(artifact) > 1.5 * _STEP)
        changed[list(self.changed)] |= (stepped & (noise * np.sign(artifact) > _STEP / 3))[
            list(self.changed)
        ]
        if 2 * np.sum(alike | duller | changed) > self._telling.sum():
            changed |= alike | duller
        self.changed = tuple(np.flatnonzero(changed).tolist())
        # Otherwise the intensity has changed, and this is the artefact's size from now on.
        self._usual[0] += ((self._stepped > _TRIALS) & ~changed & (not self.blind)) * artifact
