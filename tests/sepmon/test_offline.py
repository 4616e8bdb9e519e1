"""`simulate`, `calibrate` and `analyze`, and the same through the Python API."""

import csv
import json
import subprocess
import sys

import mne
import numpy as np
import pytest

import sepmon

CONFIG = {
    "site": [{"name": "left-tibial", "nerve": "tibial", "trigger": 1}],
    "baseline": {"trials": 100},
}


def command(*arguments, status=0):
    done = subprocess.run(
        [sys.executable, "-m", "sepmon", *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done.stdout + done.stderr


def messages(folder, kind):
    events = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
    return [event for event in events if event["type"] == kind]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "case.vhdr"
    options = "--duration 75 --channels 4 --rate 1000 --noise 0.5 --event 65:amplitude=0"
    command("simulate", "--out", path, *options.split())
    return path


@pytest.fixture(scope="module")
def analysis(recording):
    return sepmon.analyze(recording, CONFIG)


def test_the_real_operation_is_quiet_until_its_fall(real_data, tmp_path):
    command("analyze", real_data / "inomed" / "sep_median_cranial.txt", "--out", tmp_path)
    first = messages(tmp_path, "alarm")[0]
    assert (first["kind"], first["state"]) == ("amplitude_drop", "raised")
    assert first["trial"] in (28, 29)
    peaks = messages(tmp_path, "baseline")[-1]["summary"]["peaks"]
    assert [peak["latency_ms"] for peak in peaks.values()] == pytest.approx([20.5, 23.7], abs=0.6)
    assert len(messages(tmp_path, "trial")) == 42


def test_a_calibration_from_the_command_line_serves_analyze_without_a_configuration(
    recording, tmp_path
):
    config, calibration = recording.with_suffix(".toml"), tmp_path / "case.sepcal"
    printed = command("calibrate", recording, "--config", config, "--out", calibration)
    assert all(words in printed for words in ("P37", "SNR after each stage", "Minimum trials"))
    command("analyze", recording, "--calibration", calibration, "--out", tmp_path / "out")
    (alarm,) = messages(tmp_path / "out", "alarm")
    assert 65 < alarm["time_s"] < 69
    with (
        (tmp_path / "out" / "trials.csv").open() as table,
        recording.with_suffix(".truth.csv").open() as truth,
    ):
        rows, stimuli = list(csv.DictReader(table)), list(csv.DictReader(truth))
    assert [row["stimulus_s"] for row in rows] == [
        row["stimulus_s"] for row in stimuli[: len(rows)]
    ]
    assert (
        float(rows[9]["P37_amplitude_uv"])
        == messages(tmp_path / "out", "trial")[9]["peaks"]["P37"]["amplitude_uv"]
    )


def test_a_recording_too_short_for_a_baseline_is_a_failure_not_a_quiet_success(recording, tmp_path):
    config = tmp_path / "long.toml"
    config.write_text(recording.with_suffix(".toml").read_text() + "[baseline]\ntrials = 2000\n")
    printed = command("analyze", recording, "--config", config, "--out", tmp_path, status=1)
    assert "Nothing was monitored" in printed


def test_a_recording_without_a_configuration_asks_for_one(recording):
    with pytest.raises(sepmon.SepmonError, match=r"\[\[site\]\]"):
        sepmon.analyze(recording)


def test_an_mne_object_and_an_array_give_the_files_trials(recording, analysis):
    opened = sepmon.read(recording)
    array = sepmon.read(
        opened.samples_uv(), sampling_rate_hz=1000, triggers=opened.triggers(), labels=opened.labels
    )
    expected = [trial["amplitude_ratio"] for trial in analysis.trials[100:]]
    for source in (array, mne.io.read_raw_brainvision(recording, verbose=False)):
        found = sepmon.analyze(source, CONFIG)
        assert [t["amplitude_ratio"] for t in found.trials[100:]] == pytest.approx(
            expected, abs=0.01
        )
        assert [alarm["kind"] for alarm in found.alarms] == ["amplitude_drop"]


def test_cut_sweeps_in_an_array_find_the_same_loss(recording, analysis):
    opened = sepmon.read(recording)
    samples = opened.samples_uv()
    sweeps = np.array(
        [samples[:, int(at) - 50 : int(at) + 100] for at, _ in opened.triggers()[:-1]]
    )
    found = sepmon.analyze(sepmon.read(sweeps, sampling_rate_hz=1000, first_sample_ms=-50), CONFIG)
    assert found.alarms[0]["trial"] == pytest.approx(analysis.alarms[0]["trial"], abs=10)


def test_a_calibration_round_trips_through_the_python_api(recording, analysis, tmp_path):
    sepmon.calibrate(recording, CONFIG).save(tmp_path / "case.sepcal")
    summary = sepmon.Calibration.load(tmp_path / "case.sepcal").summary()["left-tibial"]
    learnt_in_the_room = [e for e in analysis.events if e["type"] == "baseline"][-1]
    assert summary.items() >= learnt_in_the_room["summary"].items()


def test_a_site_named_like_a_formula_stays_text_in_the_table(recording, tmp_path):
    site = CONFIG["site"][0] | {"name": "=1+1"}
    sepmon.analyze(recording, CONFIG | {"site": [site]}, out=tmp_path)
    with (tmp_path / "trials.csv").open() as table:
        assert {row["site"] for row in csv.DictReader(table)} == {"'=1+1"}


def test_help_loads_nothing_heavy():
    script = "import sys, sepmon.cli; sepmon.cli.build_app(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True
    ).stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "numba", "pydantic", "fastapi", "pylsl", "mne"} & set(loaded)


def test_every_public_name_exists():
    assert all(getattr(sepmon, name) for name in sepmon.__all__)
