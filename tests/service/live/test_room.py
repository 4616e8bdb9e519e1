"""Which case a service opens, and which it refuses."""

import shutil
from dataclasses import replace

import pytest

from sepmon_acquisition.simulator import limbs
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.settings import AlarmSettings
from sepmon_service.record import open_case
from tests.service.live_support import (
    ThreadedService,
    calibration_for,
    eventually,
    playing,
    quiet_patient,
    settings_for,
    unique_name,
)

PATIENT = quiet_patient()
SETTINGS = settings_for(PATIENT, unique_name())
STRICTER = SETTINGS.model_copy(update={"alarms": AlarmSettings(amplitude_drop_percent=40)})


def leave_a_case(folder, *actions):
    with ThreadedService() as service:
        service.room.open(SETTINGS, None, folder)
        for action, fields in actions:
            service.act(action, **fields)
    return (folder / "case.sqlite").read_bytes()


def refusal(*arguments):
    with ThreadedService() as service, pytest.raises(SepmonError) as caught:
        service.room.open(*arguments)
    return str(caught.value)


def test_two_services_cannot_share_a_folder(tmp_path):
    with ThreadedService() as first:
        first.room.open(SETTINGS, None, tmp_path)
        assert "Another sepmon is recording" in refusal(SETTINGS, None, tmp_path)


def test_an_ended_case_is_never_overwritten(tmp_path):
    before = leave_a_case(tmp_path, ("end_case", {}))
    assert "has ended" in refusal(SETTINGS, None, tmp_path)
    assert (tmp_path / "case.sqlite").read_bytes() == before


def test_a_restart_with_other_settings_is_refused_naming_them(tmp_path):
    leave_a_case(tmp_path, ("note", {"text": "worth keeping"}))
    assert "alarms.amplitude_drop_percent is 50.0, not 40" in refusal(STRICTER, None, tmp_path)


def test_a_case_that_holds_nothing_gives_way_to_corrected_settings(tmp_path):
    leave_a_case(tmp_path)
    with ThreadedService() as service:
        service.room.open(STRICTER, None, tmp_path)
    assert open_case(tmp_path).meta.settings == STRICTER


def test_a_damaged_case_is_left_as_it_is(tmp_path):
    (tmp_path / "case.sqlite").write_bytes(b"not a case" * 100)
    assert "damaged" in refusal(SETTINGS, None, tmp_path)
    assert (tmp_path / "case.sqlite").read_bytes() == b"not a case" * 100


def test_settings_that_cannot_work_are_refused_before_a_folder_is_made(tmp_path):
    other_site = settings_for(replace(PATIENT, sites=limbs(2)[1:]), "amplifier")
    calibration, folder = calibration_for(PATIENT), tmp_path / "case"
    assert "same site names" in refusal(other_site, calibration, folder)
    assert "names no stream" in refusal(settings_for(PATIENT, None), None, folder)
    assert "needs --config" in refusal(None, calibration, folder)
    assert not folder.exists()


def test_a_calibration_for_another_montage_stops_the_service(tmp_path):
    with playing(replace(PATIENT, channels=2)) as player, ThreadedService() as service:
        service.server.room.on_refusal = lambda: None
        service.room.open(settings_for(PATIENT, player.name), calibration_for(PATIENT), tmp_path)
        assert "another montage" in eventually(lambda: service.room.refusal)
        service.room.refusal = None


def test_cases_are_set_up_from_the_browser_one_after_another(tmp_path):
    with playing(PATIENT, speed=2) as player, ThreadedService() as service:
        service.room.open(None, None, tmp_path)
        with service.listen("") as client:
            first = client.next()
            assert (first["case"]["mode"], first["can_start_case"]) == ("setup", True)
            assert service.request("GET", "history/trends").status_code == 409
            assert service.post("actions", {"action": "end_case"}).status_code == 409
            assert player.name in [stream["name"] for stream in service.get("streams")]
            probe = service.post("probe", {"stream": {"name": player.name}, "seconds": 2}).json()
            assert [each["label"] for each in probe["channels"]] == list(PATIENT.montage.labels)
            settings = probe["settings"]
            assert settings["site"][0]["trigger"] == 1

            wrong = settings | {"site": [settings["site"][0] | {"channels": ["Oz"]}]}
            refused = service.post("case", {"settings": wrong})
            assert (refused.status_code, "Oz" in refused.json()["detail"]) == (422, True)

            assert service.post("case", {"name": "one", "settings": settings}).is_success
            assert client.until("snapshot")["case"]["name"] == "one"
            client.until("trial")
            assert service.post("case", {"settings": settings}).status_code == 409
            service.act("end_case")
            client.until("snapshot", can_start_case=True)
            started = service.post("case", {"name": "two", "settings": settings}).json()
            assert started["case"]["name"] == "two"
            assert not client.until("snapshot")["resumed"]
            client.until("trial", trial=1)
    assert open_case(tmp_path).meta.name == "one"
    with ThreadedService() as service:
        service.room.open(None, None, tmp_path)
        assert service.get("state")["case"]["id"] == started["case"]["id"]


def test_a_case_under_review_is_not_changed(tmp_path):
    before = leave_a_case(tmp_path / "case", ("note", {"text": "<b>incision</b>"}))
    shutil.copy(tmp_path / "case" / "case.sqlite", tmp_path / "copy #1?.sqlite")
    with ThreadedService() as service:
        service.room.review(tmp_path / "copy #1?.sqlite")
        state = service.get("state")
        assert (state["case"]["mode"], state["can_start_case"]) == ("review", False)
        assert service.get("history/events", type="note")["events"][0]["text"] == "<b>incision</b>"
        assert service.post("actions", {"action": "note", "text": "no"}).status_code == 409
    assert (tmp_path / "copy #1?.sqlite").read_bytes() == before
