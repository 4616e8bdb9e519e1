"""`sepmon check`, `play` and `streams`."""

import subprocess
import sys
import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

from sepmon.cli import build_app
from sepmon_acquisition.files import from_array
from sepmon_acquisition.inspection.report import findings, suggested_configuration
from sepmon_acquisition.inspection.survey import inspect_recording, probe_stream
from sepmon_acquisition.lsl import LslSource
from sepmon_acquisition.lsl.player import Player
from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.simulator import ElectrodeFault, Patient, limbs
from sepmon_dsp.errors import SepmonError
from sepmon_service.config_file import parse_settings
from tests.acquisition import writers
from tests.acquisition.helpers import Heard, outlet, simulated, unique

LABELS = ("Cz", "CP3", "CP4", "Pz")
USUAL = StreamSettings()


def run(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False).output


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


def test_check_suggests_a_configuration_that_loads(tmp_path):
    path = writers.edf(tmp_path, simulated()[0] * 1e-6, 2000, LABELS, [], unit="")
    report, _, suggested = run("check", path).partition("Suggested configuration:")
    settings = parse_settings(tomllib.loads(suggested))
    assert (settings.stream.unit, settings.site[0].trigger) == ("V", "artifact")
    assert "Nothing to put right" in report


def test_check_says_where_a_configuration_does_not_fit(tmp_path):
    (tmp_path / "c.toml").write_text('mains_hz=60\n[[site]]\nname="a"\nnerve="ulnar"\ntrigger=9')
    path = writers.edf(tmp_path, simulated()[0], 2000, LABELS, simulated()[1])
    report = run("check", path, "--config", tmp_path / "c.toml")
    assert "trigger 9 of site 'a' was not seen" in report
    assert "Set mains_hz = 50" in report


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


def test_streams_lists_a_stream_and_its_trigger_channel():
    signal = outlet(name := unique(), 2, 5000, ["Cz", "Trig1"])
    listed = run("streams").partition(name)[2].splitlines()
    assert "2 channels at 5000 Hz" in listed[1]
    assert "trigger channel: 'Trig1'" in listed[3]
    assert not signal.have_consumers()


def test_play_streams_a_file_as_the_configuration_expects_it(tmp_path):
    samples, stimuli = simulated()
    path = writers.xdf(tmp_path, samples, 2000, LABELS, stimuli)
    stream = StreamSettings(name=unique(), trigger_channel="Markers")
    (tmp_path / "c.toml").write_text(f'[stream]\nname="{stream.name}"\ntrigger_channel="Markers"')
    command = ["play", path, "--config", tmp_path / "c.toml", "--speed", "10"]
    with subprocess.Popen([sys.executable, "-m", "sepmon", *command]) as process:
        try:
            with LslSource(stream, wanted=[1]) as source:
                heard = Heard().listen(source, lambda heard: heard.count == len(samples), 60)
            assert process.wait(30) == 0
        finally:
            process.kill()
    assert np.array_equal(heard.samples, samples)
    assert heard.positions.tolist() == stimuli.tolist()
