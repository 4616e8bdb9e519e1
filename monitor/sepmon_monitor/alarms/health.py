"""Whether a site can be judged at all, and the technical alarms that say why not."""

import statistics
from collections import Counter, deque
from itertools import pairwise

import numpy as np

from sepmon_calibration.fit import explain_locking
from sepmon_calibration.trials import NO_ARTIFACT
from sepmon_dsp.mains import LOCKING_STIMULI, is_locked, locking
from sepmon_monitor.alarms.board import AlarmBoard, Kind
from sepmon_monitor.judging.inputs.watch import INPUT_CHANGED
from sepmon_monitor.judging.tracking import UNEXPLAINED

_FIRST_TRIGGER_S = 5.0
_SILENCE_S = 2.0
_WINDOW_S = 2.5
_CAUTION_TRIALS, _CAUTION_SHARE = 40, 0.45
_BLINDING: tuple[Kind, ...] = (
    "no_triggers",
    "no_stimulus",
    "input_changed",
    "unexplained",
    "too_noisy",
)


class SiteHealth:
    """Follows one site's stimuli, and how many of them give a usable trial."""

    def __init__(self, site: str, trigger: str | int, mains_hz: float, board: AlarmBoard) -> None:
        self._site, self._trigger, self._mains_hz, self._board = site, trigger, mains_hz, board
        self._stimuli_s: deque[float] = deque(maxlen=LOCKING_STIMULI)
        self._outcomes: deque[str | None] = deque(maxlen=80)
        self._heard_s = 0.0
        self.interval_s: float | None = None
        self.slowness: str | None = None
        """Set while trials are accepted, but are too noisy to show a loss in time."""

    @property
    def reason(self) -> str | None:
        """Why the site cannot be judged."""
        alarms = (self._board.get(kind, self._site) for kind in _BLINDING)
        return next((alarm.message for alarm in alarms if alarm), None)

    @property
    def accepted_share(self) -> float:
        return (self._outcomes.count(None) + 1) / (len(self._outcomes) + 1)

    @property
    def caution(self) -> str | None:
        latest = list(self._outcomes)[-_CAUTION_TRIALS:]
        most = len(latest) - latest.count(None) > _CAUTION_SHARE * len(latest)
        return "Many trials are rejected, so an alarm would be slow." if most else None

    def wait_from(self, time_s: float) -> None:
        """Samples start or return now: triggers cannot have been expected before."""
        self._heard_s = time_s

    def stimulus(self, time_s: float) -> None:
        self._stimuli_s.append(time_s)
        self._heard_s = max(self._heard_s, time_s)
        if 1 < len(self._stimuli_s) < 6:
            self._measure_interval()
        self._board.set("no_triggers", self._site, None)

    def outcome(self, rejection: str | None, *, averaged: bool = False) -> None:
        if rejection in (INPUT_CHANGED, UNEXPLAINED):
            rejection = None  # These have alarms of their own.
        self._outcomes.append(rejection)
        if rejection is None and not self.reason and not self.slowness:
            return
        window = 1 if averaged else min(80, max(3, round(_WINDOW_S / (self.interval_s or 0.2))))
        latest = list(self._outcomes)[-window:]
        reasons = Counter(reason for reason in latest if reason)
        if not any(latest[-max(1, window // 3) :]) and (averaged or len(latest) >= 3):
            self._board.set("too_noisy", self._site, self.slowness)
            self._board.set("no_stimulus", self._site, None)
        elif rejection and reasons.total() >= 0.7 * window:
            usual = reasons.most_common(1)[0][0]
            gone = "The stimulus artefact has gone: check the stimulator and its electrodes."
            noisy = "Too noisy to judge." if usual == "too noisy" else f"Cannot be judged: {usual}."
            self._board.set("no_stimulus", self._site, gone if usual == NO_ARTIFACT else None)
            self._board.set("too_noisy", self._site, None if usual == NO_ARTIFACT else noisy)

    def tick(self, time_s: float) -> None:
        if len(self._stimuli_s) > 1:
            self._measure_interval()
        patience_s = max(_SILENCE_S, 3 * self.interval_s) if self.interval_s else _FIRST_TRIGGER_S
        if time_s - self._heard_s > min(patience_s, 30.0):
            message = f"No trigger {self._trigger!r} is arriving: is the stimulator running?"
            self._board.set("no_triggers", self._site, message)
        if len(self._stimuli_s) == LOCKING_STIMULI:
            times_s = np.array(self._stimuli_s)
            if not self._board.get("mains_locked", self._site):
                if is_locked(times_s, self._mains_hz):
                    self._board.set("mains_locked", self._site, explain_locking(self._mains_hz))
            elif locking(times_s, self._mains_hz) < 0.3:
                self._board.set("mains_locked", self._site, None)

    def _measure_interval(self) -> None:
        intervals = (later - earlier for earlier, later in pairwise(self._stimuli_s))
        self.interval_s = max(statistics.median_low(intervals), 1e-3)
