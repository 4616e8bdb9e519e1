"""Whatever breaks, the screen says so and monitoring comes back."""

import collections
import shutil
import sqlite3
import threading
import time

import pytest

from sepmon_monitor.baseline import BaselineJob
from sepmon_monitor.core import Monitor
from sepmon_service.live import loading, session
from sepmon_service.record import open_case, recorder, replay
from sepmon_service.record.writer import CaseWriter
from tests.service.live_support import (
    ThreadedService,
    calibration_for,
    monitoring_here,
    playing,
    quiet_patient,
    settings_for,
    unique_name,
)


def sabotage(monkeypatch, owner, name, mischief):
    """Call `mischief` before the method, for as long as the returned event is set."""
    armed, real = threading.Event(), getattr(owner, name)

    def method(*arguments, **options):
        if armed.is_set():
            mischief(armed)
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, method)
    return armed


def assert_whole(client, case_dir, *, fill):
    assert [event["seq"] for event in client.events] == list(range(1, len(client.events) + 1))
    recorded = list(open_case(case_dir).events())
    assert [event.model_dump(mode="json") for event in recorded][: len(client.events)] == (
        client.events
    )
    assert list(replay(case_dir, fill=fill)) == recorded


@pytest.mark.parametrize("fault", ["crash", "hang"])
def test_a_broken_monitor_is_alarmed_and_rebuilt(tmp_path, monkeypatch, fault):
    released = threading.Event()

    def mischief(armed):
        armed.clear()
        if fault == "crash":
            raise ZeroDivisionError("on purpose")
        released.wait()

    armed = sabotage(monkeypatch, Monitor, "feed", mischief)
    with monitoring_here(tmp_path, speed=4) as service, service.listen() as client:
        client.until("status", status="normal")
        armed.set()
        alarm = client.until("alarm", kind="processing", state="raised")
        released.set()
        assert ("on purpose" if fault == "crash" else "stopped responding") in alarm["message"]
        client.until("alarm", id=alarm["id"], state="cleared")
        assert not [e for e in client.events[alarm["seq"] :] if e.get("status") == "normal"]
        client.until("status", status="normal")
    assert_whole(client, service.case_dir, fill=False)


def test_falling_behind_is_alarmed_until_the_monitor_has_caught_up(tmp_path, monkeypatch):
    armed = sabotage(monkeypatch, Monitor, "feed", lambda _: time.sleep(0.3))
    monkeypatch.setattr(session, "HUNG_S", 60)
    with monitoring_here(tmp_path, speed=4) as service, service.listen() as client:
        client.until("status", status="normal")
        armed.set()
        alarm = client.until("alarm", kind="processing", state="raised")
        armed.clear()
        assert "falling behind" in alarm["message"]
        client.until("alarm", id=alarm["id"], state="cleared")


def test_a_stream_that_stops_is_alarmed_also_across_a_restart_until_it_returns(tmp_path):
    patient, name = quiet_patient(), unique_name()
    with ThreadedService() as service, service.listen("") as client:
        with playing(patient, name, speed=2):
            service.room.open(settings_for(patient, name), calibration_for(patient), tmp_path)
            client.until("status", status="normal")
        alarm = client.until("alarm", kind="no_data", state="raised")
        assert client.until("status")["status"] == "not_judged"
        service.act("pause_audio", seconds=0.3)
        paused = client.until("audio", paused_s=0.3)
        # With no samples, the pause ends and is timed by the clock on the wall.
        assert client.until("audio", paused_s=0)["time_s"] > paused["time_s"] + 0.25
    with ThreadedService() as service, playing(patient, name, speed=2):
        service.room.open(None, None, tmp_path)
        with service.listen(f"after={alarm['seq']}") as client:
            client.until("alarm", id=alarm["id"], state="cleared")
            client.until("status", status="normal")
    case = open_case(tmp_path)
    assert {event.category for event in case.events("alarm")} == {"technical"}
    assert list(replay(case, fill=False)) == list(case.events())


def test_a_baseline_that_crashes_fails_with_its_cause_and_is_taken_again(tmp_path, monkeypatch):
    def mischief(armed):
        armed.clear()
        raise FloatingPointError("on purpose")

    monkeypatch.setattr(loading, "warm_up", lambda _: None)  # It learns a baseline too.
    sabotage(monkeypatch, BaselineJob, "run", mischief).set()
    with (
        monitoring_here(tmp_path, calibrated=False, speed=12) as service,
        service.listen() as client,
    ):
        assert "on purpose" in client.until("baseline", state="failed")["message"]
        client.until("baseline", state="ready")
    assert_whole(client, service.case_dir, fill=False)


@pytest.mark.parametrize("fault", ["full", "slow"])
def test_a_failing_disk_is_alarmed_and_loses_nothing_if_it_recovers(tmp_path, monkeypatch, fault):
    def mischief(armed):
        if fault == "full":
            raise sqlite3.OperationalError("database or disk is full")
        while armed.is_set():
            time.sleep(0.02)

    armed = sabotage(monkeypatch, CaseWriter, "write", mischief)
    monkeypatch.setattr(recorder, "_STEADY_S", 1.2)
    with monitoring_here(tmp_path, speed=2) as service, service.listen() as client:
        client.until("trial")
        armed.set()
        alarm = client.until("alarm", kind="recording", state="raised")
        assert fault in alarm["message"]
        client.until("trial", accepted=True)
        assert service.act("note", text="written while the disk fails")
        armed.clear()
        client.until("alarm", id=alarm["id"], state="cleared")
    assert_whole(client, service.case_dir, fill=False)


def test_a_nearly_full_disk_is_left_to_the_events(tmp_path, monkeypatch):
    usage = collections.namedtuple("usage", "free")
    monkeypatch.setattr(recorder, "_FLUSH_S", 0.1)
    with monitoring_here(tmp_path, speed=4) as service, service.listen() as client:
        client.until("status", status="normal")
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage(recorder.RESERVE_BYTES - 1))
        alarm = client.until("alarm", kind="recording")
        assert "nearly full" in alarm["message"]
        last = client.until("trial", where=lambda trial: trial["time_s"] > alarm["time_s"] + 3)
    assert open_case(service.case_dir).recording().sample_count < 1000 * (last["time_s"] - 1)
    assert_whole(client, service.case_dir, fill=True)
