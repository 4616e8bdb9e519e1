"""`sepmon serve` and `demo` as users run them: a process, real LSL and a real websocket."""

import json
import random
import re
import socket
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

import sepmon
from sepmon_acquisition.lsl.library import load_pylsl
from sepmon_acquisition.simulator import ResponseChange
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.core import Monitor
from sepmon_service.api.access import Access
from sepmon_service.api.server import Server
from sepmon_service.live import demo
from sepmon_service.record import open_case, replay
from tests.service.live_support import (
    PATIENCE_S,
    Service,
    calibration_for,
    eventually,
    monitoring,
    playing,
    quiet_patient,
    unique_name,
    write_config,
)


def as_messages(events):
    return [json.loads(event.model_dump_json()) for event in events]


def refusal(folder, *arguments):
    service = Service(folder, *arguments)
    service.launch()
    try:
        assert service.process.wait(PATIENCE_S) == 1
    finally:
        service.kill()
    assert "Traceback" not in service.output
    return service.output


def test_a_case_goes_from_baseline_through_injury_and_recovery_and_replays_as_seen(tmp_path):
    patient = quiet_patient(script=[ResponseChange(22, amplitude=0), ResponseChange(30, 1)])
    with monitoring(tmp_path, patient, calibrated=False, speed=5, markers="stream") as service:
        with service.listen() as client:
            assert client.next()["type"] == "snapshot"
            client.until("baseline", state="ready")
            alarm = client.until("alarm", kind="amplitude_drop", state="raised")
            assert client.until("alarm", id=alarm["id"], state="cleared")["latched"]
            assert alarm["id"] in [each["id"] for each in service.get("state")["alarms"]]
            service.act("acknowledge", alarm_id=alarm["id"])
            service.act("correct_peaks", site="left-tibial", latencies_ms={"P37": 36})
            client.until("baseline", message="The operator moved the peaks.")
            client.until("trial", accepted=True)
            service.act("end_case")
            client.until("case", state="ended")
            assert client.until("snapshot")["case"]["mode"] == "review"
            assert not client.until("heartbeat")["processing"]
        assert service.interrupt() == 0
        assert "Traceback" not in service.output
    assert [event["seq"] for event in client.events] == list(range(1, len(client.events) + 1))
    trials = [event for event in client.events if event["type"] == "trial"]
    assert 22 < trials[alarm["trial"] - 1]["stimulus_s"] < 28
    healthy = [trial for trial in trials if trial["cc"] and trial["stimulus_s"] < 22]
    assert np.mean([trial["amplitude_ratio"] for trial in healthy]) == pytest.approx(1, abs=0.2)
    assert as_messages(replay(service.case_dir, fill=False)) == client.events
    assert sepmon.analyze(service.case_dir).events == client.events
    assert len(list(open_case(service.case_dir).calibrations())) == 2
    assert {path.name for path in service.case_dir.iterdir()} == {"case.sqlite", "case.lock"}


def test_mne_lsl_can_be_the_amplifier_and_the_documented_client_prints_its_alarm(tmp_path):
    import mne
    from mne_lsl.player import PlayerLSL

    patient = quiet_patient(duration_s=7, script=[ResponseChange(3, amplitude=0)])
    blocks = list(patient.blocks())
    volts = 1e-6 * np.concatenate([block.samples_uv for block in blocks]).T.astype(float)
    codes = np.zeros(volts.shape[1])
    codes[[round(trigger.position) for block in blocks for trigger in block.triggers]] = 1
    info = mne.create_info([*patient.montage.labels, "STI"], 1000, ["eeg"] * 4 + ["stim"])
    raw = mne.io.RawArray(np.vstack([volts, codes]), info, verbose=False)
    name = unique_name()
    config = write_config(tmp_path / "c.toml", patient, name, extra='trigger_channel = "STI"')
    calibration_for(patient).save(tmp_path / "c.zip")
    page = (Path(__file__).parents[3] / "docs" / "api.md").read_text("utf-8")
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert len(code.splitlines()) <= 10
    with (
        warnings.catch_warnings(action="ignore"),
        PlayerLSL(raw, chunk_size=20, name=name),
        Service(tmp_path, "serve", "--config", config, "--calibration", "c.zip") as service,
        service.listen() as client,
    ):
        command = [sys.executable, "-c", code, service.url.replace("http", "ws")]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as alert:
            try:
                assert any("amplitude_drop left-tibial" in line for line in alert.stdout)
            finally:
                alert.kill()
        client.until("alarm", kind="amplitude_drop")
    assert any(event["type"] == "trial" and event["accepted"] for event in client.events)
    (folder,) = (tmp_path / "cases").iterdir()
    assert str(folder) in service.output


def test_after_kill_9_nothing_that_was_sent_is_lost_and_monitoring_resumes(tmp_path):
    patient = quiet_patient(script=[ResponseChange(1, amplitude=0)])
    moments, received, alarm = random.Random(4), [], None
    with monitoring(tmp_path, patient) as service:
        for life in range(3):
            with service.listen(f"after={len(received)}") as client:
                snapshot = client.next()
                assert snapshot["resumed"]
                if life:
                    assert alarm["id"] in [each["id"] for each in snapshot["alarms"]]
                    client.until("case", state="resumed")
                    client.until("trial", where=lambda trial: trial["cc"] is not None)
                else:
                    alarm = client.until("alarm", kind="amplitude_drop")
                time.sleep(moments.uniform(0.5, 1.2))
                service.kill()
                client.messages += map(json.loads, _rest(client.socket))
            received += client.events
            case = open_case(service.case_dir)
            assert as_messages(case.events())[: len(received)] == received
            # An event's time runs 0.1 s behind the samples, and the next comes within 0.2 s.
            assert received[-1]["time_s"] + 0.3 - case.recording().sample_count / 1000 <= 1
            service.start()
        eventually(lambda: service.get("state")["time_s"] > received[-1]["time_s"] + 1)
        assert service.interrupt() == 0
        elapsed_s = load_pylsl().local_clock() - service.player.first_stamp
    recorded = list(case.events())
    assert list(replay(case)) == recorded
    assert len(list(replay(case, fill=False))) > 0.6 * len(recorded)
    assert [event.state for event in case.events("baseline")] == ["ready"]
    assert [e.id for e in case.state().alarms if e.category == "physiological"] == [alarm["id"]]
    assert not case.state().ended
    assert recorded[-1].time_s > 0.6 * elapsed_s, "the time away counts"


def _rest(websocket):
    try:
        yield from websocket
    except ConnectionClosed:
        return


def test_a_missing_stream_is_named_and_alarmed_and_a_wrong_calibration_then_ends_it(tmp_path):
    patient, name = quiet_patient(), unique_name()
    config = write_config(tmp_path / "c.toml", patient, name)
    calibration_for(patient).save(tmp_path / "c.zip")
    with Service(tmp_path, "serve", "--config", config, "--calibration", "c.zip") as service:
        with service.listen() as client:
            alarm = client.until("alarm", kind="no_data", category="technical")
        assert f"There is no stream named {name!r}. Streams found:" in service.output
        assert name in alarm["message"]
        with playing(replace(patient, sampling_rate_hz=2000), name):
            assert service.process.wait(PATIENCE_S) == 1
    assert "sampling rate of 1000 Hz, but the input has 2000 Hz" in service.output
    assert "Traceback" not in service.output
    assert not list((tmp_path / "cases").iterdir())


def test_a_bad_configuration_ends_with_a_message(tmp_path):
    (tmp_path / "c.toml").write_text("mains_hertz = 50\n")
    assert "Did you mean 'mains_hz'?" in refusal(tmp_path, "serve", "--config", "c.toml")


def test_a_busy_port_is_refused_with_a_message():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(SepmonError, match=f"Port {port} is in use"):
            Server(Access(), port)


def test_the_demo_monitors_a_patient_marked_as_simulated_and_leaves_nothing(tmp_path):
    (tmp_path / "scratch").mkdir()
    env = {"TMPDIR": str(tmp_path / "scratch"), "SEPMON_OPERATOR_TOKEN": "operator-0123456789"}
    headers = {"Authorization": "Bearer operator-0123456789"}
    with Service(tmp_path, "demo", "--no-browser", "--sites", 1, env=env) as service:
        with service.listen(additional_headers=headers) as client:
            assert client.next()["case"]["simulated"]
            client.until("status", status="normal")
        assert service.request("GET", "state?token=operator-0123456789").status_code == 401
        written = [path for path in tmp_path.rglob("*") if path.is_file()]
        assert any(path.name == "case.sqlite" for path in written)
        assert not any(b"operator-0123456789" in path.read_bytes() for path in written)
        assert service.interrupt() == 0
    assert not list((tmp_path / "scratch").iterdir())


def test_the_demos_patient_is_injured_and_recovers_within_two_minutes():
    patient = replace(demo.demo_patient(2), duration_s=110)
    settings = demo.settings_for(patient, "demo")
    monitor = Monitor(settings, demo.calibrate_on_another_take(patient, settings))
    monitor.connect(patient.montage)
    events = [event for block in patient.blocks() for event in monitor.feed(block)]
    alarms = [e for e in events if e.type == "alarm" and e.category == "physiological"]
    assert {(alarm.site, alarm.kind) for alarm in alarms} == {("left-tibial", "amplitude_drop")}
    assert demo.INJURY_S < alarms[0].time_s < demo.RECOVERY_S < alarms[-1].time_s
    assert alarms[-1].state == "cleared"
