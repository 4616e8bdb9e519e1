"""Cases recorded by the live service's own journal, at full speed and without a stream."""

import atexit
import functools
import tempfile
from pathlib import Path

from typer.testing import CliRunner

from sepmon.cli import build_app
from sepmon_acquisition.simulator import (
    MONTAGES,
    Cautery,
    Dropout,
    Head,
    ResponseChange,
    StimulatorOff,
    limbs,
)
from sepmon_monitor.actions import (
    Acknowledge,
    AddNote,
    CancelBaseline,
    CorrectPeaks,
    EndCase,
    PauseAudio,
    Rebaseline,
)
from sepmon_service.live.demo import settings_for
from sepmon_service.live.journal import Journal
from sepmon_service.record import CaseMeta, open_case
from sepmon_service.record.writer import create_case
from tests.service.live_support import quiet_patient
from tests.service.record.make_version_1 import Nobody

RESTART = "restart"
NAME = '</style></title><script>document.title = "ran"</script> "Müller"'
NOTES = ["S  1", '=HYPERLINK("x")', "<img src=x onerror=alert(1)> Schädel,\tzu\n中文 $5"]
PATIENT = quiet_patient(
    sites=limbs(2),
    duration_s=90,
    script=[
        StimulatorOff(0, site="right-tibial"),
        Cautery(15, 5),
        Dropout(25, 4),
        ResponseChange(36, amplitude=0),
        ResponseChange(46, amplitude=1),
        Dropout(58, 5),
    ],
)
_STEPS = [
    (12, CorrectPeaks(site="left-tibial", latencies_ms={"P37": 40})),
    *((32 + index, AddNote(text=text)) for index, text in enumerate(NOTES)),
    (42, Acknowledge()),
    (43, PauseAudio(seconds=60)),
    (60, RESTART),
    (70, Rebaseline(site="left-tibial")),
    (90, EndCase()),
]


@functools.cache
def _scratch():
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    return folder


@functools.cache
def eventful_case():
    """Recorded once, for the tests of reports and exports alike. They must not change it."""
    return record(Path(_scratch().name), PATIENT, _STEPS, name=NAME)


@functools.cache
def pathway_case():
    """A fade that a second baseline hides, a third that is cancelled, then a subcortical loss."""
    patient = quiet_patient(
        sites=limbs(1, peripheral=True),
        electrodes=Head.wired(MONTAGES["leg"]),
        subcortical=3,
        noise=0.1,
        duration_s=70,
        script=[
            ResponseChange(14, amplitude=0.65),
            ResponseChange(36, amplitude=0.42),
            ResponseChange(58, amplitude=0, subcortical=True, cortical=False),
        ],
    )
    steps = [(20, Rebaseline()), (50, Rebaseline()), (52, CancelBaseline()), (70, EndCase())]
    return record(Path(_scratch().name) / "pathway", patient, steps, baseline=50)


def sepmon(*arguments):
    """Run a command in this process, and return what it printed."""
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def record(folder, source, steps=(), *, baseline=40, name=""):
    """`steps` are pairs of a time in seconds and an action or RESTART. Returns the open case."""
    settings = settings_for(source, "simulated")
    trials = settings.baseline.model_copy(update={"trials": baseline})
    settings = settings.model_copy(update={"baseline": trials})
    folder.mkdir(parents=True, exist_ok=True)
    create_case(folder / "case.sqlite", CaseMeta(name=name, simulated=True, settings=settings))
    journal = Journal(open_case(folder), None, Nobody())
    steps, monitor = sorted(steps, key=lambda step: step[0]), None

    def start(position):
        started = journal.new_monitor()
        journal.add(started, started.connect(source.montage, position), "connect")
        return started

    def act(action):
        journal.add(monitor, monitor.apply(action), "action", action.model_dump_json())

    for block in source.blocks():
        monitor = monitor or start(0)
        while steps and steps[0][0] * source.montage.sampling_rate_hz <= block.start:
            _, step = steps.pop(0)
            if step == RESTART:
                monitor = start(block.start)
            else:
                act(step)
        journal.add_block(monitor, monitor.feed(block), block, quiet=True)
        for job in monitor.take_jobs():
            journal.add(monitor, monitor.install(job.run()), "install")
    for _, step in steps:
        act(step)
    journal.close()
    return open_case(folder)
