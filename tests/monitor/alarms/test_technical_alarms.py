"""While a site cannot be judged it says so, raises nothing else, and never looks normal."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepmon_acquisition.simulator import (
    Cautery,
    Dropout,
    ElectrodeFault,
    NoiseChange,
    ResponseChange,
    StimulatorOff,
)
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.actions import Fault
from sepmon_monitor.alarms.board import AlarmBoard
from sepmon_monitor.core import Monitor
from sepmon_monitor.state import CaseState
from tests.core_support import (
    PATIENT,
    alarms,
    calibration_of,
    of_type,
    run,
    settings_for,
    status_at,
)

ONE = replace(PATIENT, channels=1, noise=0.4)


@pytest.mark.parametrize(
    ("mishap", "kind"),
    [
        (Cautery(10, 8, 500), "too_noisy"),
        (Cautery(10, 8, 5000), "too_noisy"),
        (Cautery(10, 8, 60), "too_noisy"),
        (StimulatorOff(10, 8), "no_triggers"),
        (StimulatorOff(10, 8, triggers=True), "no_stimulus"),
        (Dropout(10, 8), "no_data"),
    ],
)
def test_a_blind_spell_is_announced_and_a_loss_straight_after_is_caught(mishap, kind):
    events = run([mishap], 30)
    assert [(a.kind, a.state) for a in alarms(events, state=None)] == [
        (kind, "raised"),
        (kind, "cleared"),
    ]
    assert [status_at(events, at).status for at in (9, 13, 17, 29)] == [
        "normal", "not_judged", "not_judged", "normal",
    ]  # fmt: skip
    injured = run([mishap, ResponseChange(18, 0)], 30)
    (alarm,) = alarms(injured, "physiological")
    assert alarm.time_s < 25
    assert "normal" not in {s.status for s in of_type(injured, "status") if s.time_s > 13}


@pytest.mark.parametrize("rms_uv", [3, 8, 15])
def test_mild_cautery_only_lowers_the_trials_weight(rms_uv):
    events = run([Cautery(10, 10, rms_uv)], 30)
    assert not alarms(events, "physiological")
    trials = [
        trial for trial in of_type(events, "trial") if trial.accepted and 10 < trial.time_s < 20
    ]
    scores = [(trial.amplitude_ratio - 1) / trial.amplitude_ratio_sd for trial in trials]
    assert np.std(scores) < 1.4


@pytest.mark.parametrize("fault", ["flat", "loose", "clipped", "invalid"])
def test_monitoring_goes_on_without_a_failed_electrode(fault):
    channel = calibration_of().sites[0].peak_channel
    events = run([ElectrodeFault(5, channel, fault, 35), ResponseChange(30, 0)], 50)
    assert [(a.kind, a.state, a.channel) for a in alarms(events, state=None)] == [
        ("bad_electrode", "raised", channel),
        ("amplitude_drop", "raised", None),
        ("bad_electrode", "cleared", channel),
    ]
    status = status_at(events, 29)
    assert (status.status, status.average) == ("normal", None)
    assert status.level.amplitude_ratio == pytest.approx(1, abs=0.25)
    assert status.features.amplitude_uv == pytest.approx(
        status_at(events, 4).features.amplitude_uv, rel=0.5
    )


@pytest.mark.parametrize("fault", ["flat", "loose", "clipped", "invalid"])
def test_losing_the_only_electrode_is_not_a_loss_of_the_response(fault):
    events = run([ElectrodeFault(5, "Cz", fault)], 20, patient=ONE)
    assert not alarms(events, "physiological")
    assert {s.status for s in of_type(events, "status") if s.time_s > 8} == {"not_judged"}


def test_an_input_that_falls_almost_silent_is_not_a_loss_of_the_response():
    monitor = Monitor(settings_for(PATIENT), calibration_of())
    events = monitor.connect(PATIENT.montage)
    for block in replace(PATIENT, take=1, duration_s=15).blocks():
        events += monitor.feed(replace(block, samples_uv=block.samples_uv / 1000))
    assert not alarms(events, "physiological")
    assert "normal" not in {status.status for status in of_type(events, "status")}


def test_an_artefact_that_goes_while_the_response_stays_blinds_only_briefly():
    monitor = Monitor(settings_for(PATIENT), calibration_of())
    events = monitor.connect(PATIENT.montage)
    for block in replace(PATIENT, take=1, duration_s=15, artifact_uv=0).blocks():
        events += monitor.feed(block)
    assert status_at(events, 14).status == "normal"
    assert "no stimulus artefact" in {trial.reason for trial in of_type(events, "trial")}


def test_a_short_gap_costs_its_trials_and_says_why():
    events = run([Dropout(10, 0.1)], 15)
    assert {t.reason for t in of_type(events, "trial") if not t.accepted} == {"samples are missing"}
    assert not alarms(events)


def test_more_noise_is_told_as_a_longer_time_to_alarm():
    events = run([NoiseChange(20, 2)], 40)
    before, after = (
        np.median(
            [s.seconds_to_alarm for s in of_type(events, "status") if start < s.time_s < start + 10]
        )
        for start in (10, 30)
    )
    assert 2.5 < after / before < 6


def test_a_fault_from_outside_blinds_every_site():
    stop, back = (
        Fault(kind="no_data", active=True, message="Gone."),
        Fault(kind="no_data", active=False),
    )
    events = run((), 20, actions={8: stop, 12: back})
    assert (status_at(events, 10).status, status_at(events, 10).reason) == ("not_judged", "Gone.")
    assert status_at(events, 19).status == "normal"


def test_stimuli_in_step_with_the_mains_are_warned_of():
    events = run((), 10, patient=replace(PATIENT, stimulus_rate_hz=5.0))
    assert [(alarm.kind, alarm.priority) for alarm in alarms(events)] == [("mains_locked", "low")]


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["raise", "clear", "acknowledge", "restart"]),
            st.sampled_from(["amplitude_drop", "latency_increase", "no_triggers"]),
        ),
        max_size=30,
    )
)
def test_no_order_of_events_takes_an_unseen_physiological_alarm_off_the_screen(steps):
    state, active, unseen = CaseState(), set(), set()

    def emit(alarm):
        alarm.seq = state.last_seq + 1
        state.update(alarm)

    def new_board():
        return AlarmBoard(emit, lambda: (state.last_seq + 1, 0.0), state.alarms)

    board = new_board()
    for step, kind in steps:
        if step == "raise":
            board.raise_(kind, "leg", "message")
            active.add(kind)
            unseen |= {board.get(kind, "leg").id} if kind != "no_triggers" else set()
        elif step == "clear":
            board.clear(kind, "leg")
            active.discard(kind)
        elif step == "acknowledge":
            board.acknowledge(None)
            unseen.clear()
        else:
            board = new_board()
        assert sorted(alarm.kind for alarm in state.alarms if alarm.active) == sorted(active)
        waiting = {
            a.id for a in state.alarms if a.category == "physiological" and not a.acknowledged
        }
        assert waiting == unseen
        assert all(alarm.active or alarm.id in unseen for alarm in state.alarms)


def test_acknowledging_an_unknown_alarm_is_an_error():
    with pytest.raises(SepmonError, match="alarm-7"):
        AlarmBoard(print, lambda: (1, 0.0)).acknowledge("alarm-7")


@pytest.mark.parametrize("take", [1, 2, 3])
def test_a_response_that_has_never_shown_is_never_normal(take):
    script = [NoiseChange(0, 2), ResponseChange(0, 0), ResponseChange(25, 1)]
    events = run(script, 50, take=take)
    assert "normal" not in {s.status for s in of_type(events, "status") if s.time_s < 25}
    assert [status_at(events, at).status for at in (24, 49)] == ["alarm", "normal"]


def test_noise_that_would_hide_a_loss_for_minutes_is_not_normal_though_trials_are_accepted():
    patient = replace(PATIENT, channels=1)
    events = run([NoiseChange(10, 3), NoiseChange(50, 1)], 80, patient=patient)
    noisy = [s for s in of_type(events, "status") if 20 < s.time_s < 50]
    assert np.mean([t.accepted for t in of_type(events, "trial") if 20 < t.time_s < 50]) > 0.5
    assert np.mean([status.status == "normal" for status in noisy]) < 0.2
    assert {alarm.kind for alarm in alarms(events)} == {"too_noisy"}
    assert status_at(events, 79).status == "normal"
