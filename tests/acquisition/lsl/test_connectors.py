"""Each connector's habits, over real LSL, read with its example configuration."""

import mne
import numpy as np
import pytest

from sepmon_acquisition.lsl import LslSource, Notice
from sepmon_acquisition.triggers.matching import matches
from sepmon_service.config_file import load_settings
from tests.acquisition import writers
from tests.acquisition.helpers import (
    CONFIG,
    Heard,
    connected,
    marker_outlet,
    outlet,
    pulses,
    push,
    simulated,
    unique,
)

RATE_HZ = 2000
LABELS = ["Cz", "CP3", "CP4", "Pz"]
# With no artefact to correct them by, triggers must be right as they come.
SAMPLES, STIMULI = simulated(artifact_uv=0)
COUNT = len(SAMPLES)


def beside(*columns, samples=SAMPLES):
    return np.column_stack([samples, *columns])


def actichamp(name, _):
    codes = pulses(COUNT, STIMULI, 1, rest=-1, width=1)
    codes[STIMULI + 10] = 0
    channels = [*LABELS, {"label": "Markers", "type": "Marker", "unit": "counts"}]
    return outlet(name, 5, RATE_HZ, channels), beside(codes), None, []


def brainamp(name, _):
    channels = [{"label": x, "unit": "microvolts", "scaling_factor": "0.1"} for x in LABELS]
    channels.append({"label": "triggerStream", "type": "EEG", "unit": "code"})
    counts = beside(pulses(COUNT, STIMULI), samples=np.rint(SAMPLES * 10))
    return outlet(name, 5, RATE_HZ, channels, stored="int16"), counts, None, []


def old_brainamp(name, markers):
    texts = [(at, "1" if at in STIMULI else "") for at in range(COUNT)]
    return outlet(name, 4, RATE_HZ, LABELS), SAMPLES, marker_outlet(markers, RATE_HZ), texts


def liveamp(name, markers):
    channels = [*LABELS, {"label": "ACC_X", "unit": "milliGs"}]
    signal = outlet(name, 5, RATE_HZ, channels)
    return signal, beside(np.ones(COUNT)), marker_outlet(markers), [(at, "1") for at in STIMULI]


def brainvision_rda(name, markers):
    texts = [(at, f"mk{17 + index}=S  1") for index, at in enumerate(STIMULI)]
    return outlet(name, 4, RATE_HZ, LABELS), SAMPLES, marker_outlet(markers), texts


def biosemi(name, _):
    word = pulses(COUNT, STIMULI, -8191998, rest=-8191999, width=70)
    channels = [{"label": "Trig1", "type": "Trigger", "unit": "none"}, *LABELS]
    return outlet(name, 5, RATE_HZ, channels), np.column_stack([word, SAMPLES + 9000]), None, []


def gtec(name, markers):
    texts = [(at + again, "1") for at in STIMULI for again in (0, 16)]
    signal = outlet(name, 4, RATE_HZ, [{"name": label, "unit": "uV"} for label in LABELS])
    return signal, SAMPLES, marker_outlet(markers), texts


def ant_eego(name, _):
    samples = beside(pulses(COUNT, STIMULI), np.arange(COUNT), samples=SAMPLES * 1e-6)
    return outlet(name, 6, RATE_HZ, [f"Ch{index}" for index in range(6)]), samples, None, []


def neuroscan(name, _):
    return outlet(name, 5, RATE_HZ), beside(pulses(COUNT, STIMULI)), None, []


def openbci(name, markers):
    values = list(enumerate(pulses(COUNT, STIMULI, width=100)))
    return outlet(name, 4, RATE_HZ), SAMPLES, outlet(markers, 1, RATE_HZ, kind="EEG"), values


def tmsi(name, _):
    channels = [*LABELS, *({"label": x, "unit": "-"} for x in ("STATUS", "TRIGGERS", "COUNTER"))]
    samples = beside(np.full(COUNT, 7), pulses(COUNT, STIMULI), np.arange(COUNT))
    return outlet(name, 7, RATE_HZ, channels, delay_s=0.0335), samples, None, []


def tmsi_with_markers(name, markers):
    signal = outlet(name, 4, RATE_HZ, LABELS, delay_s=0.0335)
    return signal, SAMPLES, marker_outlet(markers), [(at - 67, "1") for at in STIMULI]


def example(file):
    settings = load_settings(CONFIG / "amplifiers" / f"{file}.toml")
    markers = settings.stream.marker_stream and unique()
    stream = settings.stream.model_copy(update={"name": unique(), "marker_stream": markers})
    return stream, settings.site[0].trigger


CONNECTORS = [actichamp, brainamp, liveamp, brainvision_rda, biosemi, gtec, ant_eego, neuroscan]
CONNECTORS += [openbci, tmsi, old_brainamp, tmsi_with_markers]


@pytest.mark.parametrize("connector", CONNECTORS)
def test_each_connector_gives_the_clean_samples_and_triggers(connector):
    with_markers = connector in (old_brainamp, tmsi_with_markers)
    stream, trigger = example("liveamp" if with_markers else connector.__name__.replace("_", "-"))
    signal, samples, markers, sent = connector(stream.name, stream.marker_stream)
    with LslSource(stream, wanted=[trigger]) as source:
        start = connected(*filter(None, (signal, markers)))
        for at, value in sent:
            markers.push_sample([value], start + at / RATE_HZ)
        push(signal, samples, start, RATE_HZ, chunk=300)
        heard = Heard().listen(
            source, lambda heard: heard.count == COUNT and len(heard.triggers) >= len(STIMULI)
        )
    np.testing.assert_allclose(heard.samples - heard.samples[0], SAMPLES - SAMPLES[0], atol=0.11)
    assert heard.positions.tolist() == STIMULI.tolist()
    assert all(matches(trigger, each.label) for each in heard.triggers)
    assert heard.gaps == []
    assert [notice for notice in heard.of(Notice) if notice.kind != "no_data"] == []


@pytest.mark.parametrize("encoding", ["one-hot", "string"])
def test_the_player_of_mne_lsl_serves_as_an_amplifier(encoding):
    from mne_lsl.player import PlayerLSL

    stream, trigger = example("mne-lsl-player")
    samples, stimuli = simulated()
    raw = writers.as_raw(samples, RATE_HZ, LABELS, stimuli)
    with (
        mne.utils.use_log_level("error"),
        PlayerLSL(raw, 100, name=stream.name, annotations_encoding=encoding),
        LslSource(stream, wanted=[trigger]) as source,
    ):
        heard = Heard().listen(source, lambda heard: len(heard.triggers) >= 6)
    assert heard.montage.labels == tuple(LABELS)
    assert heard.gaps == []
    first = int(np.abs(samples - heard.samples[0]).sum(axis=1).argmin())
    looped = np.tile(samples, (12, 1))[first : first + heard.count]
    np.testing.assert_allclose(heard.samples, looped, atol=1e-3)
    for position in heard.positions:
        assert np.abs((position + first) % COUNT - stimuli).min() <= 1.01
