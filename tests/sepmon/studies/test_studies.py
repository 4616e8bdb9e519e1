import io
from dataclasses import replace

import mne
import numpy as np
import pytest

import sepmon
from benchmarks.papers import meg, zhang
from benchmarks.papers.real_data import sphara_n20
from sepmon import SepmonError, studies
from sepmon_acquisition.simulator import Patient, ResponseChange, SimulatedSite, StimulatorOff
from sepmon_acquisition.simulator.head import Head

CONFIG = {"site": [{"name": "leg", "nerve": "tibial", "trigger": 1}]}
ARM = {"site": [{"name": "arm", "nerve": "median", "trigger": 1}]}
PATIENT = Patient(seed=7, channels=6, sampling_rate_hz=1000, duration_s=45, noise=0.5)


def recording(patient=PATIENT, *, triggers=True, config=CONFIG):
    blocks = list(patient.blocks())
    return sepmon.read(
        np.vstack([block.samples_uv for block in blocks]).T,
        config if triggers else None,
        sampling_rate_hz=patient.sampling_rate_hz,
        labels=patient.montage.labels,
        triggers=[mark.position for block in blocks for mark in block.triggers if triggers],
    )


def draws(result):
    figure = result.plot()
    figure.savefig(io.BytesIO(), dpi=30)
    return bool(figure.axes)


@pytest.fixture(scope="module")
def healthy():
    return recording()


def test_compare_runs_every_method_and_ranks_all_channels_above_one(healthy):
    steps = []
    study = studies.compare(healthy, trials=120, progress=lambda s: steps.extend(s) or s)
    d_primes = [entry.waveform_d_prime for entry in study.methods]
    assert len(d_primes) == 12
    assert d_primes == sorted(d_primes, reverse=True)
    assert d_primes[-1] > 0.5
    assert study.methods[0].is_level_with(study.methods[0])
    assert not study.methods[-1].is_level_with(study.methods[0])
    sizes = [len(entry.labels) for entry in study.montages]
    assert sorted(sizes[:2]) == [4, 6]
    assert sizes[2:] == [1, 1]
    assert len(steps) == 15


def test_compare_refuses_a_recording_with_no_response():
    idle = recording(replace(PATIENT, script=[StimulatorOff(0, triggers=True)]))
    with pytest.raises(SepmonError, match="no reproducible response"):
        studies.compare(idle)


@pytest.mark.parametrize("triggers", [True, False])
def test_resting_trials_show_nothing_where_stimulated_ones_show_the_response(healthy, triggers):
    idle = replace(PATIENT, take=1, script=[StimulatorOff(0, triggers=True)])
    study = studies.validity(healthy, recording(idle, triggers=triggers))
    assert len(study.rest.waveforms_uv) > 200
    assert len(study.stimulated.waveforms_uv) + study.calibration.trials <= len(healthy.triggers())
    for _, _, p_stimulated, _, p_rest, _ in study.table().rows:
        assert p_stimulated < 1e-6
        assert p_rest > 0.005
    assert all(3 <= count <= 10 for count in study.min_trials.values())
    assert not triggers or draws(study)


def test_no_number_of_trials_tells_a_response_from_rest_that_holds_one(healthy):
    study = studies.validity(healthy, recording(replace(PATIENT, take=1, noise=0.1)))
    assert set(study.min_trials.values()) == {None}


def test_amplitude_follows_the_intensity(healthy):
    weak = replace(PATIENT, take=1, script=[ResponseChange(0, amplitude=0.5)])
    idle = replace(PATIENT, take=2, script=[StimulatorOff(0, triggers=True)])
    study = studies.intensities({"off": recording(idle), "$low$": recording(weak), "high": healthy})
    size = study.effects["Peak to peak (µV)"]
    means = np.array([values.mean() for values in size.values.values()])
    assert means / means[2] == pytest.approx([0, 0.5, 1], abs=0.15)
    assert max(size.pair_p_values.values()) < 0.001
    assert len(study.table().rows) == 10
    assert draws(study)


def test_a_groups_mask_serves_a_new_subject(healthy):
    group = studies.group_mask([recording(replace(PATIENT, seed=seed)) for seed in (1, 2)])
    assert group.mask.mean() < 0.25
    assert group.kept.min() > 0.8
    snr = sepmon.calibrate(healthy, mask=group.mask).summary()["leg"]["snr"]
    assert snr["wavelet"] > 2 * snr["spatial"]
    assert draws(group)


def test_decorrelation_beats_projection_on_meg_channels():
    session = meg.session(3, 50)
    raw = mne.io.RawArray(
        1e-15 * session.samples[::2], mne.create_info(25, meg.RATE_HZ, "mag"), verbose="error"
    )
    raw.set_annotations(mne.Annotations(session.stimuli / meg.RATE_HZ, 0, "1"))
    study = studies.decorrelate(raw, ARM, sensors="mag")
    assert (study.unit, study.peak_ms) == ("fT", pytest.approx(20, abs=0.6))
    assert study.angle_deg < 30
    assert study.tdd.detectable > study.projection.detectable > 0.7
    assert study.tdd.detectable_by_chance < 0.25
    assert np.abs(study.tdd.responses.mean(axis=0)).max() == pytest.approx(170, rel=0.3)
    assert draws(study)


def test_decorrelation_of_eeg_skips_gaps_and_dead_channels_and_sees_a_late_fall():
    site = SimulatedSite("arm", "median")
    fall = [ResponseChange(20, amplitude=0.2)]
    patient = replace(PATIENT, sampling_rate_hz=5000, sites=[site], noise=0.1, script=fall)
    whole = recording(replace(patient, mains_uv=0.5), config=ARM)
    samples = whole.samples_uv()
    samples[:, 50_000:55_000], samples[3] = np.nan, 0
    source = sepmon.read(samples, ARM, sampling_rate_hz=5000, triggers=whole.triggers())
    study = studies.decorrelate(source, band="wide")
    assert len(study.labels) == 5
    assert len(whole.triggers()) - len(study.tdd.responses) in range(7, 11)
    assert study.tdd.early_and_late.changed[study.times_ms == study.peak_ms].all()


def test_the_main_classes_of_zhangs_table_come_back():
    rng = np.random.default_rng(1000)
    study = studies.components([zhang.draw_signal(rng) for _ in range(28)], sampling_rate_hz=5000)
    assert all(zhang.matching(study.periods[0].components, name) for name in "ABC")


def test_components_of_a_recording_and_of_its_analysis_both_show_a_fall(tmp_path):
    fall = [ResponseChange(45, amplitude=0.3)]
    config = CONFIG | {"baseline": {"trials": 50}, "alarms": {"average_sweeps": 40}}
    source = recording(replace(PATIENT, duration_s=80, noise=0.03, script=fall), config=config)
    sepmon.analyze(source, out=tmp_path)
    for study in (studies.components(source, sweeps=40), studies.components(tmp_path)):
        main = [atoms[0] for atoms in study.atoms]
        assert len(main) in range(8, 11)
        assert main[-1].amplitude / main[0].amplitude == pytest.approx(0.3, abs=0.08)
        assert study.periods[0].components[0].mean("latency_ms") == pytest.approx(45, abs=6)


def test_components_takes_mnes_averages():
    info = mne.create_info(list(PATIENT.montage.labels), 1000, "eeg")
    response = PATIENT.responses["left-tibial"].scalp_uv(np.arange(-50.0, 120)).T
    averages = [mne.EvokedArray(size * 1e-6 * response, info, tmin=-0.05) for size in (1, 2, 3)]
    main = [atoms[0] for atoms in studies.components(averages).atoms]
    assert main[0].latency_ms == pytest.approx(45, abs=6)
    sizes = np.linalg.norm(response, axis=1).max() * np.array([1, 2, 3])
    assert [atom.amplitude for atom in main] == pytest.approx(sizes, rel=0.2)


def test_the_real_n20_fits_a_dipole_in_the_left_hemisphere(real_data):
    fit = studies.dipoles(*sphara_n20(real_data))
    assert fit.accepted
    assert fit.single.residual_variance < 0.2
    assert fit.single.positions_mm[0, 0] < -10
    assert fit.best.positions_mm[0, 0] < 0
    assert draws(fit)


def test_electrodes_may_be_labels_or_an_mne_info():
    head = Head.standard(24)
    pattern = head.field(np.array([0.4, 0, 0.45]), np.array([0.2, -1, 0.2]))
    info = mne.create_info(list(head.labels), 1000, "eeg")
    with pytest.raises(SepmonError, match="set a montage"):
        studies.dipoles(pattern, info)
    places = dict(zip(head.labels, 0.09 * head.positions, strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    by_info = studies.dipoles(pattern, info).single.positions_mm
    by_label = studies.dipoles(pattern, [f"{name.upper()}-Fz" for name in head.labels]).single
    assert by_info[0, 0] > 30
    np.testing.assert_allclose(by_label.positions_mm, by_info, atol=5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: studies.compare(r, methods=["ica"]), "no method 'ica'. Choose from: xdawn"),
        (lambda r: studies.compare(r, site="arm"), "no site 'arm'.*leg"),
        (lambda r: studies.components(r, sweeps=5000), "too few for an average of 5000"),
        (lambda r: studies.components(r, channel="X1"), "no channel named"),
        (lambda r: studies.components(r, sweeps=20, split=40), "fewer than 3"),
        (lambda r: studies.components(np.ones((3, 50))), "sampling_rate_hz"),
        (lambda r: studies.decorrelate(r, band="low"), '"high" or "wide"'),
        (lambda r: studies.decorrelate(r, sensors="meg"), "mag"),
        (lambda r: studies.intensities({"one": r}), "two or more"),
        (lambda r: studies.group_mask([r]), "at least 2"),
        (lambda r: studies.validity(r, recording(replace(PATIENT, channels=2))), "lacks working"),
        (lambda r: studies.dipoles([1, 2], ["Cz", "X1"]), "not 10-5 electrodes: X1"),
        (lambda r: studies.dipoles([1, 2], ["Cz-Fz", "C3-C4"]), "common reference"),
        (lambda r: studies.dipoles([1, 2], np.ones((3, 3))), "as many electrodes"),
    ],
)
def test_bad_input_names_its_cause(healthy, call, message):
    with pytest.raises(SepmonError, match=message):
        call(healthy)
