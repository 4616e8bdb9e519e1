"""The core as a whole: baselines, determinism, restarts."""

from dataclasses import replace

import numpy as np
import pytest

from sepmon_acquisition.simulator import Cautery, Dropout, Patient, ResponseChange, limbs
from sepmon_acquisition.stream import Block, Trigger
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.actions import AddNote, CorrectPeaks, EndCase, Rebaseline
from sepmon_monitor.core import Monitor
from sepmon_monitor.state import CaseState
from tests.core_support import (
    PATIENT,
    SITE,
    alarms,
    calibration_of,
    of_type,
    rechunk,
    run,
    settings_for,
    status_at,
)

CLEAR = replace(PATIENT, channels=3, noise=0.3, duration_s=20)
QUICK = {"baseline": {"trials": 30}, "calibration": {"method": "xdawn"}}


def learn_and_run(patient, blocks=None, **sections):
    monitor = Monitor(settings_for(patient, **QUICK | sections))
    events = monitor.start() + monitor.connect(patient.montage)
    return events + [event for block in blocks or patient.blocks() for event in monitor.feed(block)]


def test_the_first_trials_are_the_baseline_and_every_stimulus_is_counted():
    events = learn_and_run(CLEAR)
    trials = of_type(events, "trial")
    assert [trial.trial for trial in trials] == list(range(1, 100))
    assert [trial.cc is None for trial in trials] == [True] * 30 + [False] * 69
    assert [event.seq for event in events] == list(range(1, len(events) + 1))
    assert [event.time_s for event in events] == sorted(event.time_s for event in events)
    ready = of_type(events, "baseline")[-1]
    assert (ready.state, list(ready.min_trials)) == (
        "ready",
        ["cc", "P37", "N45", "amplitude", "phase"],
    )
    assert [status_at(events, at).status for at in (0, 3, 15)] == ["waiting", "baseline", "normal"]


@pytest.mark.parametrize("sizes", [[1], [7, 0, 333, 2], [100_000]])
def test_chunking_changes_no_event(sizes):
    script = (Cautery(13, 1), Dropout(14.5, 0.1), ResponseChange(16, 0))
    patient = replace(CLEAR, sites=limbs(2), stimulus_rate_hz=4.7, script=script)
    expected = learn_and_run(patient)
    assert len(alarms(expected, "physiological")) == 2
    blocks = list(patient.blocks())
    if sizes == [100_000]:
        samples = np.vstack([block.samples_uv for block in blocks[:15]])
        blocks[:15] = [Block(0, samples, sum((block.triggers for block in blocks[:15]), ()))]
    assert learn_and_run(patient, rechunk(blocks, sizes)) == expected


@pytest.mark.parametrize(("channels", "rate_hz"), [(1, 500.0), (2, 20_000.0), (128, 1000.0)])
def test_the_extremes_of_channels_and_rate_work(channels, rate_hz):
    patient = replace(CLEAR, channels=channels, sampling_rate_hz=rate_hz, noise=0.2)
    events = learn_and_run(
        replace(patient, script=(ResponseChange(16, 0),)), baseline={"trials": 60}
    )
    assert [(a.kind, 16 < a.time_s < 19) for a in alarms(events)] == [("amplitude_drop", True)]


def test_trials_that_come_while_the_baseline_is_learnt_are_judged_all_the_same():
    monitor = Monitor(settings_for(CLEAR, **QUICK), background=True)
    events, jobs = monitor.connect(CLEAR.montage), []
    for second, block in enumerate(CLEAR.blocks()):
        events += monitor.feed(block)
        jobs += monitor.take_jobs()
        if second == 10:
            events += monitor.install(jobs.pop().run())

    def values(events):
        return [t.model_dump(exclude={"seq", "time_s"}) for t in of_type(events, "trial")]

    assert values(events) == values(learn_and_run(CLEAR))


def test_a_refused_baseline_raises_an_alarm_and_is_taken_again():
    events = learn_and_run(replace(CLEAR, script=(ResponseChange(0, 0), ResponseChange(6.3, 1))))
    outcomes = [(b.number, b.state) for b in of_type(events, "baseline") if b.state != "collecting"]
    assert outcomes == [(1, "failed"), (2, "ready")]
    assert [(a.kind, a.state) for a in alarms(events, state=None)] == [
        ("baseline_failed", "raised"),
        ("baseline_failed", "cleared"),
    ]


def test_the_old_baseline_is_judged_against_until_the_new_one_is_ready():
    script, actions = [ResponseChange(5, 0.35)], {20: Rebaseline()}
    events = run(script, 70, patient=CLEAR, actions=actions, baseline={"trials": 150})
    first, second = (event for event in of_type(events, "baseline") if event.state == "ready")
    assert (first.number, second.number) == (1, 2)
    assert second.summary.amplitude_uv == pytest.approx(0.35 * first.summary.amplitude_uv, rel=0.3)
    assert status_at(events, 40).status == "alarm"
    assert status_at(events, 69).status == "normal"
    assert status_at(events, 69).level.amplitude_ratio == pytest.approx(1, abs=0.2)


def test_corrected_peaks_are_announced_and_used():
    correction = CorrectPeaks(site=SITE, latencies_ms={"N45": 78})
    events = run((), 10, patient=CLEAR, actions={5: correction})
    assert of_type(events, "baseline")[-1].summary.peaks["N45"].latency_ms == 78
    assert of_type(events, "trial")[-1].peaks["N45"].latency_ms > 72


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (CorrectPeaks(site=SITE, latencies_ms={"N20": 20}), "no peak 'N20'"),
        (CorrectPeaks(site=SITE, latencies_ms={"P37": 70}), "before N45"),
        (Rebaseline(site="nose"), "no site 'nose'"),
    ],
)
def test_an_impossible_action_is_explained(action, cause):
    with pytest.raises(SepmonError, match=cause):
        run((), 3, actions={2: action})


def test_nothing_is_monitored_or_looks_normal_after_the_case_has_ended():
    events = run((), 12, actions={8: EndCase(), 10: AddNote(text="closed")})
    assert [event.type for event in events[-3:]] == ["status", "case", "note"]
    assert events[-3].status == "not_judged"


def test_a_restart_goes_on_with_its_alarm_its_counts_and_its_numbering():
    state = CaseState()
    for event in run([ResponseChange(5, 0)], 15):
        state.update(event)
    script = (ResponseChange(0, 0), ResponseChange(25, 1))
    blocks = list(replace(PATIENT, take=2, duration_s=35, script=script).blocks())[16:]
    monitor = Monitor(settings_for(PATIENT), calibration_of(), state=state)
    events = monitor.start() + monitor.connect(PATIENT.montage, blocks[0].start)
    events += [event for block in blocks for event in monitor.feed(block)]
    assert (events[0].state, events[0].seq) == ("resumed", state.last_seq + 1)
    assert of_type(events, "trial")[0].trial == state.sites[SITE].trial.trial + 1
    assert status_at(events, 24).status == "alarm"
    assert [(a.id, a.state) for a in alarms(events, state=None)] == [
        (state.alarms[0].id, "cleared")
    ]


def test_other_markers_become_notes_unless_they_keep_coming():
    markers = (Trigger(100, "<b>incision</b>"), *(Trigger(200 + n, "S  9") for n in range(100)))
    first, *rest = replace(CLEAR, duration_s=2).blocks()
    events = learn_and_run(CLEAR, [replace(first, triggers=markers), *rest])
    assert [note.text for note in of_type(events, "note")] == ["<b>incision</b>"] + ["S  9"] * 20


def test_the_status_carries_the_running_average_and_the_presence_test():
    events = run([ResponseChange(40, 0)], 75)
    before, after = status_at(events, 39), status_at(events, 74)
    assert before.average.sweeps == 128
    assert (before.average.beyond_criteria, after.average.beyond_criteria) == (False, True)
    shares = [
        np.mean(
            [s.presence["cc"].present for s in of_type(events, "status") if start < s.time_s < end]
        )
        for start, end in ((5, 40), (45, 75))
    ]
    assert shares[0] > 0.7 > 0.2 > shares[1]


def test_the_signal_view_shows_each_channel_and_its_mains():
    patient = Patient(channels=2, sampling_rate_hz=1000.0, duration_s=5, mains_uv=50)
    monitor = Monitor(settings_for(patient))
    monitor.connect(patient.montage)
    for block in patient.blocks():
        monitor.feed(block)
    for channel in monitor.signal().channels:
        assert (channel.quality, len(channel.trace_uv)) == ("good", 250)
        assert channel.noise_uv < 10 < channel.mains_uv
