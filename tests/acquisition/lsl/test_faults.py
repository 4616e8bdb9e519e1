"""Streams that misbehave, over real LSL."""

import sys
import time

import numpy as np
import pylsl
import pytest

from sepmon_acquisition.intake import Intake
from sepmon_acquisition.lsl import Connected, LslSource, Notice, links, list_streams
from sepmon_acquisition.lsl.player import Player
from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.simulator import Dropout, Patient
from sepmon_acquisition.stream import Block, Montage
from sepmon_dsp.errors import SepmonError
from tests.acquisition.helpers import (
    Heard,
    connected,
    marker_outlet,
    outlet,
    pulses,
    push,
    read_all,
    simulated,
    unique,
)

RATE_HZ = 2000
LABELS = ["Cz", "CP3", "CP4", "Pz"]
SAMPLES, STIMULI = simulated()
COUNT = len(SAMPLES)


@pytest.fixture
def name():
    return unique()


def has(count):
    return lambda heard: heard.count >= count


def fault(kind, text=""):
    return lambda heard: heard.fault(kind) and text in heard.fault(kind)


def send(target, samples=SAMPLES):
    push(target, samples, connected(target), RATE_HZ)


@pytest.mark.parametrize(
    ("markers", "wanted"), [("stream", 1), ("channel", 1), ("stream", "artifact")]
)
def test_a_recording_played_fast_arrives_whole_with_its_gap(name, markers, wanted):
    patient = Patient(channels=4, duration_s=30, script=[Dropout(12.1, 0.1)])
    sent = read_all(patient)
    with (
        Player(patient, name, speed=60, markers=markers),
        LslSource(StreamSettings(name=name), wanted=[wanted]) as source,
    ):
        heard = Heard().listen(source, has(sent.count))
    assert heard.montage == patient.montage
    assert np.array_equal(heard.samples, sent.samples)
    assert heard.gaps == sent.gaps == [(60_500, 61_000)]
    found = [each.position for each in heard.triggers if (each.label == wanted) == (wanted != 1)]
    assert found == pytest.approx(sent.positions, abs=0 if wanted == 1 else 0.5)


@pytest.mark.parametrize("chunk", [40, 2000, 240_000])
def test_minutes_pushed_at_once_with_no_stamps_have_no_gap(name, chunk):
    samples = np.tile(np.column_stack([SAMPLES, pulses(COUNT, STIMULI)]), (40, 1))
    signal = outlet(name, 5, RATE_HZ, [*LABELS, "Markers"])
    with LslSource(StreamSettings(name=name), wanted=[1]) as source:
        connected(signal)
        for start in range(0, len(samples), chunk):
            signal.push_chunk(samples[start : start + chunk])
            time.sleep(0.2 * (start % 80_000 == 0 < start))
        heard = Heard().listen(source, has(len(samples)))
    assert heard.gaps == []
    assert len(heard.triggers) == 40 * len(STIMULI)


@pytest.mark.parametrize("markers_first", [True, False])
def test_markers_sent_all_before_or_after_a_burst_find_their_samples(name, markers_first):
    samples = np.tile(simulated(artifact_uv=0)[0], (20, 1))
    stimuli = (STIMULI + COUNT * np.arange(20)[:, np.newaxis]).ravel()
    signal, markers = outlet(name, 4, RATE_HZ, LABELS), marker_outlet(f"{name}-markers")
    with LslSource(StreamSettings(name=name), wanted=[1]) as source:
        start = connected(signal, markers)
        for sending_markers in (markers_first, not markers_first):
            if sending_markers:
                markers.push_chunk([["1"]] * len(stimuli), (start + stimuli / RATE_HZ).tolist())
            else:
                push(signal, samples, start, RATE_HZ, chunk=RATE_HZ)
        heard = Heard().listen(source, has(len(samples)))
    assert heard.positions.tolist() == stimuli.tolist()


def test_a_reader_that_stalls_past_its_buffers_sees_a_gap_and_no_wrong_sample(name, monkeypatch):
    monkeypatch.setattr(links, "_RING_BYTES", 30_000)
    monkeypatch.setattr(links, "_INLET_BYTES", 1)
    samples = np.tile(SAMPLES, (10, 1))
    samples[:, 0] = np.arange(len(samples)) % 1000
    signal = outlet(name, 4, RATE_HZ, LABELS)
    with LslSource(StreamSettings(name=name)) as source:
        start = connected(signal)
        for second in range(0, 30, 2):
            push(signal, samples[second * RATE_HZ :][: 2 * RATE_HZ], start + second, RATE_HZ)
            time.sleep(0.05)
        heard = Heard().listen(source, lambda h: h.count and h.of(Block)[-1].end == len(samples))
    assert heard.gaps
    for block in heard.of(Block):
        assert np.array_equal(block.samples_uv, samples[block.start : block.end])


def test_a_missing_stream_is_reported_with_those_that_exist_and_found_later(name):
    other = outlet(f"0-{name}", 4, RATE_HZ, LABELS)
    with LslSource(StreamSettings(name=name.upper())) as source:
        heard = Heard().listen(source, fault("no_data", f"0-{name}"))
        signal = outlet(name, 4, RATE_HZ, LABELS)
        send(signal)
        heard.listen(source, has(COUNT))
    ended = heard.events.index(Notice("no_data", False))
    assert not any(isinstance(event, Block) for event in heard.events[:ended])
    assert not other.have_consumers()


def test_a_stream_that_stops_and_returns_reordered_goes_on_after_a_gap(name):
    signal = outlet(name, 4, RATE_HZ, LABELS)
    with LslSource(StreamSettings(name=name), start=500) as source:
        send(signal)
        heard = Heard().listen(source, has(COUNT))
        heard.listen(source, fault("no_data", "sends no samples"))
        del signal
        heard.listen(source, fault("no_data", "was lost"))
        signal = outlet(name, 4, RATE_HZ, [label.upper() for label in reversed(LABELS)])
        send(signal, SAMPLES[:, ::-1])
        heard.listen(source, has(2 * COUNT))
    assert heard.montage.labels == tuple(LABELS)
    assert np.array_equal(heard.samples, np.tile(SAMPLES, (2, 1)))
    ((end, resumed),) = heard.gaps
    assert end == 500 + COUNT
    assert resumed - end > RATE_HZ
    assert not heard.fault("no_data")


@pytest.mark.parametrize(
    ("rate_hz", "labels", "reason"),
    [(1000, LABELS, "1000 Hz"), (RATE_HZ, [*LABELS[:3], "Oz"], "'Oz'")],
)
def test_a_stream_that_returns_changed_is_never_delivered(name, rate_hz, labels, reason):
    signal = outlet(name, 4, rate_hz, labels)
    with LslSource(StreamSettings(name=name), montage=Montage(tuple(LABELS), RATE_HZ)) as source:
        send(signal, -SAMPLES)
        heard = Heard().listen(source, fault("stream_changed", reason))
        assert heard.of(Block) == heard.of(Connected) == []
        signal = outlet(name, 4, RATE_HZ, LABELS)
        send(signal)
        heard.listen(source, has(COUNT))
    assert np.array_equal(heard.samples, SAMPLES)
    assert not heard.fault("stream_changed")


def test_of_two_streams_with_one_name_the_live_one_is_used_and_a_rival_never(name):
    silent, live = (outlet(name, 4, RATE_HZ, LABELS) for _ in range(2))

    def sending(outlets, done):
        def send_and_ask(heard):
            for each in outlets:
                each.push_chunk(np.abs(SAMPLES[:20]) * (1 if each is live else -1))
            time.sleep(0.01)
            return done(heard)

        return send_and_ask

    with LslSource(StreamSettings(name=name)) as source:
        connected(silent, live)
        heard = Heard().listen(source, sending([live], has(500)))
        assert not heard.fault("input_suspect")
        heard.listen(source, sending([live, silent], fault("input_suspect", "Several streams")))
        heard.listen(source, sending([silent], fault("no_data", "another of that name")))
    assert heard.samples.min() >= 0


def test_without_liblsl_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    for attempt in (list_streams, LslSource(StreamSettings(name="amp")).start):
        with pytest.raises(SepmonError, match="Install liblsl"):
            attempt()


@pytest.mark.parametrize(
    ("rate_hz", "channel", "reason"), [(250, None, "too low"), (RATE_HZ, "Marks", "'Marks'")]
)
def test_a_stream_that_cannot_be_used_is_reported_with_the_reason(name, rate_hz, channel, reason):
    signal = outlet(name, 4, rate_hz, LABELS)
    with LslSource(StreamSettings(name=name, trigger_channel=channel)) as source:
        heard = Heard().listen(
            source,
            lambda heard: signal.push_chunk(SAMPLES[:10]) or reason in heard.fault("no_data"),
        )
    assert heard.count == 0


def test_volts_labelled_as_microvolts_are_put_right_and_reported(name):
    signal = outlet(name, 4, RATE_HZ, ["Cz", "cz"])
    with LslSource(StreamSettings(name=name)) as source:
        send(signal, SAMPLES * 1e-6)
        heard = Heard().listen(source, lambda h: h.count == COUNT and h.fault("input_suspect"))
    np.testing.assert_allclose(heard.samples, SAMPLES, rtol=1e-5)
    assert heard.montage.labels == ("Cz", "cz#2", "Ch3", "Ch4")
    assert 'unit = "V"' in heard.fault("input_suspect")


def test_an_implausible_scale_is_reported(name):
    signal = outlet(name, 4, RATE_HZ, LABELS)
    with LslSource(StreamSettings(name=name, unit="mV")) as source:
        send(signal)
        Heard().listen(source, fault("input_suspect", "too large"))


def test_a_fault_in_reading_is_reported_and_reading_resumes(name, monkeypatch):
    signal = outlet(name, 4, RATE_HZ, LABELS)
    with LslSource(StreamSettings(name=name)) as source:
        send(signal)
        heard = Heard().listen(source, has(COUNT))
        with monkeypatch.context() as patch:
            patch.setattr(Intake, "feed", lambda *_: 1 / 0)
            send(signal, SAMPLES[:50])
            heard.listen(source, fault("no_data", "ZeroDivisionError"))
        send(signal)
        heard.listen(source, has(2 * COUNT))
    assert len(heard.gaps) == len(heard.of(Connected)) == 1
    assert not heard.fault("no_data")


def test_a_receiving_thread_that_fails_is_replaced(name, monkeypatch):
    signal = outlet(name, 4, RATE_HZ, LABELS)
    with LslSource(StreamSettings(name=name)) as source:
        with monkeypatch.context() as patch:
            patch.setattr(links.SampleLink, "_receive", lambda *_: 1 / 0)
            heard = Heard().listen(source, fault("no_data", "ZeroDivisionError"))
        heard.listen(source, lambda heard: signal.push_chunk(SAMPLES[:100]) or heard.count)
    assert not heard.fault("no_data")


def play_with_markers(name, samples, sample_stamp, marker_stamp, *, delay=0, done=None):
    """Stream in real time. The stamps are functions of LSL's time and the position."""
    signal, markers = outlet(name, 4, RATE_HZ, LABELS), marker_outlet(f"{name}-markers")
    heard = Heard()
    with LslSource(StreamSettings(name=name), wanted=["s1"]) as source:
        source.read(0)
        start = connected(signal, markers)
        for end in range(20, COUNT + 1, 20):
            while (left_s := start + end / RATE_HZ - pylsl.local_clock()) > 0:
                heard.events += filter(None, [source.read(left_s, until=2**62)])
            signal.push_chunk(
                samples[end - 20 : end], sample_stamp(start + (end - 1) / RATE_HZ, end)
            )
            for at in STIMULI[(end - 20 <= STIMULI + delay) & (STIMULI + delay < end)]:
                markers.push_sample([b"S  1"], marker_stamp(start + at / RATE_HZ, at))
                markers.push_sample([b"R\xe9veil"], marker_stamp(start + at / RATE_HZ, at))
        heard.listen(source, done or has(COUNT))
    heard.stimuli = np.array([each.position for each in heard.triggers if each.label == "S  1"])
    return heard


def true_time(time_s, _):
    return time_s


def jumping(time_s, position):
    return time_s - 1000 * (position > 3000)


def test_a_clock_that_jumps_back_moves_no_marker_even_with_no_clock_measurement(name, monkeypatch):
    def time_out(*_):
        raise pylsl.util.TimeoutError("no answer")

    monkeypatch.setattr(pylsl.StreamInlet, "time_correction", time_out)
    heard = play_with_markers(name, simulated(artifact_uv=0)[0], jumping, jumping)
    assert heard.stimuli.tolist() == STIMULI.tolist()
    assert heard.gaps == []
    assert "Réveil" in [each.label for each in heard.triggers]


@pytest.mark.parametrize(
    ("sample_stamp", "marker_stamp"),
    [
        pytest.param(lambda time_s, _: time_s + 1.7e9, true_time, id="samples in Unix time"),
        pytest.param(true_time, lambda time_s, _: time_s + 3600, id="markers in the future"),
        pytest.param(true_time, lambda t, at: np.nan if at == STIMULI[6] else t, id="one garbled"),
    ],
)
def test_markers_whose_stamps_fit_no_sample_are_placed_by_the_artefact(
    name, sample_stamp, marker_stamp
):
    heard = play_with_markers(name, SAMPLES, sample_stamp, marker_stamp)
    # On a busy machine a marker's arrival may say too little: it is then left out, never guessed.
    assert len(heard.stimuli) >= len(STIMULI) // 2
    assert np.abs(heard.stimuli[:, None] - STIMULI).min(axis=1).max() <= 3.5


def test_markers_with_garbage_stamps_and_no_artefact_are_left_out_and_reported(name):
    samples, done = simulated(artifact_uv=0)[0], fault("input_suspect", "left out")
    heard = play_with_markers(name, samples, true_time, lambda *_: -1e12, done=done)
    assert len(heard.stimuli) == 0


def test_samples_wait_for_markers_that_arrive_late(name):
    samples = simulated(artifact_uv=0)[0]
    heard = play_with_markers(name, samples, true_time, true_time, delay=400)
    assert heard.stimuli.tolist() == STIMULI[STIMULI + 400 < COUNT].tolist()
    late = [each.position < block.start for block in heard.of(Block) for each in block.triggers]
    assert late[0]
    assert sum(late) < len(late) / 2


def test_a_marker_stream_that_is_missing_is_reported(name):
    with (
        Player(Patient(channels=1, sampling_rate_hz=500), name, markers="channel"),
        LslSource(StreamSettings(name=name, marker_stream="absent"), wanted=[1]) as source,
    ):
        heard = Heard().listen(source, fault("input_suspect", "'absent' is missing"))
    assert heard.count


def test_streams_are_listed_with_their_channels_and_likely_trigger_channel(name):
    outlets = outlet(name, 2, 5000, ["Cz", "Markers"]), marker_outlet(f"{name}-m", 100, "int32")
    signal, markers = [each for each in list_streams(2.0) if each.name.startswith(name)]
    assert (signal.labels, signal.trigger_channel) == (("Cz", "Markers"), "Markers")
    assert (signal.sampling_rate_hz, signal.unit, signal.is_markers) == (5000, "microvolts", False)
    assert markers.is_markers
    del outlets
