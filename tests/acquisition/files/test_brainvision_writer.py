from datetime import UTC, datetime

import mne
import numpy as np

from sepmon_acquisition.files.brainvision_writer import BrainVisionPaths, open_brainvision


def test_mne_reads_what_was_written_in_pieces_under_other_names(tmp_path):
    samples_uv = np.random.default_rng(0).standard_normal((100, 2), dtype=np.float32)
    start = datetime(2020, 2, 3, 4, 5, 6, 789, tzinfo=UTC)
    partial = BrainVisionPaths.beside(tmp_path / "partial.vhdr")
    with open_brainvision(partial, ["Cz", "C3,4"], 1000, stem="case", comment="Why") as recording:
        recording.add_start(start)
        recording.add_samples(samples_uv[:30])
        recording.add_marker("Stimulus", "S  1", 0)
        recording.add_marker("Comment", "one, two", 40, length=5)
        recording.add_samples(samples_uv[30:])
    for path in partial:
        path.rename(path.with_stem("case"))

    raw = mne.io.read_raw_brainvision(tmp_path / "case.vhdr", verbose="error")
    assert (raw.ch_names, raw.info["meas_date"]) == (["Cz", "C3,4"], start)
    np.testing.assert_allclose(1e6 * raw.get_data().T, samples_uv, rtol=1e-6)
    assert [(a["description"], a["onset"], a["duration"]) for a in raw.annotations] == [
        ("Stimulus/S  1", 0, 0.001),
        ("Comment/one, two", 0.04, 0.005),
    ]
