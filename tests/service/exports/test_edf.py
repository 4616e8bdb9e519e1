import shutil
import tracemalloc
from types import SimpleNamespace

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from sepmon import analyze
from sepmon_acquisition.stream import Block, Trigger
from sepmon_calibration.settings import PeakSettings
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.events import Note
from sepmon_service.config_file import load_settings
from sepmon_service.exports import edf_file
from sepmon_service.exports.edf_scale import record_length
from tests.service.exports.raw_cases import in_blocks, marked, noise, raw_case, recorded
from tests.service.reports.cases import eventful_case, sepmon


def export(case, out, *options):
    said = sepmon("export", case.path, "--format", "edf", "--out", out, *options)
    return mne.io.read_raw(out, verbose="warning"), said


def errors_uv(raw, case):
    positions, samples, _ = recorded(case)
    return np.abs(raw.get_data(units="uV").T[positions] - samples)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    path = tmp_path_factory.mktemp("edf") / "case.edf"
    return path, *export(eventful_case(), path)


def test_mne_reads_the_samples_back_to_half_the_stated_step(exported):
    _, raw, said = exported
    meta = eventful_case().meta
    assert (tuple(raw.ch_names), raw.info["sfreq"]) == (meta.montage.labels, 1000)
    assert raw.info["meas_date"].time() == meta.first_sample_at.time().replace(microsecond=0)
    step_uv = float(said.split("at most ")[1].split()[0])
    assert 0.4 * step_uv < errors_uv(raw, eventful_case()).max() < 0.53 * step_uv < 0.1


def test_mne_reads_triggers_alarms_notes_and_gaps_back(exported):
    _, raw, _ = exported
    case = eventful_case()
    positions = [trigger.position for trigger in recorded(case)[2]]
    assert marked(raw, "S  1")[:, 0] * 1000 == pytest.approx(positions, abs=0.002)
    assert marked(raw, "BAD_ACQ_SKIP").tolist() == [[25, 4], [58, 5]]
    for alarm in (each for each in case.events("alarm") if each.kind == "amplitude_drop"):
        text = f"Alarm {alarm.state}: amplitude_drop at left-tibial. {alarm.message}"
        assert marked(raw, text)[:, 0] == pytest.approx([alarm.time_s])
    note = "Note: <img src=x onerror=alert(1)> Schädel, zu 中文 $5"
    assert marked(raw, note)[:, 0] == pytest.approx([33.9])
    assert {"SIMULATED", "Case resumed", "Note: S  1"} <= set(raw.annotations.description)


def test_edflib_and_edfio_accept_the_file(exported):
    path, raw, _ = exported
    with pyedflib.EdfReader(str(path)) as strict:
        assert strict.readSignal(0) == pytest.approx(raw.get_data(units="uV")[0], abs=1e-6)
        assert len(strict.readAnnotations()[0]) == len(raw.annotations)
    assert edfio.read_edf(path).is_continuous


def test_analyze_finds_the_same_trials_and_the_same_alarm_in_the_export(exported):
    path, *_ = exported
    again = analyze(path, f"{path}.toml")
    live = [each.model_dump() for each in eventful_case().events("trial")]

    def clear_of_gaps(trials):
        edges_s = np.array([25, 29, 58, 63])
        times_s = [(each["stimulus_s"], each["accepted"]) for each in trials]
        return np.array([pair for pair in times_s if np.abs(edges_s - pair[0]).min() > 0.15])

    assert len(clear_of_gaps(live)) > 400
    assert clear_of_gaps(again.trials) == pytest.approx(clear_of_gaps(live), abs=1e-3)
    first = next(each for each in eventful_case().events("alarm") if each.kind == "amplitude_drop")
    found = next(each for each in again.alarms if each["kind"] == "amplitude_drop")
    assert found["trial"] == pytest.approx(first.trial, abs=1)


@pytest.mark.parametrize("rate_hz", [512, 1017.25, 24414.0625, 5000 / 3, 4999.8731234])
def test_any_rate_keeps_triggers_on_their_samples(tmp_path, rate_hz):
    triggers = [Trigger(position, "1") for position in (0, 1234.25, 30_010)]
    case = raw_case(tmp_path, in_blocks(noise(30_011), triggers), rate_hz=rate_hz)
    raw, _ = export(case, tmp_path / "a.edf")
    assert raw.info["sfreq"] == pytest.approx(rate_hz, rel=1e-9)
    assert marked(raw, "1")[:, 0] * rate_hz == pytest.approx([0, 1234.25, 30_010], abs=0.03)
    assert errors_uv(raw, case).max() < 0.002
    padding = marked(raw, "BAD_ACQ_SKIP")[0] * rate_hz
    assert (padding[0], padding.sum()) == pytest.approx((30_011, raw.n_times), abs=0.05)


def test_a_record_stays_small_with_many_fast_channels():
    count, length_s = record_length(50_000, 512)
    assert count * 512 <= 1e6
    assert count / length_s == 50_000


def test_labels_that_do_not_fit_are_shortened_and_the_configuration_follows(tmp_path):
    labels = ["Erb’scher Punkt links", "Erb's", "Schädel", "Schadel", "中文", "x" * 17, "x" * 18]  # noqa: RUF001
    peaks = (
        PeakSettings(name="N20", window_ms=(16, 26)),
        PeakSettings(name="P25", window_ms=(20, 30)),
    )
    site = {"name": 'Bein "ä"\\', "channels": ("Schädel", "中文"), "peripheral": labels[:1]}
    site["subcortical"] = labels[-1:]
    case = raw_case(tmp_path, in_blocks(noise(1000, 7)), labels=labels, peaks=peaks, **site)
    raw, said = export(case, tmp_path / "a.edf")
    short = ["Erb'scher Punkt", "Erb's", "Schadel#2", "Schadel", "Ch5", "x" * 16, "x" * 14 + "#2"]
    assert raw.ch_names == short
    assert "Channel Ch5 was 中文" in raw.annotations.description
    assert "Channel Schadel#2 was Schädel" in said
    (found,) = load_settings(tmp_path / "a.edf.toml").site
    assert (found.name, found.peaks) == (site["name"], peaks)
    assert (found.channels, found.peripheral) == (("Schadel#2", "Ch5"), ("Erb'scher Punkt",))


def test_an_offset_costs_no_precision_and_only_wild_samples_are_clipped(tmp_path):
    samples = noise(10_000) + np.float32([250_000, -80_000])
    samples[4100:4200, 0], samples[8100:8200, 1] = -400_000, -70_000
    case = raw_case(tmp_path, in_blocks(samples))
    raw, said = export(case, tmp_path / "a.edf")
    assert np.flatnonzero(errors_uv(raw, case).max(axis=1) > 0.25).tolist() == [*range(4100, 4200)]
    assert marked(raw, "BAD_CLIPPED").tolist() == [[4.1, 0.1]]
    assert "Warning: 0.1 s" in said
    raw, said = export(case, tmp_path / "a.bdf")
    assert errors_uv(raw, case).max() < 0.02
    assert "Warning" not in said
    with pyedflib.EdfReader(str(tmp_path / "a.bdf")) as strict:
        assert strict.filetype == pyedflib.FILETYPE_BDFPLUS


def test_drift_is_never_clipped_and_its_coarse_step_is_told(tmp_path):
    drift = np.linspace(0, 100_000, 100_000, dtype=np.float32)[:, None]
    case = raw_case(tmp_path, in_blocks(noise(100_000) + drift))
    raw, said = export(case, tmp_path / "a.edf")
    assert errors_uv(raw, case).max() < 0.8
    assert "1.5 uV" in said
    assert "drifts so far" in said


def test_samples_that_are_not_numbers_are_held_and_marked(tmp_path):
    samples = noise(4000, 3)
    samples[1900:2100, 0], samples[3000, 0], samples[:, 1] = np.nan, np.inf, 7
    case = raw_case(tmp_path, in_blocks(samples), labels="ABC")
    raw, _ = export(case, tmp_path / "a.edf")
    assert marked(raw, "BAD_NAN").tolist() == [[1.9, 0.2], [3.0, 0.001]]
    assert raw.get_data(units="uV")[0, 1900:2100] == pytest.approx(samples[1899, 0], abs=0.002)
    assert errors_uv(raw, case)[np.isfinite(samples)].max() < 0.002


def test_a_channel_with_no_number_at_all_still_exports(tmp_path):
    case = raw_case(tmp_path, in_blocks(noise(2000) * np.float32([1, np.nan])))
    raw, _ = export(case, tmp_path / "a.edf")
    assert marked(raw, "BAD_NAN").tolist() == [[0, 2]]
    assert errors_uv(raw, case)[:, 0].max() < 0.002


def test_a_burst_of_markers_and_a_long_note_at_the_very_end_are_all_kept(tmp_path):
    triggers = [Trigger(4500 + n, f"m\x14{n}") for n in range(400)]
    note = Note(time_s=99, text="中" * 2000, source="operator")
    case = raw_case(tmp_path, in_blocks(noise(5000), triggers), events=[note])
    raw, _ = export(case, tmp_path / "a.edf")
    assert list(raw.annotations.description[:400]) == [f"m {n}" for n in range(400)]
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as strict:
        assert "".join(strict.readAnnotations()[2]).count("中") == 2000


def test_a_long_pause_starts_another_file(tmp_path):
    later = Block(7_200_000, noise(2000, seed=1), (Trigger(7_200_500, "1"),))
    note = Note(time_s=7201, text="Back", source="operator")
    case = raw_case(tmp_path, [Block(0, noise(1000)), later], events=[note])
    first, _ = export(case, tmp_path / "a.edf")
    second = mne.io.read_raw(tmp_path / "a_2.edf", verbose="warning")
    assert (first.n_times, len(first.annotations)) == (1000, 0)
    assert (second.info["meas_date"] - first.info["meas_date"]).total_seconds() == 7200
    assert second.annotations.onset.tolist() == [0.5, 1.0]
    assert pytest.approx(later.samples_uv, abs=0.002) == second.get_data(units="uV").T


@pytest.mark.parametrize("form", ["edf", "bids"])
def test_memory_does_not_grow_with_the_samples(tmp_path, form):
    samples = np.tile(noise(2000), (300, 1))
    case = raw_case(tmp_path, in_blocks(samples))
    sepmon("export", case.path, "--format", "csv", "--out", tmp_path / "imports")
    tracemalloc.start()
    sepmon("export", case.path, "--format", form, "--out", tmp_path / "out")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes / 2


def test_a_failure_halfway_keeps_the_earlier_export_and_leaves_nothing_else(tmp_path, monkeypatch):
    case, out = raw_case(tmp_path, in_blocks(noise(3000))), tmp_path / "out" / "a.edf"
    export(case, out)
    before = {path: path.read_bytes() for path in out.parent.iterdir()}
    with pytest.raises(SepmonError, match="--overwrite"):
        export(case, out)

    def failing(self):
        yield noise(1000)
        raise OSError("No space left on device")

    monkeypatch.setattr(edf_file.EdfFile, "_whole_records", failing)
    with pytest.raises(SepmonError, match="Nothing was written"):
        export(case, out, "--overwrite")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10**6))
    with pytest.raises(SepmonError, match="another disk"):
        export(case, out, "--overwrite")
    assert {path: path.read_bytes() for path in out.parent.iterdir()} == before


def test_bad_requests_name_their_fix(tmp_path):
    case = raw_case(tmp_path, [])
    for out, options, message in (
        ("a.edf", [], "no samples"),
        ("case/case.sqlite", ["--overwrite"], r"Name the file case\.edf"),
        ("a.edf", ["--subject", "2"], "for --format bids only"),
        ("case/case.sqlite/a.edf", [], "is a file, not a folder"),
    ):
        with pytest.raises(SepmonError, match=message):
            export(case, tmp_path / out, *options)
    assert [path.name for path in tmp_path.iterdir()] == ["case"]
