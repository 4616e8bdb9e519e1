"""Stream a recording over LSL, as an amplifier would."""

import math
import threading
import time
import uuid
from collections.abc import Iterator
from typing import Any, Literal, Self

import numpy as np

from sepmon_acquisition.lsl.library import load_pylsl
from sepmon_acquisition.stream import Recording, Trigger
from sepmon_acquisition.triggers.matching import canonical
from sepmon_dsp.arrays import Floats32
from sepmon_dsp.errors import SepmonError

TRIGGER_CHANNEL = "Trigger"
_FIRST_SPARE_CODE = 1001


class Player:
    """A context manager whose thread streams a recording, which may be endless.

    Triggers go out on the marker stream `<name>-markers`, or with `markers="channel"` as codes in
    a last channel named `Trigger`. With `wait`, playing starts when someone listens. Stamps follow
    the recording's own time at any `speed`, so its gaps stay gaps.
    """

    def __init__(
        self,
        recording: Recording,
        name: str,
        *,
        speed: float = 1.0,
        chunk_ms: float = 10.0,
        markers: Literal["stream", "channel"] = "stream",
        wait: bool = True,
    ) -> None:
        if not name.strip():
            raise SepmonError("A stream needs a name.")
        if not (0 < speed < math.inf and 0 < chunk_ms <= 1000):
            raise SepmonError("The speed must be above 0, and a chunk above 0 and up to 1,000 ms.")
        self.name = name
        self.marker_stream = f"{name}-markers" if markers == "stream" else None
        self.trigger_channel = TRIGGER_CHANNEL if markers == "channel" else None
        """Either name may be changed before the player is entered."""
        self.codes: dict[str, int] = {}
        """The code sent for each label, on a trigger channel."""
        self.first_stamp = math.nan
        """The time of the first sample on LSL's clock, once playing has begun."""
        self._recording = recording
        self._rate_hz = recording.montage.sampling_rate_hz
        self._speed = speed
        self._chunk = max(1, round(chunk_ms * speed * self._rate_hz / 1000))
        self._wait = wait
        self._stopping = threading.Event()
        self._finished = threading.Event()
        self._error: Exception | None = None
        self._outlets: list[Any] = []
        self._thread = threading.Thread(target=self._run, name="player", daemon=True)

    def __enter__(self) -> Self:
        self._pylsl = load_pylsl()
        if self.marker_stream:
            info = self._info(self.marker_stream, "Markers", 1, 0.0, "string")
            self._outlets.append(self._pylsl.StreamOutlet(info))
        self._outlets.append(self._sample_outlet())
        self._thread.start()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._outlets.clear()
        if self._error and kind is None:
            raise self._error

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait for the end of the recording, and say whether it came. Raises if playing failed."""
        finished = self._finished.wait(timeout_s)
        if self._error:
            raise self._error
        return finished

    def _info(self, name: str, kind: str, count: int, rate_hz: float, stored: str) -> Any:
        return self._pylsl.StreamInfo(name, kind, count, rate_hz, stored, f"sepmon-{uuid.uuid4()}")

    def _sample_outlet(self) -> Any:
        channels = [(label, "microvolts", "EEG") for label in self._recording.montage.labels]
        if self.trigger_channel:
            channels.append((self.trigger_channel, "code", "Markers"))
        info = self._info(self.name, "EEG", len(channels), self._rate_hz, "float32")
        described = info.desc().append_child("channels")
        for channel in channels:
            node = described.append_child("channel")
            for key, value in zip(("label", "unit", "type"), channel, strict=True):
                node.append_child_value(key, value)
        buffer_s = np.clip(256e6 / (self._rate_hz * (4 * len(channels) + 64)), 5, 360)
        return self._pylsl.StreamOutlet(info, max_buffered=int(buffer_s))

    def _run(self) -> None:
        try:
            while self._wait and not self._outlets[-1].have_consumers():
                if self._stopping.wait(0.01):
                    return
            if self._wait:
                self._outlets[0].wait_for_consumers(1.0)
            self._play()
        except Exception as error:  # noqa: BLE001 - raised again in the thread that waits.
            self._error = error
        finally:
            self._finished.set()

    def _play(self) -> None:
        for end, samples, triggers in self._chunks():
            if math.isnan(self.first_stamp):
                self.first_stamp = self._pylsl.local_clock()
            due = self.first_stamp + (end - 1) / self._rate_hz / self._speed
            while (left_s := due - self._pylsl.local_clock()) > 0 and not self._stopping.is_set():
                time.sleep(min(left_s, 0.1))
            if self._stopping.is_set():
                return
            if self.marker_stream:
                for trigger in triggers:
                    stamp = self.first_stamp + trigger.position / self._rate_hz
                    self._outlets[0].push_sample([trigger.label], stamp)
            else:
                samples = self._with_codes(end - len(samples), samples, triggers)
            self._outlets[-1].push_chunk(samples, self.first_stamp + (end - 1) / self._rate_hz)

    def _chunks(self) -> Iterator[tuple[int, Floats32, list[Trigger]]]:
        """Yield the position after each chunk, its samples, and the triggers due with it."""
        waiting: list[Trigger] = []
        for block in self._recording.blocks():
            waiting = sorted([*waiting, *block.triggers], key=lambda trigger: -trigger.position)
            for first in range(0, len(block.samples_uv), self._chunk):
                samples = block.samples_uv[first : first + self._chunk]
                end = block.start + first + len(samples)
                due = []
                while waiting and round(waiting[-1].position) < end:
                    due.append(waiting.pop())
                yield end, samples, due

    def _with_codes(self, start: int, samples: Floats32, triggers: list[Trigger]) -> Floats32:
        coded = np.zeros((len(samples), samples.shape[1] + 1), np.float32)
        coded[:, :-1] = samples
        for trigger in triggers:
            if trigger.label not in self.codes:
                key = canonical(trigger.label)
                is_code = key.isascii() and key.isdigit() and 0 < int(key) < 2**16
                spare = _FIRST_SPARE_CODE + len(self.codes)
                self.codes[trigger.label] = int(key) if is_code else spare
            if (row := round(trigger.position) - start) >= 0:
                coded[row, -1] = self.codes[trigger.label]
        return coded
