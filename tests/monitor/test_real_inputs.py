"""Files, streams and their faults, all the way through the monitor."""

import numpy as np
import pytest

from sepmon_acquisition.files import from_array, open_recording
from sepmon_acquisition.lsl import LslSource, Notice
from sepmon_acquisition.lsl.player import Player
from sepmon_acquisition.simulator import Dropout, Patient, ResponseChange, limbs
from sepmon_acquisition.stream import Block, Trigger
from sepmon_monitor.actions import Fault
from sepmon_monitor.core import Monitor
from sepmon_service.config_file import load_settings, parse_settings
from tests.acquisition import look_alike, writers
from tests.acquisition.helpers import CONFIG, Heard, read_all, unique

RATE_HZ = 2000
SITE = {"name": "left-tibial", "nerve": "tibial", "trigger": "S 1"}
SETTINGS = parse_settings({"baseline": {"trials": 150}, "site": [SITE]})
USUAL = {"channels": 4, "sampling_rate_hz": RATE_HZ, "duration_s": 60, "noise": 0.4}
INJURED = Patient(**USUAL, script=[ResponseChange(45, amplitude=0.1)])


def monitor(montage, heard, settings=SETTINGS, calibration=None):
    core = Monitor(settings, calibration)
    events = core.start() + core.connect(montage)
    for event in heard.events:
        if isinstance(event, Block):
            events += core.feed(event)
        elif isinstance(event, Notice):
            events += core.apply(Fault(kind=event.kind, active=event.active, message=event.message))
    return core, events


def watch(recording, settings=SETTINGS, calibration=None):
    return monitor(recording.montage, read_all(recording), settings, calibration)[1]


def trials(events):
    return [event for event in events if event.type == "trial"]


def alarms(events, category="physiological"):
    raised = [event for event in events if event.type == "alarm" and event.state == "raised"]
    return [(alarm.kind, alarm.trial) for alarm in raised if alarm.category == category]


def ratios(events):
    return np.array([trial.amplitude_ratio for trial in trials(events)], float)


def assert_same_case(events, expected):
    assert [t.accepted for t in trials(events)] == [t.accepted for t in trials(expected)]
    assert [t.stimulus_s for t in trials(events)] == [t.stimulus_s for t in trials(expected)]
    np.testing.assert_allclose(ratios(events), ratios(expected), atol=0.15)
    # Rounding can tip the choice between two candidates that fit equally well.
    assert np.mean(np.abs(ratios(events) - ratios(expected)) > 0.03) < 0.01
    assert alarms(events) == alarms(expected)


@pytest.fixture(scope="module")
def injured():
    heard = read_all(INJURED)
    events = monitor(INJURED.montage, heard)[1]
    assert [kind for kind, _ in alarms(events)] == ["amplitude_drop"]
    return heard, events


@pytest.mark.parametrize("writer", writers.CONTINUOUS)
def test_a_case_gives_the_same_trials_and_alarms_from_every_format(tmp_path, injured, writer):
    heard, expected = injured
    stimuli = heard.positions.astype(int)
    path = writer(tmp_path, heard.samples, RATE_HZ, INJURED.montage.labels, stimuli)
    assert_same_case(watch(open_recording(path, SETTINGS.stream, wanted=["S 1"])), expected)


@pytest.mark.parametrize("markers", ["stream", "channel"])
def test_a_case_gives_the_same_trials_and_alarms_live_and_its_end_is_seen(injured, markers):
    stream = SETTINGS.stream.model_copy(update={"name": unique()})
    with (
        Player(INJURED, stream.name, speed=60, markers=markers),
        LslSource(stream, wanted=["S 1"]) as source,
    ):
        heard = Heard().listen(source, lambda h: h.count == injured[0].count and h.fault("no_data"))
    events = monitor(heard.montage, heard)[1]
    assert_same_case(events, injured[1])
    assert [event for event in events if event.type == "status"][-1].status != "normal"
    assert alarms(events, "technical")[-1][0] == "no_data"


@pytest.fixture(scope="module")
def healthy():
    """A calibration, and another half minute of the same patient."""
    first = Patient(**USUAL)
    calibration = monitor(first.montage, read_all(first))[0].calibration
    later = Patient(**USUAL | {"duration_s": 30}, take=1)
    heard = read_all(later)
    return calibration, later, heard.samples, heard.positions[:-2]


def watch_array(healthy, samples, markers):
    calibration, patient, *_ = healthy
    triggers = [Trigger(float(position), "S  1") for position in markers]
    labels = patient.montage.labels
    recording = from_array(samples.T, RATE_HZ, labels=labels, triggers=triggers, wanted=[1])
    return watch(recording, calibration=calibration)


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda at, rng: at + 400, id="200 ms late"),
        pytest.param(lambda at, rng: at - 400, id="200 ms early"),
        pytest.param(lambda at, rng: at - 12 * (at > 20_000), id="turning 6 ms early"),
        pytest.param(lambda at, rng: at + rng.uniform(0, 40, len(at)), id="stamped at chunk ends"),
        pytest.param(lambda at, rng: np.r_[at, at + 3], id="duplicated"),
    ],
)
def test_faulty_markers_give_the_clean_trials(healthy, spoil):
    *_, samples, stimuli = healthy
    clean = watch_array(healthy, samples, stimuli)
    events = watch_array(healthy, samples, spoil(stimuli, np.random.default_rng(0)))
    assert [t.accepted for t in trials(events)] == [t.accepted for t in trials(clean)]
    # An artefact's onset is known only to a fraction of a sample.
    assert np.std(ratios(events) - ratios(clean)) < 0.1 * np.std(ratios(clean))
    assert np.mean(ratios(events)) == pytest.approx(np.mean(ratios(clean)), abs=0.01)
    assert alarms(events) == alarms(events, "technical") == []


def test_a_fifth_of_the_markers_lost_raises_no_physiological_alarm(healthy):
    *_, samples, stimuli = healthy
    kept = stimuli[np.random.default_rng(0).random(len(stimuli)) > 0.2]
    events = watch_array(healthy, samples, kept)
    assert sum(trial.accepted for trial in trials(events)) == len(kept)
    assert alarms(events) == []


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_one_bad_value_raises_no_alarm_and_spoils_one_trial_at_most(healthy, value):
    *_, samples, stimuli = healthy
    samples = samples.copy()
    samples[int(stimuli[50]) + 70, 0] = value
    events = watch_array(healthy, samples, stimuli)
    assert all(trial.accepted or (trial.trial == 51 and trial.reason) for trial in trials(events))
    assert alarms(events) == []


@pytest.mark.parametrize("value", [0, 3200])
@pytest.mark.parametrize("channels", [slice(0, 1), slice(None)], ids=["one", "all"])
def test_dead_or_clipped_channels_raise_a_technical_alarm_only(healthy, value, channels):
    *_, samples, stimuli = healthy
    samples = samples.copy()
    samples[20_000:, channels] = value
    events = watch_array(healthy, samples, stimuli)
    assert alarms(events) == []
    assert alarms(events, "technical")
    if channels == slice(None):
        assert [event for event in events if event.type == "status"][-1].status == "not_judged"


def test_a_gap_rejects_the_trial_across_it_and_says_why(healthy):
    calibration, _, _, stimuli = healthy
    script = [Dropout(stimuli[60] / RATE_HZ + 0.02, 0.1)]
    patient = Patient(**USUAL | {"duration_s": 30}, take=1, script=script)
    events = watch(patient, calibration=calibration)
    rejected = [trial for trial in trials(events) if not trial.accepted]
    assert rejected[0].trial == 61
    assert len(rejected) <= 2
    assert all(trial.reason for trial in rejected)
    assert alarms(events) == []


@pytest.mark.parametrize(
    ("rate_hz", "nerve"), [(4.7, "tibial"), (16.7, "tibial"), (28.7, "median")]
)
def test_the_look_alike_is_monitored_with_the_example_configuration(tmp_path, rate_hz, nerve):
    path, truth = look_alike.write(tmp_path, rate_hz, 220 // rate_hz, nerve=nerve)
    text = (CONFIG / "ds004381.toml").read_text().replace('= "tibial"', f'= "{nerve}"')
    (tmp_path / "c.toml").write_text(text)
    settings = load_settings(tmp_path / "c.toml")
    events = watch(open_recording(path, settings.stream, wanted=["artifact"]), settings)
    assert len(truth) - len(trials(events)) <= 1 + 0.11 * rate_hz  # The last ones are cut short.
    assert [event for event in events if event.type == "baseline"][-1].state == "ready"
    assert alarms(events) == []


def test_a_rate_that_puts_the_next_stimulus_on_a_peak_is_refused_with_the_reason(tmp_path):
    path, _ = look_alike.write(tmp_path, 28.7, 7)
    settings = load_settings(CONFIG / "ds004381.toml")
    events = watch(open_recording(path, settings.stream, wanted=["artifact"]), settings)
    failed = [event for event in events if event.type == "baseline" and event.state == "failed"]
    assert "28.7 times a second" in failed[0].message


def test_channels_that_are_sums_of_others_are_monitored(tmp_path):
    path, _ = look_alike.write(tmp_path, 8.7, 23)
    settings = parse_settings({"baseline": {"trials": 150}, "site": SITE | {"trigger": "artifact"}})
    recording = open_recording(path, settings.stream, wanted=["artifact"])
    events = watch(recording, settings)
    assert len(recording.montage.labels) == 4
    assert [event for event in events if event.type == "status"][-1].status == "normal"


@pytest.mark.parametrize(("name", "sites"), [("one-site", 1), ("four-limbs", 4)])
def test_the_general_examples_give_trials_for_each_site(name, sites):
    settings = load_settings(CONFIG / f"{name}.toml")
    patient = Patient(duration_s=3, sites=limbs(sites, peripheral=sites > 1), stimulus_rate_hz=2.3)
    seen = {trial.site for trial in trials(watch(patient, settings)) if trial.accepted}
    assert seen == {site.name for site in settings.site}
