"""Tell the stimuli among a recording's transients, by their look and their rhythm."""

import itertools
import statistics
from collections import deque
from collections.abc import Sequence

import numpy as np

from sepmon_acquisition.triggers.artifact import Artifact, ArtifactDetector

_SHORTEST_INTERVAL_S = 0.022  # Above the period of mains, which some cautery pulses at.
_LONGEST_COAST_S = 15.0
_BEATS_FOR_RHYTHM = 5


class StimulusTrain:
    """Picks the stimuli out of the transients that a detector reports.

    A transient is a stimulus if it falls on the beat of a steady rhythm, or looks like the recent
    stimuli. Three like ones in a row, with no stimulus among them, are the new look. While cautery
    hides the artefacts the beat is carried on, so those trials are counted and rejected.
    """

    def __init__(self, detector: ArtifactDetector, rate_hz: float) -> None:
        self._detector = detector
        self._rate_hz = rate_hz
        self._tolerance = max(0.0005 * rate_hz, 1.5)
        self._recent: deque[Artifact] = deque(maxlen=7)
        self._strangers: deque[Artifact] = deque(maxlen=3)
        self._beats: deque[tuple[int, float]] = deque(maxlen=200)  # Count and position, if seen.
        self._count = 0
        self._last = -np.inf
        self._due: float | None = None

    def feed(self, artifacts: Sequence[Artifact]) -> list[float]:
        """Take what the detector has just returned, and return the positions of the stimuli."""
        positions: list[float] = []
        for artifact in artifacts:
            positions += self._hidden_before(artifact.position)
            if self._is_stimulus(artifact):
                self._accept(artifact)
                positions.append(artifact.position)
        return positions + self._hidden_before(self._detector.known_until)

    @property
    def known_until(self) -> float:
        """Every stimulus before this position has been returned."""
        return self._detector.known_until - self._tolerance

    def _on_beat(self, position: float) -> bool:
        return self._due is not None and abs(position - self._due) <= self._tolerance

    def _is_stimulus(self, artifact: Artifact) -> bool:
        if self._on_beat(artifact.position):
            return True
        if artifact.in_noise and self._due is not None:
            return False  # Noise can shift an onset, and the beat is then the better guide.
        too_soon = artifact.position - self._last < _SHORTEST_INTERVAL_S * self._rate_hz
        if not self._recent:
            return not artifact.in_noise
        # In noise, or off the beat of a steady rhythm, only a very close likeness will do.
        strict = self._due is not None or artifact.in_noise
        likes = sum(artifact.is_like(known, closely=strict) for known in self._recent)
        if likes >= min(2, len(self._recent) // 2 + 1) or (likes and not strict):
            return not too_soon
        if too_soon or artifact.in_noise:
            return False
        self._strangers.append(artifact)
        return self._is_new_look()

    def _is_new_look(self) -> bool:
        strangers = list(self._strangers)
        if len(strangers) < min(3, len(self._recent)):
            return False
        for earlier, later in itertools.pairwise(strangers):
            interval_s = (later.position - earlier.position) / self._rate_hz
            if interval_s < _SHORTEST_INTERVAL_S or not earlier.is_like(later):
                return False
        return self._due is None

    def _accept(self, artifact: Artifact) -> None:
        self._count += 1
        if self._due is not None and not self._on_beat(artifact.position):
            self._due = None
            self._beats.clear()
        if not self._on_beat(artifact.position) or artifact.is_like(self._recent[-1]):
            self._recent.append(artifact)
        self._strangers.clear()
        self._last = artifact.position
        self._beats.append((self._count, artifact.position))
        if self._due is None:
            while len(self._beats) > _BEATS_FOR_RHYTHM:
                self._beats.popleft()
            intervals = np.diff([position for _, position in self._beats])
            if len(self._beats) < _BEATS_FOR_RHYTHM or np.ptp(intervals) > self._tolerance:
                return
        self._due = self._next_beat()

    def _next_beat(self) -> float:
        (first_count, first), (last_count, last) = self._beats[0], self._beats[-1]
        return last + (self._count + 1 - last_count) * (last - first) / (last_count - first_count)

    def _hidden_before(self, position: float) -> list[float]:
        """Pass the beats that had no transient: carry on through noise, and stop at silence."""
        hidden = []
        while self._due is not None and self._due + self._tolerance < position:
            usual_uv = statistics.median(artifact.size_uv for artifact in self._recent)
            in_time = self._due - self._beats[-1][1] < _LONGEST_COAST_S * self._rate_hz
            if in_time and self._detector.size_near_uv(self._due) > usual_uv / 2:
                hidden.append(self._due)
                self._count += 1
                self._last, self._due = self._due, self._next_beat()
            else:
                self._due = None
                self._beats.clear()
        return hidden
