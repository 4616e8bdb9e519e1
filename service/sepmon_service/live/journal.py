"""What a live case has been through. It outlives any one monitor, and feeds the record."""

import math
import threading
import time
from collections.abc import Sequence
from datetime import datetime

from sepmon_acquisition.stream import Block, Montage
from sepmon_acquisition.trials.epochs import LAG_S
from sepmon_calibration.file import Calibration
from sepmon_monitor.core import Monitor
from sepmon_monitor.events import Alarm, Audio, Baseline, Event
from sepmon_monitor.state import CaseState
from sepmon_service.live.audience import Audience
from sepmon_service.record import CaseReader
from sepmon_service.record.recorder import Recorder
from sepmon_service.record.schema import CalibrationRecord, Entry, Input, InputKind, Item


class Journal:
    """Listens only to the monitor that it made last: one that hung may wake up at any time."""

    def __init__(
        self, case: CaseReader, calibration: Calibration | None, audience: Audience
    ) -> None:
        """`calibration` serves until the case has one of its own."""
        self.meta, self.state = case.meta, case.state()
        self.calibration = case.calibration() or (calibration and as_stored(calibration))
        self.audio_ends_at = math.inf
        """On the monotonic clock."""
        self._step, self._position, self._heard_at = case.tail()
        self._audience = audience
        self._lock = threading.Lock()
        self._monitor: Monitor | None = None
        self.recorder = Recorder(case.path, audience.publish)

    def new_monitor(self) -> Monitor:
        """Start a monitor where the case stands. First start, restart and rebuild are all this."""
        with self._lock:
            self._monitor = None
            past = self.state.model_dump_json()
        monitor = Monitor(
            self.meta.settings,
            self.calibration,
            background=True,
            state=CaseState.model_validate_json(past),
        )
        self._monitor = monitor
        self.add(monitor, monitor.start(), "start", past, self.calibration)
        return monitor

    def alarm(self, kind: str) -> Alarm | None:
        return next((each for each in self.state.alarms if each.kind == kind and each.active), None)

    def resume_position(self, rate_hz: float) -> int:
        """Where samples that start now belong, so that `time_s` keeps to the clock on the wall."""
        if self._heard_at is None and not self.state.time_s:
            return 0
        away = round(max(0.0, time.time() - (self._heard_at or math.inf)) * rate_hz)
        return max(self._position + away, math.ceil((self.state.time_s + LAG_S) * rate_hz))

    def present_position(self) -> int:
        """Through an outage it follows the clock on the wall, so that notes get their true time."""
        stopped = self.alarm("no_data") or self.alarm("stream_changed")
        if not (stopped and self.meta.montage and self._heard_at):
            return self._position
        away_s = max(0.0, time.time() - self._heard_at)
        return self._position + round(away_s * self.meta.montage.sampling_rate_hz)

    def add(
        self,
        monitor: Monitor,
        events: Sequence[Event],
        kind: InputKind,
        json: str = "",
        calibration: Calibration | None = None,
        position: int = 0,
    ) -> None:
        """Record an input other than samples, with the events that it caused."""
        with self._lock:
            if monitor is not self._monitor:
                return
            position = max(position, self._position, monitor.position)
            cause = Input(
                kind, self._step, position, self.state.last_seq, time.time(), json, calibration
            )
            found = self._learn_montage(monitor.montage)
            self.recorder.add([*found, cause, *self._take(monitor, events)])

    def add_block(
        self, monitor: Monitor, events: Sequence[Event], block: Block, *, quiet: bool
    ) -> None:
        with self._lock:
            if monitor is not self._monitor:
                return
            if events:
                self.recorder.add(self._take(monitor, events))
            self.recorder.add_block(self._step, block, quiet=quiet)
            self._step, self._position, self._heard_at = self._step + 1, block.end, time.time()

    def close(self) -> None:
        with self._lock:
            self._monitor = None
        self.recorder.close()

    def _learn_montage(self, montage: Montage | None) -> list[Item]:
        if montage is None or self.meta.montage is not None:
            return []
        now = datetime.now().astimezone()
        self.meta = self.meta.model_copy(update={"montage": montage, "first_sample_at": now})
        self._audience.describe(self.meta)
        return [self.meta]

    def _take(self, monitor: Monitor, events: Sequence[Event]) -> list[Item]:
        items: list[Item] = [Entry.of(event) for event in events]
        changed = None
        for event in events:
            self.state.update(event)
            if isinstance(event, Audio):
                self.audio_ends_at = time.monotonic() + (event.paused_s or math.inf)
            elif isinstance(event, Baseline) and event.state == "ready":
                changed = changed or event
        if changed:
            self.calibration = monitor.calibration
            items.append(CalibrationRecord(changed.seq, changed.time_s, self.calibration))
        return items


def as_stored(calibration: Calibration) -> Calibration:
    """What a replay will use. Storing can change arrays' layout, and so the last bit of a sum."""
    return Calibration.from_bytes(calibration.to_bytes())
