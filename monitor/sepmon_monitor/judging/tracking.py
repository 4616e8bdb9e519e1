"""Follow one response through a case: the matched filter feeding the sequential test."""

from collections import deque

import numpy as np

from sepmon_calibration.model import SiteCalibration
from sepmon_dsp.arrays import Floats
from sepmon_dsp.evidence.change import AVERAGE_OUTLIER, OUTLIER, ChangeDetector
from sepmon_dsp.evidence.scoring import (
    LATENCY_RATIOS,
    ON_TIME,
    Evidence,
    EvidenceEstimator,
    EvidenceModel,
)

_TOO_NOISY = 16.0
"""A trial whose variance is this many times the baseline's is not worth judging."""


class Tracker:
    """Serves the cortical response and the peripheral control alike."""

    def __init__(
        self,
        model: EvidenceModel,
        channels: list[int],
        false_alarms_per_hour: float,
        averaged: bool,
    ) -> None:
        self._model, self.channels = model, channels
        self._rows = np.array(channels)
        self.detector = ChangeDetector(
            false_alarms_per_hour,
            model.variability,
            model.uncertainty,
            AVERAGE_OUTLIER if averaged else OUTLIER,
        )
        self.estimator = EvidenceEstimator(model)
        self.left_out: tuple[int, ...] = ()
        """Rows of the calibration's channels."""
        self._failed: frozenset[int] = frozenset()
        self.judged_s: float | None = None

    def follow(self, failed: frozenset[int]) -> bool:
        """Go on without these channels of the montage. Returns whether that changes anything."""
        if failed == self._failed:
            return False
        self._failed = failed
        left_out = tuple(row for row, channel in enumerate(self.channels) if channel in failed)
        if left_out == self.left_out:
            return False
        self.left_out, self.estimator = left_out, EvidenceEstimator(self._model, left_out)
        return True

    def pick(self, samples_uv: Floats) -> Floats:
        return samples_uv.take(self._rows, axis=0)

    def score(self, trial: Floats) -> Evidence | str:
        """The trial's evidence, or why it has none."""
        estimator, limit = self.estimator, max(_TOO_NOISY * self._model.variance, 1.0)
        if not estimator.usable or (self.left_out and estimator.quiet_variance > limit):
            return "the electrodes that still work do not show the response"
        evidence = estimator.score(trial, self.detector.latency_index)
        return evidence if evidence.variances[ON_TIME] < limit else "too noisy"

    def elapsed_s(self, time_s: float, usual_s: float) -> float:
        """The time since the last judged trial, which this one now becomes."""
        before, self.judged_s = self.judged_s, time_s
        return usual_s if before is None else max(time_s - before, 1e-3)

    @property
    def delay_ms(self) -> int:
        """The response's delay, once it is large enough to move the waveform's filters for."""
        ratio = LATENCY_RATIOS[self.detector.latency_index % len(LATENCY_RATIOS)]
        return 0 if abs(ratio - 1) < 0.04 else round((ratio - 1) * self._model.peak_ms)

    def learn_noise(self) -> None:
        if self.estimator.usable:
            self.estimator.learn_noise()


class ArtifactWatch:
    """Tells a stimulus that was not delivered from a response that was lost."""

    def __init__(self, calibration: SiteCalibration, channels: list[int]) -> None:
        sizes = calibration.artifact_uv
        clearest = np.argsort(-sizes / np.maximum(calibration.noise_uv, 1e-9))[:3]
        self._usual = {
            channels[row]: float(sizes[row])
            for row in clearest
            if sizes[row] > 6 * calibration.noise_uv[row]
        }
        self._without: deque[tuple[float, float]] = deque(maxlen=300)

    def gone(
        self, artifact_uv: Floats, failed: frozenset[int], evidence: Evidence, latency: int
    ) -> bool:
        usual = [(channel, size) for channel, size in self._usual.items() if channel not in failed]
        if not usual or any(artifact_uv[channel] > 0.3 * size for channel, size in usual):
            self._without.clear()
            return False
        # If the response is plainly there without it, the stimulus is being delivered.
        self._without.append((evidence.ratios[latency], 1 / max(evidence.variances[latency], 0.05)))
        weight = sum(weight for _, weight in self._without)
        mean = sum(ratio * weight for ratio, weight in self._without) / weight
        if mean > 0.5 and mean * weight**0.5 > 6:
            self._usual = {}
        return bool(self._usual)
