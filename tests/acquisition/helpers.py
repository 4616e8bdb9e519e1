"""What the tests of reading and ingest share."""

import functools
import itertools
import time
import uuid
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sepmon_acquisition.lsl import Connected, Notice
from sepmon_acquisition.simulator import Patient
from sepmon_acquisition.stream import Block

CONFIG = Path(__file__).resolve().parents[2] / "config"


@dataclass
class Heard:
    """Everything that a source has handed over."""

    events: list = field(default_factory=list)

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def samples(self):
        return np.concatenate([block.samples_uv for block in self.of(Block)])

    @property
    def count(self):
        return sum(len(block.samples_uv) for block in self.of(Block))

    @property
    def triggers(self):
        found = (trigger for block in self.of(Block) for trigger in block.triggers)
        return sorted(found, key=lambda trigger: trigger.position)

    @property
    def positions(self):
        return np.array([trigger.position for trigger in self.triggers])

    @property
    def gaps(self):
        pairs = itertools.pairwise(self.of(Block))
        return [(one.end, other.start) for one, other in pairs if one.end != other.start]

    @property
    def montage(self):
        (connected,) = self.of(Connected)
        return connected.montage

    def fault(self, kind):
        """The message of a fault that is active now, or ""."""
        notices = [notice for notice in self.of(Notice) if notice.kind == kind]
        return notices[-1].message if notices and notices[-1].active else ""

    def listen(self, source, done, timeout_s=30):
        deadline = time.monotonic() + timeout_s
        while not done(self):
            assert time.monotonic() < deadline, f"{self.count} samples; {self.of(Notice)}"
            if event := source.read(0.05, until=2**62):
                self.events.append(event)
        return self


def read_all(recording):
    return Heard(list(recording.blocks()))


@functools.cache
def simulated(**options):
    """A short simulated case: its samples, shaped (samples, channels), and stimulus positions."""
    usual = {"channels": 4, "sampling_rate_hz": 2000.0, "duration_s": 3.0}
    heard = read_all(Patient(**(usual | options)))
    samples = heard.samples
    samples.flags.writeable = False
    return samples, heard.positions.astype(int)


def pulses(count, positions, code=1, rest=0, width=10):
    """A trigger channel."""
    channel = np.full(count, float(rest))
    for position in positions:
        channel[position : position + width] = code
    return channel


def unique(name="test"):
    return f"{name}-{uuid.uuid4().hex[:10]}"


def outlet(name, count, rate_hz, channels=(), *, kind="EEG", stored="float32", delay_s=None):
    """An LSL outlet. Each of `channels` is a label, or a dict of what describes the channel."""
    import pylsl

    info = pylsl.StreamInfo(name, kind, count, rate_hz, stored, unique())
    if channels:
        described = info.desc().append_child("channels")
        for channel in channels:
            node = described.append_child("channel")
            usual = {"label": channel, "unit": "microvolts", "type": "EEG"}
            for key, value in (usual if isinstance(channel, str) else channel).items():
                node.append_child_value(key, value)
    if delay_s:
        info.desc().append_child("synchronization").append_child_value("offset_mean", str(delay_s))
    return pylsl.StreamOutlet(info, max_buffered=200)


def marker_outlet(name, rate_hz=0.0, stored="string"):
    return outlet(name, 1, rate_hz, kind="Markers", stored=stored)


def connected(*outlets):
    """Wait for a listener on each outlet, and return LSL's time."""
    import pylsl

    assert all(each.wait_for_consumers(20) for each in outlets)
    return pylsl.local_clock()


def push(target, samples, first_stamp, rate_hz, chunk=50):
    """Send samples at once, in chunks, with regular stamps."""
    for start in range(0, len(samples), chunk):
        piece = samples[start : start + chunk]
        target.push_chunk(piece, first_stamp + (start + len(piece) - 1) / rate_hz)
