"""Neither a console nor a disk can hold up the monitor, its watchdog or its clients."""

import contextlib
import json
import logging
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

import httpx
import pytest

from sepmon_dsp.errors import SepmonError
from sepmon_service import console
from sepmon_service.api import hub
from sepmon_service.api.access import Access
from sepmon_service.api.server import Server
from sepmon_service.live import loading
from sepmon_service.record import CaseReader
from tests.service.live_support import (
    PATIENCE_S,
    Service,
    calibration_for,
    eventually,
    monitoring_here,
    playing,
    quiet_patient,
    unique_name,
    write_config,
)

ROOT = Path(__file__).parents[3]
EVERY_KIND_OF_OUTPUT = """
import ctypes, logging, sys, threading, warnings
from sepmon_service.console import unblocked_console

with unblocked_console():
    for number in range(3000):
        ctypes.CDLL(None).write(1 + number % 2, b"n" * 99 + b"\\n", 100)
    print("printed", flush=True)
    print("printed", file=sys.stderr, flush=True)
    logging.getLogger("uvicorn.error").error("logged")
    warnings.warn("warned")
    failing = threading.Thread(target=lambda: 1 / 0)
    failing.start()
    failing.join()
"""


@contextlib.contextmanager
def full_pipe():
    """Its end to read, and its end to write, which takes not one byte more."""
    source, sink = os.pipe()
    with os.fdopen(source, "rb") as reader, os.fdopen(sink, "wb", buffering=0) as writer:
        os.set_blocking(sink, False)
        for size in (4096, 1):
            while writer.write(b"\n" * size):
                continue
        os.set_blocking(sink, True)
        yield reader, writer


def test_with_its_console_blocked_serve_alarms_when_the_amplifier_stops_and_goes_on(tmp_path):
    patient, name = quiet_patient(), unique_name()
    config = write_config(tmp_path / "c.toml", patient, name)
    calibration_for(patient).save(tmp_path / "c.zip")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    service = Service(tmp_path, "serve", "--config", config, "--calibration", "c.zip")
    service.port, service.url = port, f"http://127.0.0.1:{port}"

    def answers():
        with contextlib.suppress(httpx.ConnectError):
            return service.request("GET", "/healthz").is_success

    with full_pipe() as (_, blocked), contextlib.ExitStack() as stack:
        service.launch(blocked)
        stack.callback(service.kill)
        eventually(answers)
        with service.listen() as client:
            with playing(patient, name, speed=3):
                client.until("status", status="normal")
            alarm = client.until("alarm", kind="no_data", state="raised")
            with playing(patient, name, speed=3):
                client.until("alarm", id=alarm["id"], state="cleared")
                client.until("status", status="normal")
        assert "resumed" not in [event.get("state") for event in client.events]
        assert service.interrupt() == 0


def test_no_kind_of_output_waits_for_a_blocked_console_or_is_lost_on_a_free_one():
    command = [sys.executable, "-c", EVERY_KIND_OF_OUTPUT]
    with full_pipe() as (_, blocked):
        subprocess.run(command, stdout=blocked, stderr=blocked, timeout=PATIENCE_S, check=True)
    command[-1] = command[-1].replace("3000", "2")
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=True)
    assert sorted(done.stdout.split()) == ["n" * 99, "printed"]
    for text in ("n" * 99, "printed", "logged", "warned", "ZeroDivisionError"):
        assert text in done.stderr


def test_a_console_that_comes_back_gets_the_latest_lines_and_the_number_dropped(monkeypatch):
    monkeypatch.setattr(console, "MOST_LINES", 10)
    with full_pipe() as (reader, writer):
        outlet = console.Outlet(writer.fileno(), "ascii")
        for number in range(99):
            print("line", number, file=outlet)
        outlet.put(logging.makeLogRecord({"msg": "line %d µV", "args": (99,)}))
        lines = []
        while lines[-1:] != ["line 99 \\xb5V"]:
            lines += filter(None, [reader.readline().decode().strip()])
        outlet.finish()
    kept = [line for line in lines if line.startswith("line")]
    dropped = [int(line.split()[-1].rstrip(".")) for line in lines if "dropped" in line]
    assert kept[-10:-1] == [f"line {number}" for number in range(90, 99)]
    assert len(kept) <= 11
    assert len(kept) + sum(dropped) == 100


def test_during_a_case_no_vital_thread_opens_a_file(tmp_path):
    """In a process of its own, since other tests import modules too."""
    command = [sys.executable, "-m", "tests.service.live.disk_census", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == []


def test_clients_that_wait_for_the_disk_get_the_present_and_hold_up_no_action(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(hub, "KEPT_EVENTS", 2)
    readable = threading.Event()
    with monitoring_here(tmp_path, speed=4) as service, contextlib.ExitStack() as stack:
        eventually(lambda: service.get("state")["last_seq"] > 10)
        monkeypatch.setattr(CaseReader, "stored", lambda *_, **__: readable.wait())
        stack.callback(readable.set)
        threads = min(32, os.cpu_count() + 4)
        for client in [stack.enter_context(service.listen()) for _ in range(threads)]:
            client.until("snapshot", resumed=False)
        assert service.act("note", text="written while the disk hangs")


def test_a_failed_warm_up_is_a_top_alarm_for_as_long_as_it_fails(tmp_path, monkeypatch):
    loading.warm_up()
    mended = threading.Event()
    monkeypatch.setattr(loading, "warm_up", lambda _: mended.is_set() or 1 / 0)
    monkeypatch.setattr(loading, "RETRY_S", 0.1)
    with monitoring_here(tmp_path, speed=4) as service, service.listen() as client:
        alarm = client.until("alarm", kind="processing", priority="high")
        assert "failed to load with ZeroDivisionError" in alarm["message"]
        client.until("status", where=lambda status: status["time_s"] > alarm["time_s"] + 6)
        assert not [e for e in client.events if e.get("status") == "normal"]
        assert not [e for e in client.events if e.get("state") == "cleared"]
        mended.set()
        client.until("status", status="normal")


def test_a_failed_warm_up_ends_a_service_that_has_no_case_yet(monkeypatch):
    monkeypatch.setattr(loading, "warm_up", lambda _: 1 / 0)
    with Server(Access(), 0) as server:
        server.room.open(None)
        with pytest.raises(SepmonError, match="failed to load with ZeroDivisionError"):
            server.run()
