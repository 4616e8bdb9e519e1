"""What `sepmon check` and the set-up page find in an input, and what they suggest."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from sepmon_acquisition.files import from_array
from sepmon_acquisition.inspection.report import (
    findings,
    suggested_configuration,
    suggested_settings,
)
from sepmon_acquisition.inspection.survey import inspect_recording, probe_stream
from sepmon_acquisition.lsl.player import Player
from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.simulator import ElectrodeFault, Patient, limbs
from sepmon_dsp.errors import SepmonError
from sepmon_service.config_file import parse_settings
from tests.acquisition.helpers import simulated, unique

USUAL = StreamSettings()


def test_check_tells_each_kind_of_bad_channel_and_the_mains_frequency():
    kinds = {"CP3": "flat", "CP4": "clipped", "Pz": "invalid", "C3": "loose"}
    script = [ElectrodeFault(0, label, kind) for label, kind in kinds.items()]
    seen = inspect_recording(Patient(duration_s=4, mains_hz=60, script=script), USUAL)
    states = {each.label: each.state for each in seen.channels if each.state != "ok"}
    assert states == {"CP3": "dead", "CP4": "clipped", "Pz": "invalid", "C3": "noisy"}
    assert seen.mains_hz == 60


def test_check_finds_a_channel_that_is_clipped_at_its_peaks():
    samples = simulated()[0].copy()
    samples[:, 1] = np.clip(samples[:, 1], *np.quantile(samples[:, 1], [0.1, 0.9]))
    seen = inspect_recording(from_array(samples.T, 2000), USUAL)
    assert [each.state for each in seen.channels] == ["ok", "clipped", "ok", "ok"]


def test_check_measures_the_offset_and_jitter_of_markers():
    samples, stimuli = simulated(duration_s=20.0)
    markers = stimuli[:-1] + np.random.default_rng(0).normal(24, 4, len(stimuli) - 1)
    marker, artifact = inspect_recording(
        from_array(samples.T, 2000, triggers=markers), USUAL
    ).triggers
    assert marker.late_ms == pytest.approx(12, abs=0.7)
    assert marker.jitter_ms == pytest.approx(2, abs=0.6)
    assert (artifact.count, artifact.rate_hz) == (len(stimuli), pytest.approx(5.1, abs=0.01))


def test_check_warns_of_a_stimulus_rate_that_divides_the_mains():
    for rate_hz, warned in ((5.0, True), (4.7, False)):
        seen = inspect_recording(Patient(channels=2, duration_s=5, stimulus_rate_hz=rate_hz), USUAL)
        assert any("divides 50 Hz" in line for line in findings(seen)) == warned


@pytest.mark.parametrize("markers", ["stream", "channel"])
def test_a_probe_finds_the_triggers_of_a_live_stream(markers):
    patient = Patient(channels=4, duration_s=60, sites=limbs(2))
    with Player(patient, unique(), speed=5, markers=markers) as player:
        named = StreamSettings(name=player.name, trigger_channel=player.trigger_channel)
        seen = probe_stream(named, seconds=4)
    settings = parse_settings(tomllib.loads(suggested_configuration(seen)))
    assert settings.stream.marker_stream == player.marker_stream
    assert settings.stream.trigger_channel == player.trigger_channel
    expected = ["S  1", "S  2"] if markers == "stream" else [1, 2]
    assert [site.trigger for site in settings.site] == expected
    assert seen.true_rate_hz == pytest.approx(5000)


def test_check_of_a_stream_that_does_not_exist_says_so():
    with pytest.raises(SepmonError, match="no stream named"):
        probe_stream(StreamSettings(name=unique(), trigger_channel="Markers"))


def test_the_suggested_file_holds_the_suggested_settings_and_marks_each_guess():
    stream = StreamSettings(name='Amp "2"', channels=("Cz", "C3"), sweeps={"interval_s": 0.2})
    seen = inspect_recording(Patient(channels=2, duration_s=5, sites=limbs(2)), USUAL)
    seen = replace(seen, stream=stream, mains_hz=None)
    text = suggested_configuration(seen)
    assert tomllib.loads(text) == suggested_settings(seen)
    assert "mains_hz = 50 # Or 60." in text
    assert text.count('nerve = "tibial" # Or "median" or "ulnar"') == 2
    assert "#" not in suggested_configuration(replace(seen, mains_hz=60, nerve="median"))
