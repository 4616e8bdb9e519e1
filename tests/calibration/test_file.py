import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sepmon_acquisition.simulator import Head, Patient, ResponseChange, limbs
from sepmon_acquisition.stream import Montage
from sepmon_calibration.file import Calibration
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.core import Monitor
from tests.core_support import PATIENT, alarms, calibration_of, of_type, settings_for, status_at

VERSION_1 = Path(__file__).with_name("version-1.sepcal")
VERSION_1_PATIENT = Patient(
    seed=1, channels=2, sampling_rate_hz=1000.0, noise=0.3, sites=limbs(1, peripheral=True)
)
# Made once, with the format as it was released, and never again:
#   sepmon simulate --out v2.vhdr --seed 1 --montage CPz-Fz,Cv5-Fz --peripheral --subcortical 3
#     --rate 1000 --noise 0.2 --duration 12
#   sepmon calibrate v2.vhdr --config v2.toml --out version-2.sepcal
VERSION_2 = Path(__file__).with_name("version-2.sepcal")
VERSION_2_PATIENT = replace(
    VERSION_1_PATIENT, noise=0.2, electrodes=Head.wired(["CPz-Fz", "Cv5-Fz"]), subcortical=3.0
)


def monitored(calibration, patient):
    monitor = Monitor(settings_for(patient), calibration)
    events = monitor.connect(patient.montage)
    return events + [event for block in patient.blocks() for event in monitor.feed(block)]


def rewritten(change):
    source, buffer = zipfile.ZipFile(io.BytesIO(calibration_of().to_bytes())), io.BytesIO()
    members = {name: source.read(name) for name in source.namelist()}
    change(members)
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_saved_calibration_gives_the_very_same_events(tmp_path):
    calibration_of().save(tmp_path / "new" / "case.sepcal")
    loaded, patient = (
        Calibration.load(tmp_path / "new" / "case.sepcal"),
        replace(PATIENT, duration_s=5),
    )
    assert monitored(loaded, patient) == monitored(calibration_of(), patient)


def test_a_version_1_file_still_opens_whole_and_monitors():
    calibration = Calibration.load(VERSION_1)
    (site,) = calibration.sites
    assert (site.labels, site.control.labels, site.trials) == (("Cz", "CP3"), ("Pop L",), 40)
    patient = replace(VERSION_1_PATIENT, take=1, duration_s=25, script=(ResponseChange(20, 0),))
    events = monitored(calibration, patient)
    healthy = [trial for trial in of_type(events, "trial") if trial.time_s < 20]
    assert np.mean([trial.amplitude_ratio for trial in healthy]) == pytest.approx(1, abs=0.15)
    assert np.mean([trial.cc for trial in healthy]) > 0.7
    assert [(alarm.kind, alarm.time_s > 20) for alarm in alarms(events)] == [
        ("amplitude_drop", True)
    ]


def test_a_version_2_file_still_opens_whole_and_monitors_the_pathway():
    calibration = Calibration.load(VERSION_2)
    (site,) = calibration.sites
    assert [each.labels for each in (site.control, site.subcortical, site)] == [
        ("Pop L",), ("Cv5-Fz",), ("CPz-Fz",),
    ]  # fmt: skip
    script = (ResponseChange(10, 0, subcortical=True),)
    patient = replace(VERSION_2_PATIENT, take=1, duration_s=18, script=script)
    events = monitored(calibration, patient)
    levels = [response.amplitude_ratio for _, response in status_at(events, 9.9).pathway]
    assert levels == pytest.approx([1, 1, 1], abs=0.2)
    assert sorted((alarm.kind, alarm.generator, alarm.time_s > 10) for alarm in alarms(events)) == [
        ("amplitude_drop", "cortical", True),
        ("amplitude_drop", "subcortical", True),
    ]


def test_a_truncated_or_garbled_file_is_refused_or_unharmed():
    content, rng = VERSION_1.read_bytes(), np.random.default_rng(0)
    for length in (0, 10, len(content) // 2, len(content) - 30):
        with pytest.raises(SepmonError, match="not a sepmon calibration, or is damaged"):
            Calibration.from_bytes(content[:length])
    whole, refused = Calibration.from_bytes(content).to_bytes(), 0
    for place in [*rng.integers(len(content), size=30), *rng.integers(-2500, 0, size=60)]:
        garbled = bytearray(content)
        garbled[place] ^= 0xFF
        try:
            assert Calibration.from_bytes(bytes(garbled)).to_bytes() == whole
        except SepmonError:
            refused += 1
    assert refused > 30


def test_a_newer_version_asks_for_an_upgrade():
    def newer(members):
        members["manifest.json"] = json.dumps(json.loads(members["manifest.json"]) | {"version": 3})

    with pytest.raises(SepmonError, match=r"version 3.*Upgrade"):
        Calibration.from_bytes(rewritten(newer))


@pytest.mark.parametrize("array", [np.zeros(3), np.array([object()] * 8), np.full(8, np.nan)])
def test_an_array_of_the_wrong_shape_or_kind_is_refused(array):
    def swap(members):
        np.save(buffer := io.BytesIO(), array)
        members["sites/0/waveform/spatial.npy"] = buffer.getvalue()

    with pytest.raises(SepmonError, match="damaged"):
        Calibration.from_bytes(rewritten(swap))


def test_channels_are_matched_by_label_whatever_their_order_and_case():
    labels = ("EKG", *(label.upper() for label in reversed(PATIENT.montage.labels)))
    found = calibration_of().sites[0].locate(Montage(labels, 1000))
    assert found == ([8, 7, 6, 5, 4, 3, 2, 1], [], [])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"channels": 4}, r"another montage.*CPz"),
        ({"sampling_rate_hz": 2000.0}, r"1000 Hz, but the input has 2000 Hz"),
        ({"sites": limbs()[1:2]}, r"for 'left-tibial'.*right-tibial"),
        ({"sites": (replace(limbs()[0], nerve="median"),)}, "tibial nerve"),
    ],
)
def test_a_calibration_for_another_input_is_refused(changes, cause):
    with pytest.raises(SepmonError, match=cause):
        monitored(calibration_of(), replace(PATIENT, **changes))
