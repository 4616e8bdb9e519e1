"""Watch one response for what its model cannot explain, and cancel what can be cancelled."""

from collections import deque

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.evidence.cancelling import (
    confined_to,
    interference_filters,
    patterns_of,
    time_courses,
)
from sepmon_dsp.evidence.candidates import Candidates
from sepmon_dsp.evidence.leftover import MEMORY, SURE_Z, SUSPECT_Z, Leftover, LeftoverTest
from sepmon_dsp.evidence.model import EvidenceModel
from sepmon_dsp.evidence.views import Views

_SETTLED_TRIALS = 64
_GROWTH = 1.25
"""Interference is described afresh whenever this many times more trials have shown it."""


class InterferenceWatch:
    """`trials` is how many the baseline had."""

    def __init__(self, model: EvidenceModel, candidates: Candidates, trials: int) -> None:
        self._model, self._candidates, self._baseline_trials = model, candidates, trials
        self._baseline_uv, self._response_uv = model.average_uv, model.response_uv
        self.courses: Floats = model.nuisances[:0]
        """The time courses of the interference, (courses, window ms)."""
        self.patterns: Floats = model.mixtures[:0]
        """The size of each in each channel, (courses, channels)."""
        self.confined: tuple[int, ...] | None = None
        """The few channels that hold all of it, if there are such."""
        self.average_uv = self._baseline_uv
        """The mean trial since it began."""
        self.interference_uv = np.zeros_like(self._baseline_uv)
        """Its part of that."""
        self.misfit: Leftover | None = None
        """What can be neither explained nor cancelled."""
        self.suspicious = False
        """Something may be left over, but that is not sure yet."""
        self.leave_out(())

    @property
    def seen(self) -> int:
        """How many trials it has to go by."""
        return len(self._test)

    def latest(self, most: int) -> Floats:
        """The latest trials since the interference began, oldest first."""
        return np.array(list(self._trials)[: min(most, self._since)][::-1])

    def leave_out(self, channels: tuple[int, ...]) -> None:
        """Start afresh without these channels, of which some must remain."""
        self._bad = list(channels)
        views = Views(self._model, self._candidates, self._baseline_trials, channels)
        self._test = LeftoverTest(views)
        self.courses, self.patterns = self.courses[:0], self.patterns[:0]
        self._trials: deque[Floats] = deque(maxlen=MEMORY)
        self._since = self._described = 0

    def add(self, trial: Floats) -> None:
        if self._bad:
            trial = trial.copy()
            trial[self._bad] = 0
        self._trials.appendleft(trial)
        self._test.add(trial)
        self._since += 1

    def review(self, level: float) -> tuple[bool, int]:
        """Test the latest trials. `level` is the size that the response has had lately.

        Returns whether the interference was described afresh, and how many trials something new
        has spoilt.
        """
        other, within = self._test.test(level)
        spoilt = other.trials if other.z > SURE_Z else 0
        due = min(_GROWTH * self._described, self._described + _SETTLED_TRIALS)
        fresh = bool(spoilt or (len(self.courses) and self._since >= max(due, 8)))
        if fresh:
            self._since = spoilt or self._since
            self._describe(level)
            other, within = self._test.test(level)
        if spoilt and other.z > SURE_Z and other.trials <= spoilt:
            within = Leftover(other.z, other.trials, overwhelming=True)
        if within.z > (SUSPECT_Z if self.misfit else SURE_Z):
            if within.overwhelming and not (self.misfit and self.misfit.overwhelming):
                spoilt = max(spoilt, within.trials)
            self.misfit = within
        elif self.seen >= (self.misfit.trials if self.misfit else 0):
            self.misfit = None
        self.suspicious = other.z > SUSPECT_Z or (within.z > SUSPECT_Z and within.overwhelming)
        return fresh, spoilt

    def _describe(self, level: float) -> None:
        count, self._described = min(self._since, MEMORY), self._since
        views, window = self._test.views, self._model.window
        mean, variance = self._test.mean(count)
        fewest = int(self._since < _SETTLED_TRIALS)
        filters = interference_filters(views, mean, variance, level, fewest)
        trials, weights = np.array(self._trials)[:count], self._test.weights(count)
        self.average_uv = np.tensordot(weights / weights.sum(), trials, 1)
        self.courses, self.confined = self._model.nuisances[:0], None
        self.patterns = self._model.mixtures[:0]
        if len(filters):
            usual = filters @ self._baseline_uv[:, window]
            self.courses = time_courses(filters @ trials[:, :, window], weights, usual)
            sizes = np.linalg.norm(self._response_uv, axis=1)
            self.confined = confined_to(views, mean, variance, self.courses, sizes)
            change_uv = (self.average_uv - self._baseline_uv)[:, window]
            response = self._response_uv[np.argmax(sizes)]
            self.patterns = patterns_of(views, change_uv, self.courses, response)
        self.interference_uv[:, window] = self.patterns.T @ self.courses
        self._test.ignore(self.courses)
