"""Make the small case that is kept as a test: `python -m tests.service.record.make_version_1`.

Once a release has written version 1, the file must stay as it is.
"""

import shutil
import tempfile
from pathlib import Path

from sepmon_acquisition.simulator import ResponseChange
from sepmon_acquisition.stream import Block
from sepmon_monitor.actions import Acknowledge, AddNote, EndCase
from sepmon_service.live.demo import calibrate_on_another_take, settings_for
from sepmon_service.live.driver import Driver
from sepmon_service.live.journal import Journal
from sepmon_service.record import CaseMeta, open_case
from sepmon_service.record.writer import create_case
from tests.service.live_support import quiet_patient

VERSION_1 = Path(__file__).with_name("version_1.sqlite")
PATIENT = quiet_patient(
    channels=1,
    sampling_rate_hz=500,
    noise=0.1,
    duration_s=5,
    script=[ResponseChange(2.5, amplitude=0)],
)


class Nobody:
    """An audience that only keeps the events."""

    def __init__(self):
        self.events = []

    def describe(self, meta):
        pass

    def publish(self, entries):
        self.events += [entry.event for entry in entries]


def record_case(path, patient, baseline_trials=30):
    """Record as the live service does, without a stream. Returns the events that were sent."""
    settings, audience = settings_for(patient, "simulated"), Nobody()
    create_case(path, CaseMeta(name="Simulated", simulated=True, settings=settings))
    calibration = calibrate_on_another_take(patient, settings, baseline_trials)
    journal = Journal(open_case(path), calibration, audience)
    driver = Driver(journal)
    driver.connect(patient.montage, 0)
    for block in patient.blocks():
        driver.feed(Block(block.start, block.samples_uv[:0], block.triggers))
        driver.feed(Block(block.start, block.samples_uv[:123]))
        driver.feed(Block(block.start + 123, block.samples_uv[123:]))
    for action in (Acknowledge(), AddNote(text="Schädel zu, 2 µV"), EndCase()):
        driver.apply(action)
    journal.close()
    return audience.events


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record_case(Path(folder) / "case.sqlite", PATIENT)
        shutil.copyfile(Path(folder) / "case.sqlite", VERSION_1)
