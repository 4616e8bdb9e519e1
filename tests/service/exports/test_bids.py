import json

import mne_bids
import numpy as np
import pytest

from sepmon import read
from sepmon_acquisition.stream import Block, Trigger
from sepmon_dsp.errors import SepmonError
from tests.service.exports.raw_cases import in_blocks, marked, noise, raw_case, recorded
from tests.service.reports.cases import eventful_case, sepmon


def export(case, root, *options):
    return sepmon("export", case.path, "--format", "bids", "--out", root, *options)


def read_back(root, **entities):
    path = mne_bids.BIDSPath(
        root=root, datatype="eeg", **{"subject": "01", "task": "sep"} | entities
    )
    return mne_bids.read_raw_bids(path, verbose="warning")


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def test_mne_bids_reads_exact_samples_and_every_event_back(tmp_path):
    case = eventful_case()
    export(case, tmp_path)
    raw = read_back(tmp_path)
    positions, samples, triggers = recorded(case)
    assert np.array_equal(raw.get_data(units="uV").T[positions].astype(np.float32), samples)
    assert tuple(raw.ch_names) == case.meta.montage.labels
    assert (raw.info["line_freq"], raw.info["meas_date"]) == (50, case.meta.first_sample_at)
    wanted = [trigger.position for trigger in triggers]
    assert marked(raw, "S  1")[:, 0] * 1000 == pytest.approx(wanted, abs=0.002)
    assert marked(raw, "BAD_ACQ_SKIP").tolist() == [[25, 4], [58, 5]]
    for alarm in (each for each in case.events("alarm") if each.kind == "amplitude_drop"):
        found = marked(raw, f"alarm/amplitude_drop/{alarm.state}")
        assert found[:, 0] == pytest.approx([alarm.time_s])
    notes = [each["extras"]["message"] for each in raw.annotations if each["description"] == "note"]
    assert notes[2] == "Note: <img src=x onerror=alert(1)> Schädel, zu 中文 $5"
    sidecar = json.loads(next(tmp_path.rglob("*_eeg.json")).read_text("utf-8"))
    assert sidecar["TaskDescription"].startswith("SIMULATED")


def test_odd_labels_rates_and_values_come_back_as_they_were(tmp_path):
    samples, labels = noise(3001) + np.float32(250_000), ["Schädel, 中文 hinten links", "Erb L"]
    samples[100:110, 0] = np.nan
    triggers = [Trigger(10.4, "1"), Trigger(20, '=1+1\t"x"'), Trigger(3000, "1")]
    blocks = in_blocks(samples, triggers)
    case = raw_case(tmp_path, blocks, labels=labels, rate_hz=1017.25, peripheral=["erb l"])
    export(case, tmp_path / "bids")
    raw = read_back(tmp_path / "bids")
    assert (raw.ch_names, raw.get_channel_types()) == (labels, ["eeg", "misc"])
    assert raw.info["sfreq"] == pytest.approx(1017.25, rel=1e-12)
    assert np.array_equal((1e6 * raw.get_data().T).astype(np.float32), samples, equal_nan=True)
    assert list(raw.annotations.description) == ["1", "'=1+1 'x'", "BAD_NAN", "1"]


def test_sepmon_reads_the_brainvision_files_too(tmp_path):
    case = raw_case(tmp_path, in_blocks(noise(3000), [Trigger(500, "1"), Trigger(999.6, "1")]))
    export(case, tmp_path / "bids")
    opened = read(next((tmp_path / "bids").rglob("*.vhdr")))
    assert opened.triggers() == [(500, "1"), (1000, "1")]


def test_a_data_set_grows_and_keeps_what_people_wrote(tmp_path):
    case, root = raw_case(tmp_path, in_blocks(noise(1000), [Trigger(5, "1")])), tmp_path / "bids"
    export(case, root)
    (root / "participants.tsv").write_bytes(b"\xef\xbb\xbfparticipant_id\tage\r\nsub-01\t14")
    (root / "dataset_description.json").write_text('{"Name": "Ours", "BIDSVersion": "1.9.0"}')
    before = contents(root)
    with pytest.raises(SepmonError, match="another --subject"):
        export(case, root)
    with pytest.raises(SepmonError, match="has no sessions"):
        export(case, root, "--session", "2")
    assert contents(root) == before
    export(case, root, "--subject", "B7", "--session", "2", "--task", "spine", "--run", "3")
    export(case, root, "--run", "2")
    export(case, root, "--run", "2", "--overwrite")
    changed = {path.name for path, content in before.items() if path.read_bytes() != content}
    assert changed == {"participants.tsv", "sub-01_scans.tsv"}
    people = (root / "participants.tsv").read_text()
    assert people == "participant_id\tage\nsub-01\t14\nsub-B7\tn/a\n"
    assert len((root / "sub-01" / "sub-01_scans.tsv").read_text().splitlines()) == 3
    assert read_back(root, subject="B7", session="2", task="spine", run=3).n_times == 1000


def test_a_long_pause_starts_another_run(tmp_path):
    later = Block(7_200_000, noise(2000), (Trigger(7_200_500, "1"),))
    export(
        raw_case(tmp_path, [*in_blocks(noise(1000), [Trigger(5, "1")]), later]), tmp_path / "bids"
    )
    first, second = (read_back(tmp_path / "bids", run=run) for run in (1, 2))
    assert (first.n_times, second.n_times) == (1000, 2000)
    assert second.annotations.onset.tolist() == [0.5]


def test_what_cannot_be_added_to_safely_is_left_as_it_is(tmp_path):
    case, root = raw_case(tmp_path, in_blocks(noise(1000))), tmp_path / "bids"
    with pytest.raises(SepmonError, match="holds other files"):
        export(case, tmp_path)
    with pytest.raises(SepmonError, match="no BIDS label"):
        export(case, root, "--subject", "../x")
    export(case, root)
    (root / "sub-01" / "eeg" / "sub-01_task-sep_eeg.edf").write_text("Someone else's.")
    (root / "participants.tsv").write_text("participant_id;age\nsub-01;14\n")
    before = contents(root)
    with pytest.raises(SepmonError, match="already"):
        export(case, root, "--overwrite")
    with pytest.raises(SepmonError, match="tabs between"):
        export(case, root, "--subject", "02")
    assert contents(root) == before
    assert not (root / "sub-02").exists()
