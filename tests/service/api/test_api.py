import socket
from pathlib import Path

import pytest
from websockets.exceptions import InvalidStatus

from sepmon_calibration.file import Calibration
from sepmon_monitor.events import Note
from sepmon_service.api import hub, limits, reference
from sepmon_service.api.messages import Events, Snapshot
from sepmon_service.record import open_case, trends
from sepmon_service.record.schema import Entry
from tests.service.live_support import ThreadedService, eventually, monitoring_here
from tests.service.record.make_version_1 import VERSION_1

PAGE = Path(__file__).parents[3] / "docs" / "api.md"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hub, "KEPT_EVENTS", 20)
        with monitoring_here(tmp_path_factory.mktemp("api"), speed=6) as service:
            with service.listen() as client:
                client.until("status", where=lambda status: status["time_s"] > 12)
            yield service


def seqs(client):
    return [event["seq"] for event in client.events]


@pytest.mark.parametrize("back", [0, 5, 60])
def test_after_resumes_from_memory_or_the_record_with_no_gap_and_no_repeat(service, back):
    state = service.get("state")
    after = state["last_seq"] - back
    with service.listen(f"after={after}&case={state['case']['id']}") as client:
        snapshot = Snapshot.model_validate(client.next())
        last = client.until("trial", where=lambda trial: trial["seq"] > snapshot.last_seq + 3)
    assert snapshot.resumed
    assert seqs(client) == list(range(after + 1, last["seq"] + 1))


@pytest.mark.parametrize("query", ["", "after=99999999999999999999", "after=3&case=another"])
def test_a_client_that_cannot_be_resumed_is_told_and_goes_on_from_the_snapshot(service, query):
    with service.listen(query) as client:
        snapshot = client.next()
        client.until("trial")
    assert not snapshot["resumed"]
    assert seqs(client)[0] == snapshot["last_seq"] + 1


def test_a_bad_query_is_refused_with_its_name(service):
    with pytest.raises(InvalidStatus) as caught, service.listen("after=soon"):
        pass
    assert b"after" in caught.value.response.body


def test_signal_goes_only_to_those_who_ask_and_trials_can_be_left_out(service):
    with service.listen("") as plain, service.listen("signal=true&trials=false") as asking:
        assert len(asking.until("signal")["channels"]) == 4
        heartbeat = asking.until("heartbeat")
        plain.until("trial", where=lambda trial: trial["seq"] > heartbeat["last_seq"])
    assert heartbeat["processing"]
    assert "signal" not in [message["type"] for message in plain.messages]
    assert "trial" not in [message["type"] for message in asking.messages]


def test_an_action_answers_with_its_events_once_they_are_on_record(service):
    (note,) = service.act("note", text="'); DROP TABLE events; -- <script>\x00")
    assert note in service.get("history/events")["events"]
    service.act("pause_audio", seconds=100)
    assert 0 < service.get("state")["audio_remaining_s"] <= 100
    service.act("pause_audio", seconds=0)
    assert service.get("state")["audio_remaining_s"] == 0


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ('{"action": "fault", "kind": "no_data", "active": false}', 422, "'acknowledge'"),
        ('{"action": "note", "text": ""}', 422, "text"),
        ('{"action": "note", "text": "\\ud800"}', 422, "text"),
        ('{"action": "\\ud800"}', 422, ""),
        ('{"action": "rebaseline", "site": "\\ud800"}', 409, "no site"),
        ('{"action": "pause_audio", "seconds": NaN}', 422, "seconds"),
        ('{"action": "acknowledge", "alarm_id": "alarm-0"}', 409, "alarm-0"),
        (
            '{"action": "correct_peaks", "site": "left-tibial", "latencies_ms": {"X": 1}}',
            409,
            "P37",
        ),
        ('{"action": ', 422, "JSON"),
    ],
)
def test_a_bad_action_is_refused_with_the_cause(service, body, status, words):
    headers = {"Content-Type": "application/json"}
    response = service.request("POST", "actions", content=body, headers=headers)
    assert (response.status_code, words in response.json()["detail"]) == (status, True)


def test_history_is_bounded_and_matches_the_record(service):
    case, site = open_case(service.case_dir), "left-tibial"
    trend = service.get("history/trends", points=9)["sites"][site]
    assert 3 <= len(trend["time_s"]) <= 9
    assert trend["series"]["amplitude_ratio"][0] is None
    assert set(trend["series"]) == set(trends.SERIES)
    found = Events(**service.get("history/trials", site=site, count=7, end_s=10)).events
    assert found == [trial for trial in case.events("trial") if trial.time_s <= 10][-7:]
    assert len(service.get("history/waterfall", site=site, rows=4)["events"]) == 4
    page = service.get("history/events", limit=1)
    assert (page["events"][0]["type"], page["more"]) == ("case", True)
    assert service.get("history/state", time_s=5)["sites"][site]["status"]["time_s"] == 5
    assert service.request("GET", "history/trials?site=arm").status_code == 404
    assert service.request("GET", "history/trends?points=1000000").status_code == 422


def test_the_calibration_downloads(service):
    content = service.request("GET", "calibration").content
    assert Calibration.from_bytes(content).sites[0].name == "left-tibial"


def test_a_stuck_client_holds_up_nobody_and_is_dropped(monkeypatch):
    count = 300
    monkeypatch.setattr(hub, "KEPT_EVENTS", count)
    with ThreadedService() as service, socket.socket() as narrow:
        service.room.review(VERSION_1)
        first = service.get("state")["last_seq"] + 1
        narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        narrow.connect(("127.0.0.1", service.port))
        narrow.sendall(
            b"GET /api/v1/stream HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\n"
            b"Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
            b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
        )
        with service.listen("") as client:
            eventually(lambda: service.server.hub.clients == 2)
            client.next()
            notes = [
                Note(seq=seq, text="x" * 50_000, source="operator")
                for seq in range(first, first + count)
            ]
            service.server.hub.publish([Entry.of(note) for note in notes])
            client.until("note", seq=first + count - 1)
        assert len(client.events) == count
        eventually(lambda: service.server.hub.clients == 1)
        monkeypatch.setattr(limits, "STUCK_S", 0.7)
        eventually(lambda: service.server.hub.clients == 0)


def test_events_that_are_gone_are_not_skipped_in_silence():
    with ThreadedService() as service:
        service.room.review(VERSION_1)
        with service.listen("") as client:
            seq = client.next()["last_seq"] + 2
            service.server.hub.publish([Entry.of(Note(seq=seq, text="x", source="operator"))])
            assert client.until("snapshot", resumed=False)["last_seq"] == seq


def test_the_message_reference_is_current():
    page = PAGE.read_text("utf-8")
    assert page == reference.updated(page), (
        "run: python -m sepmon_service.api.reference docs/api.md"
    )


def test_every_field_in_the_message_reference_has_a_meaning():
    rows = [line for line in reference.updated("").splitlines() if line.startswith("| `")]
    assert len(rows) > 100
    assert [row for row in rows if not row.split("|")[-2].strip()] == [], (
        "give each of these fields a docstring"
    )


def test_every_route_and_trend_is_documented(service):
    page = PAGE.read_text("utf-8")
    assert [path for path in service.get("/openapi.json")["paths"] if path not in page] == []
    assert [name for name in trends.SERIES if f"`{name}`" not in page] == []
