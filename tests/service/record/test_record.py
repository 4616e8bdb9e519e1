import contextlib
import random
import shutil
import sqlite3

import numpy as np
import pytest

from sepmon import Calibration, analyze
from sepmon_acquisition.simulator import Cautery, Dropout, ResponseChange, limbs
from sepmon_acquisition.stream import Block
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.events import RULES
from sepmon_monitor.state import CaseState
from sepmon_service.record import open_case, recorder, replay, trends
from sepmon_service.record.schema import Entry
from sepmon_service.record.writer import CaseWriter
from tests.service.live_support import eventually, quiet_patient
from tests.service.record.make_version_1 import VERSION_1, record_case

PATIENT = quiet_patient(
    sites=limbs(2),
    duration_s=70,
    script=[
        Cautery(10, 5),
        Dropout(25, 4),
        ResponseChange(40, amplitude=0, site="left-tibial"),
        ResponseChange(50, amplitude=1),
    ],
)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    path = tmp_path_factory.mktemp("record") / "case.sqlite"
    events = record_case(path, PATIENT)
    return open_case(path.parent), events


def altered(case, folder, statement):
    shutil.copyfile(case.path, folder / "case.sqlite")
    with contextlib.closing(sqlite3.connect(folder / "case.sqlite")) as database, database:
        database.execute(statement)
    return folder


def read_everything(path):
    case = open_case(path)
    case.state(), case.calibration(), list(case.recording().blocks()), list(replay(case))
    case.waterfall(case.sites[0], 5)
    return list(case.events())


def test_events_come_back_as_they_were_sent(recorded):
    case, events = recorded
    assert list(case.events()) == events
    wanted = [e for e in events[100:] if e.type in ("alarm", "trial") and e.site == "left-tibial"]
    assert list(case.events("alarm", "trial", site="left-tibial", after=100)) == wanted


def test_samples_triggers_and_gaps_come_back_exactly(recorded):
    def flat(recording):
        blocks = list(recording.blocks())
        return (
            np.concatenate([np.arange(block.start, block.end) for block in blocks]).tolist(),
            np.concatenate([block.samples_uv for block in blocks]).tobytes(),
            [trigger for block in blocks for trigger in block.triggers],
            recording.montage,
            recording.sample_count,
        )

    assert flat(recorded[0].recording()) == flat(PATIENT)


def test_replay_computes_the_events_and_does_not_copy_them(recorded, tmp_path):
    case, events = recorded
    without = altered(case, tmp_path, "DELETE FROM events WHERE type = 'trial'")
    assert list(replay(without, fill=False)) == events


def test_events_whose_samples_were_lost_are_taken_from_the_record(recorded, tmp_path):
    case, events = recorded
    last = "DELETE FROM samples WHERE step = (SELECT max(step) FROM samples)"
    assert list(replay(altered(case, tmp_path, last))) == events
    computed = list(replay(tmp_path, fill=False))
    assert computed == events[: len(computed)] != events


@pytest.mark.parametrize("time_s", [0, 12.3, 27, 45, 60, 1000])
def test_the_state_at_a_time_is_that_of_the_events_until_then(recorded, time_s):
    case, events = recorded
    expected = CaseState()
    for event in events:
        if event.time_s <= time_s:
            expected.update(event)
    assert case.state(time_s) == expected


def test_trends_hold_each_judged_status_and_a_gap_for_cautery_and_for_a_dropout(recorded):
    case, _ = recorded
    judged = [each for each in case.events("status", site="left-tibial") if trends.is_judged(each)]
    trend = case.trend("left-tibial")
    known = ~np.isnan(trend.series["amplitude_ratio"])
    assert trend.time_s[known].tolist() == [status.time_s for status in judged]
    assert trend.series["second_latency_ms"][known].tolist() == [
        status.features.peaks["N45"].latency_ms for status in judged
    ]
    for first_s, last_s in ((12, 15), (24.8, 29)):
        during = known[(trend.time_s > first_s) & (trend.time_s < last_s)]
        assert len(during)
        assert not during.any()
    assert case.trend("left-tibial", 35, 62).time_s.tolist() == [
        time_s for time_s in trend.time_s if 35 <= time_s <= 62
    ]


@pytest.mark.parametrize("points", [3, 30, 900])
def test_thinning_keeps_one_second_of_dip_and_one_second_of_outage(points):
    rows = np.ones((30_000, 1 + len(trends.SERIES)))
    rows[:, 0] = np.arange(len(rows))
    rows[12_345, 1], rows[777, 4], rows[20_000, 1:] = 0.1, 1.2, np.nan
    trend = trends.unpack(rows.tobytes(), 0, np.inf, points)
    amplitude = trend.series["amplitude_ratio"]
    assert len(trend.time_s) <= points
    assert (np.diff(trend.time_s) > 0).all()
    assert (np.nanmin(amplitude), np.nanmax(trend.series["latency_ratio"])) == (0.1, 1.2)
    assert trend.time_s[np.isnan(amplitude)].tolist() == [20_000]
    assert abs(trend.time_s[np.nanargmin(amplitude)] - 12_345) <= 3 * len(rows) / points


def test_a_waterfall_is_bounded_judged_and_reaches_the_latest_status(recorded):
    case, _ = recorded
    judged = [each for each in case.events("status", site="left-tibial") if trends.is_judged(each)]
    rows = case.waterfall("left-tibial", 10)
    assert 8 <= len(rows) <= 10
    assert all(row in judged for row in rows)
    assert (rows[0], rows[-1]) == (judged[0], judged[-1])


def test_an_event_is_committed_before_it_is_released(recorded, tmp_path, monkeypatch):
    case, events = recorded
    path = altered(case, tmp_path, "DELETE FROM events") / "case.sqlite"
    on_record = []

    def release(entries):
        stored = {each.seq for each in open_case(path).stored(limit=100)}
        on_record.extend(entry.event.seq in stored for entry in entries)

    writer = recorder.Recorder(path, release)
    for event in events[:50]:
        writer.add([Entry.of(event)])
    writer.close()
    assert on_record == [True] * 50


def test_the_log_is_copied_into_the_file_soon_after_the_last_write(tmp_path, monkeypatch):
    path = shutil.copyfile(VERSION_1, tmp_path / "case.sqlite")
    monkeypatch.setattr(recorder, "_FLUSH_S", 0.02)
    size, writer = path.stat().st_size, recorder.Recorder(path, lambda _: None)
    writer.add_block(10**6, Block(10**6, np.zeros((50_000, 1), np.float32)), quiet=True)
    assert eventually(lambda: path.stat().st_size > size)
    writer.close()


def test_a_long_disk_failure_costs_trials_but_no_alarm(recorded, tmp_path, monkeypatch):
    case, events = recorded
    path = altered(case, tmp_path, "DELETE FROM events") / "case.sqlite"
    monkeypatch.setattr(recorder, "MOST_ITEMS", 20)
    monkeypatch.setattr(recorder, "_RETRY_S", 0.01)
    released = []
    writer = recorder.Recorder(path, released.extend)
    with monkeypatch.context() as failing:
        failing.setattr(CaseWriter, "write", lambda *_: 1 / 0)
        for event in events:
            writer.add([Entry.of(event)])
        assert "cannot be written" in eventually(writer.check)
    writer.close()
    assert [entry.event for entry in released] == events
    assert list(open_case(path).events("alarm")) == list(case.events("alarm"))
    assert len(list(open_case(path).events("trial"))) <= 20


def test_a_version_1_case_still_opens_and_replays():
    case = open_case(VERSION_1)
    assert (case.meta.name, case.meta.montage.sampling_rate_hz) == ("Simulated", 500)
    assert case.recording().sample_count == 2500
    assert [note.text for note in case.events("note")] == ["Schädel zu, 2 µV"]
    assert [alarm.kind for alarm in case.state().alarms] == ["amplitude_drop"]
    assert case.calibration().sites[0].name == "left-tibial"
    assert list(replay(case)) == list(case.events())
    assert not list(replay(case, fill=False)), "other rules judged it"


def test_the_samples_of_a_version_1_case_can_be_judged_afresh():
    case = open_case(VERSION_1)
    again = analyze(VERSION_1, calibration=Calibration(case.calibration()))
    assert [trial["stimulus_s"] for trial in again.trials] == [
        trial.stimulus_s for trial in case.events("trial")
    ]
    assert again.events[0]["rules"] == RULES


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 2", "Upgrade sepmon"),
        ("PRAGMA application_id = 0", "not a sepmon case"),
        ("DROP TABLE inputs", "damaged"),
        ("UPDATE meta SET json = '{}'", "damaged"),
        ("UPDATE events SET json = replace(json, '1', '2') WHERE seq = 41", "checksum"),
        ("UPDATE samples SET data = zeroblob(length(data))", "checksum"),
        ("UPDATE inputs SET json = 'x'", "damaged"),
        ("UPDATE calibration_files SET data = 'x'", "damaged"),
    ],
)
def test_a_record_that_was_tampered_with_gets_a_clear_error(recorded, tmp_path, statement, message):
    with pytest.raises(SepmonError, match=message):
        read_everything(altered(recorded[0], tmp_path, statement))


@pytest.mark.parametrize("share", [0, 0.0001, 0.3, 0.9, 0.999])
def test_a_truncated_file_gets_a_clear_error(tmp_path, share):
    whole = VERSION_1.read_bytes()
    (tmp_path / "case.sqlite").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(SepmonError, match="damaged"):
        read_everything(tmp_path)


def test_a_garbled_file_gets_a_clear_error_or_gives_the_true_events(tmp_path):
    whole, truth, rng = VERSION_1.read_bytes(), read_everything(VERSION_1), random.Random(1)
    refused = 0
    for _ in range(40):
        garbled, at = bytearray(whole), rng.randrange(len(whole) - 500)
        garbled[at : at + 500] = rng.randbytes(500)
        (tmp_path / "case.sqlite").write_bytes(garbled)
        try:
            assert read_everything(tmp_path) == truth
        except SepmonError:
            refused += 1
    assert refused


def test_a_missing_case_gets_a_clear_error(tmp_path):
    with pytest.raises(SepmonError, match="There is no case at"):
        open_case(tmp_path)
