import contextlib

import h5py
import mne
import numpy as np
import pytest
from scipy.io import savemat

from sepmon_acquisition.files import from_mne, open_recording
from sepmon_acquisition.settings import StreamSettings, SweepSettings
from sepmon_dsp.errors import SepmonError
from sepmon_service.config_file import load_settings
from tests.acquisition import writers
from tests.acquisition.helpers import CONFIG, simulated

TIMES_MS = np.arange(-100, 500) / 5
USUAL = StreamSettings()
TIMED = StreamSettings(sweeps=SweepSettings(sampling_rate_hz=5000, first_sample_ms=-20))


@pytest.fixture(scope="module")
def sweeps():
    samples, positions = simulated(sampling_rate_hz=5000, duration_s=5.0)
    return np.array([samples[at - 100 : at + 500].T for at in positions[:20]], float).round(3)


def assert_are(opened, expected):
    np.testing.assert_allclose(opened.samples_uv, expected, atol=1e-3)
    assert opened.montage.sampling_rate_hz == 5000
    assert opened.first_sample_ms == pytest.approx(-20)
    assert np.all(np.diff(opened.times_s) > 0.1)


def table(rows, separator=",", decimal="."):
    lines = (separator.join(str(cell).replace(".", decimal) for cell in row) for row in rows)
    return "\n".join(lines) + "\n"


def in_columns(sweeps, heading="Time (ms)", times=TIMES_MS):
    names = [heading, *(f"Sweep {index}" for index in range(len(sweeps)))]
    return [names, *np.column_stack([times, sweeps[:, 0].T]).tolist()]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("separator", "decimal"), [(",", "."), (";", ","), ("\t", ","), ("  ", "."), (" ", ",")]
)
def test_a_table_reads_as_any_spreadsheet_saves_it(tmp_path, sweeps, encoding, separator, decimal):
    rows = in_columns(sweeps, "time_ms")
    rows[0] = [name.replace(" ", "_") for name in rows[0]]
    text = "Patient 7, Größe in µV\n\n" + table(rows, separator, decimal) + separator * 20 + "\n"
    (tmp_path / "s.csv").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_are(open_recording(tmp_path / "s.csv", USUAL), sweeps[:, :1])


@pytest.mark.parametrize("heading", ["t", "Time (s)", ""])
def test_times_in_seconds_are_recognised(tmp_path, sweeps, heading):
    (tmp_path / "s.csv").write_text(table(in_columns(sweeps, heading, (TIMES_MS / 1000).round(6))))
    assert_are(open_recording(tmp_path / "s.csv", USUAL), sweeps[:, :1])


@pytest.mark.parametrize("names", ["numbers", "text"])
@pytest.mark.parametrize("corner", ["", "trial"])
def test_sweeps_in_rows_under_a_row_of_times_are_read(tmp_path, sweeps, corner, names):
    rows = [[corner, *TIMES_MS]]
    rows += [[n if names == "numbers" else f"s{n}", *row] for n, row in enumerate(sweeps[:, 0])]
    (tmp_path / "s.csv").write_text(table(rows))
    assert_are(open_recording(tmp_path / "s.csv", USUAL), sweeps[:, :1])


def test_the_times_may_be_any_column_and_remarks_are_left_out(tmp_path, sweeps):
    rows = [[row[1], "ok", row[0], *row[2:], "seen"] for row in in_columns(sweeps)]
    (tmp_path / "s.csv").write_text(table(rows))
    assert_are(open_recording(tmp_path / "s.csv", USUAL), sweeps[:, :1])


def test_times_with_a_hole_are_an_error_and_never_a_sweep(tmp_path, sweeps):
    rows = in_columns(sweeps)
    rows[9][0] = ""
    (tmp_path / "s.csv").write_text(table(rows))
    with pytest.raises(SepmonError, match="does not rise in equal steps"):
        open_recording(tmp_path / "s.csv", TIMED)


def test_the_index_and_column_numbers_that_pandas_adds_are_not_data(tmp_path, sweeps):
    rows = [["", *range(600)], *([index, *row] for index, row in enumerate(sweeps[:, 0]))]
    (tmp_path / "s.csv").write_text(table(rows))
    assert_are(open_recording(tmp_path / "s.csv", TIMED), sweeps[:, :1])


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("name", ["s.npy", "s.txt"])
def test_bare_numbers_need_only_their_rate_and_start(tmp_path, sweeps, name, transposed):
    save = np.save if name == "s.npy" else np.savetxt
    save(tmp_path / name, sweeps[:, 0].T if transposed else sweeps[:, 0])
    with pytest.raises(SepmonError, match=r"sampling_rate_hz.*first_sample_ms"):
        open_recording(tmp_path / name, USUAL)
    assert_are(open_recording(tmp_path / name, TIMED), sweeps[:, :1])


def test_a_table_that_could_run_either_way_is_an_error_until_configured(tmp_path):
    noise = 10 * np.random.default_rng(0).standard_normal((400, 600))
    np.save(tmp_path / "s.npy", noise)
    with pytest.raises(SepmonError, match="trials_in"):
        open_recording(tmp_path / "s.npy", TIMED)
    example = load_settings(CONFIG / "sweeps.toml").stream
    assert_are(open_recording(tmp_path / "s.npy", example), noise[:, None])


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0)])
def test_matlab_sweeps_are_read_with_the_times_beside_them(tmp_path, sweeps, axes):
    content = {"data": sweeps.transpose(axes), "times": TIMES_MS, "labels": list("ABCD")}
    savemat(tmp_path / "s.mat", {"sep": content | {"labels": np.array(list("ABCD"), object)}})
    opened = open_recording(tmp_path / "s.mat", USUAL)
    assert_are(opened, sweeps)
    assert opened.montage.labels == tuple("ABCD")


def test_matlab_version_7_3_is_read(tmp_path, sweeps):
    with h5py.File(tmp_path / "s.mat", "w", userblock_size=512) as file:
        for name, value in {"x": sweeps[:, 0], "Fs": [[5000.0]], "t": [TIMES_MS / 1000]}.items():
            file[name] = np.transpose(value)
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "s.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert_are(open_recording(tmp_path / "s.mat", USUAL), sweeps[:, :1])


def test_of_several_arrays_the_sweeps_must_be_named(tmp_path, sweeps):
    np.savez(tmp_path / "s.npz", left=sweeps, right=-sweeps, time_ms=TIMES_MS)
    with pytest.raises(SepmonError, match=r"'left', 'right'.*variable"):
        open_recording(tmp_path / "s.npz", USUAL)
    named = StreamSettings(sweeps=SweepSettings(variable="Right"))
    assert_are(open_recording(tmp_path / "s.npz", named), -sweeps)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "s.npy", np.array([{}], object))
    with pytest.raises(SepmonError, match="cannot be read"):
        open_recording(tmp_path / "s.npy", TIMED)


def test_mne_epochs_are_read_from_the_object_and_its_file(tmp_path, sweeps):
    events = np.column_stack([np.arange(20) * 1000, np.zeros(20, int), 1 + np.arange(20) % 2])
    info = mne.create_info(4, 5000, "eeg")
    epochs = mne.EpochsArray(sweeps * 1e-6, info, events, -0.02, verbose="error")
    epochs.save(tmp_path / "s-epo.fif", verbose="error")
    assert_are(from_mne(epochs, USUAL), sweeps)
    for opened in (
        from_mne(epochs, USUAL, wanted=[2]),
        open_recording(tmp_path / "s-epo.fif", USUAL, wanted=[2]),
    ):
        assert_are(opened, sweeps[1::2])
        assert opened.times_s[1] == pytest.approx(0.4)


def test_a_bad_cell_or_a_short_row_is_named_by_its_line(tmp_path, sweeps):
    rows = in_columns(sweeps)
    (tmp_path / "s.csv").write_text(table([*rows[:-1], rows[-1][:5]]))
    with pytest.raises(SepmonError, match="Line 601 has 5 values"):
        open_recording(tmp_path / "s.csv", USUAL)
    rows[9][3] = "1.2.3"
    (tmp_path / "s.csv").write_text(table(rows))
    with pytest.raises(SepmonError, match=r"Line 10: '1\.2\.3'"):
        open_recording(tmp_path / "s.csv", USUAL)


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
@pytest.mark.parametrize("decimal", [".", ","])
def test_an_inomed_export_gives_its_nerve_side_and_times(tmp_path, sweeps, encoding, decimal):
    text = writers.inomed(sweeps[:4, 0], 5000).replace(".", decimal)
    (tmp_path / "export.txt").write_bytes(text.encode(encoding))
    opened = open_recording(tmp_path / "export.txt", USUAL)
    np.testing.assert_allclose(opened.samples_uv, sweeps[:4, :1], atol=0.006)
    assert (opened.nerve, opened.side, opened.averaged) == ("tibial", "right", True)
    assert opened.montage.labels == ("Cz'-Fz",)
    assert opened.times_s.tolist() == [0, 300, 600, 900]  # Across midnight.


def test_the_real_inomed_export_is_read_in_microvolts(real_data):
    opened = open_recording(real_data / "inomed" / "sep_median_cranial.txt", USUAL)
    assert opened.samples_uv.shape == (42, 1, 1000)
    assert opened.samples_uv[0, 0, 2] == pytest.approx(56.1)
    assert (opened.nerve, opened.side, opened.montage.sampling_rate_hz) == ("median", "left", 10000)
    assert opened.times_s[27] == 9857  # 13:04:41, from 10:20:24.


@pytest.mark.parametrize("name", ["inomed.txt", "s.csv", "s.npy", "s.mat"])
def test_cut_or_garbled_sweeps_are_read_or_clearly_refused(tmp_path, sweeps, name):
    (tmp_path / "inomed.txt").write_text(writers.inomed(sweeps[:4, 0], 5000))
    (tmp_path / "s.csv").write_text(table(in_columns(sweeps[:4])))
    np.save(tmp_path / "s.npy", sweeps[:4])
    savemat(tmp_path / "s.mat", {"x": sweeps[:4], "fs": 5000}, do_compression=True)
    whole, rng, refused = (tmp_path / name).read_bytes(), np.random.default_rng(0), 0
    for turn in range(60):
        data = np.frombuffer(whole, np.uint8).copy()
        if turn % 2:
            data[rng.integers(0, 700, 3)] = rng.integers(0, 256, 3)
        else:
            data = data[: int(len(data) * rng.random() ** 6)]
        (tmp_path / name).write_bytes(data.tobytes())
        refused += 1
        with contextlib.suppress(SepmonError):
            open_recording(tmp_path / name, TIMED)
            refused -= 1
    assert refused > 15
