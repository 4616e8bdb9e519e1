"""An unfinished case of version 1, as `kill -9` left it. Never regenerate the file.

Release 00ddd78's `sepmon serve` recorded `PATIENT` over LSL until an alarm stood and a note was
made. All of the case is still in SQLite's write-ahead log.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from sepmon.commands.export import Format, export
from sepmon.commands.report import report
from sepmon_acquisition.simulator import ResponseChange
from sepmon_service.record import open_case
from sepmon_service.record.replay import replay
from sepmon_service.record.writer import CaseWriter
from tests.service.live_support import ThreadedService, playing, quiet_patient
from tests.service.reports.cases import sepmon

PATIENT = quiet_patient(
    channels=1, sampling_rate_hz=500, noise=0.1, script=[ResponseChange(2.5, amplitude=0)]
)
ALARM_ID, MESSAGE = "alarm-21", "Amplitude fell to 8% of baseline"


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("version_1_killed.zip"), tmp_path / "case")
    return tmp_path / "case"


def test_it_opens_unfinished_with_its_alarm_standing_and_replays(folder):
    case = open_case(folder)
    assert not case.state().ended
    assert [(alarm.id, alarm.active) for alarm in case.state().alarms] == [(ALARM_ID, True)]
    assert [note.text for note in case.events("note")] == ["Before the crash"]
    assert list(replay(case)) == list(case.events())
    said = sepmon("analyze", folder, "--out", folder / "again")
    assert "events are copied from the record" in said
    assert MESSAGE in said


def test_it_resumes_with_its_baseline_and_its_alarm(folder):
    before = list(open_case(folder).events())
    recovered = replace(PATIENT, script=(), take=1)
    stream = open_case(folder).meta.settings.stream.name
    with playing(recovered, stream, speed=3), ThreadedService() as service:
        service.room.open(None, case_dir=folder)
        with service.listen(f"after={before[-1].seq}") as client:
            assert ALARM_ID in [alarm["id"] for alarm in client.next()["alarms"]]
            assert client.until("case", state="resumed")["seq"] == before[-1].seq + 1
            client.until("alarm", id=ALARM_ID, state="cleared")
        service.act("end_case")
    case = open_case(folder)
    assert list(case.events())[: len(before)] == before
    assert [event.state for event in case.events("baseline")] == ["ready"]
    assert case.state().ended
    assert list(replay(case)) == list(case.events())
    assert list(replay(case, fill=False)) == list(case.events(after=before[-1].seq))


def test_it_resumes_even_if_it_began_with_sites_that_are_now_refused(folder):
    meta = open_case(folder).meta
    (site,) = meta.settings.site
    twins = meta.settings.model_copy(update={"site": (site, site.model_copy(update={"name": "b"}))})
    writer = CaseWriter(folder / "case.sqlite")
    writer.write([meta.model_copy(update={"settings": twins})])
    writer.close()
    with ThreadedService() as service:
        service.room.open(twins, case_dir=folder, simulated=meta.simulated)
        with service.listen() as client:
            assert "cannot be told apart" in client.until("alarm", site="b")["message"]


def test_it_is_reported_and_exported(folder, tmp_path):
    report(folder, tmp_path / "report.html")
    assert MESSAGE in (tmp_path / "report.html").read_text("utf-8")
    for form, name in ((Format.EDF, "case.edf"), (Format.BIDS, "bids"), (Format.CSV, "csv")):
        export(folder, form, tmp_path / form / name)
        files = [path for path in (tmp_path / form).rglob("*") if path.is_file()]
        assert any(b"Before the crash" in path.read_bytes() for path in files), form
