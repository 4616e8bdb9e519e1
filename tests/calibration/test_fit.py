from dataclasses import replace

import numpy as np
import pytest

from sepmon_acquisition.simulator import ElectrodeFault, ResponseChange, limbs
from sepmon_acquisition.simulator.oracle import true_d_prime
from sepmon_calibration.estimator import WaveformEstimator
from sepmon_calibration.fit import calibrate_site
from sepmon_calibration.matched_filter import NoResponseError, fit_matched_filter
from sepmon_calibration.settings import CalibrationSettings, PeakSettings
from sepmon_dsp.errors import SepmonError
from sepmon_dsp.evidence.candidates import ON_TIME
from sepmon_dsp.evidence.scoring import EvidenceEstimator
from sepmon_dsp.grid import TIMES_MS
from sepmon_dsp.waveform import features
from tests.core_support import (
    PATIENT,
    SITE,
    calibration_of,
    settings_for,
    standard_error,
    trials_of,
)

TIBIAL = settings_for(PATIENT).site[0]


def fit(trials, site=TIBIAL, **settings):
    return calibrate_site(trials, site, 1000.0, CalibrationSettings(**settings))


def unseen(amplitude, seconds=120):
    script = (ResponseChange(0, amplitude),)
    return trials_of(replace(PATIENT, take=5, duration_s=seconds, script=script)).samples_uv


@pytest.fixture(scope="module")
def baseline():
    return trials_of(PATIENT)


@pytest.fixture(scope="module")
def learnt():
    return calibration_of().sites[0]


def test_the_peaks_are_the_patients(learnt):
    truth = PATIENT.responses[SITE].scalp_uv(np.arange(91.0))[:, learnt.waveform.channel]
    assert learnt.latencies_ms == pytest.approx([truth.argmax(), truth.argmin()], abs=1.5)
    assert np.ptp(learnt.amplitudes_uv) == pytest.approx(np.ptp(truth), rel=0.2)
    assert learnt.peak_channel in ("Cz", "CPz")


def test_every_stage_raises_the_held_out_snr(learnt):
    snr = learnt.waveform.snr
    assert 0 < snr["input"] < snr["spatial"] < snr["wavelet"] < snr["kalman"]


def test_the_matched_filter_comes_near_the_oracle_but_not_past_it(learnt):
    assert 0.75 < learnt.d_prime / true_d_prime(PATIENT, SITE) < 1


@pytest.mark.parametrize("amplitude", [1.0, 0.5, 0.0])
def test_the_ratio_is_unbiased_on_unseen_trials_and_its_variance_is_known(learnt, amplitude):
    estimator = EvidenceEstimator(learnt.evidence)
    scored = [estimator.score(trial, ON_TIME) for trial in unseen(amplitude)]
    ratios, variances = np.array([(e.ratios[ON_TIME], e.variances[ON_TIME]) for e in scored]).T
    assert ratios.mean() == pytest.approx(amplitude, abs=0.1)
    assert np.mean((ratios - ratios.mean()) ** 2 / variances) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("settings", [{"method": "pica"}, {"per_trial_sobi": True}])
def test_with_no_response_mean_cc_and_amplitude_are_zero(baseline, settings):
    estimator = WaveformEstimator(fit(baseline, **settings))
    for amplitude in (0.0, 1.0):
        measured = np.array([estimator.estimate(trial).features for trial in unseen(amplitude, 80)])
        for values in measured[:, [features.CC, features.AMPLITUDE]].T:
            assert (abs(values.mean()) > 3 * standard_error(values)) == bool(amplitude)


def test_the_folded_operators_give_what_the_stages_give_one_by_one(learnt):
    model, trial = learnt.waveform, unseen(1.0, 2)[3]
    parts = model.components
    sources = parts.rotation @ (parts.whitening @ (trial @ model.high_pass.T))
    channel = model.polarity * parts.mixing[model.channel, parts.chosen] @ sources[parts.chosen]
    staged = model.stages.run(channel[None])[1][0]
    folded = WaveformEstimator(learnt).estimate(trial).waveform_uv
    np.testing.assert_allclose(
        folded / np.linalg.norm(folded), staged / np.linalg.norm(staged), atol=1e-8
    )


@pytest.mark.parametrize(
    "method", ["pica", "sobi", "amuse", "esprit", "jade", "infomax", "fastica", "tdd", "xdawn"]
)
def test_each_method_can_supply_the_unmixing(baseline, method):
    found = fit(baseline, method=method)
    assert found.waveform.components.method == method
    assert found.waveform.snr["kalman"] > 3 * found.waveform.snr["input"]


def test_auto_takes_the_method_that_cross_validates_best(learnt):
    tried = learnt.waveform.method_snr
    assert set(tried) == {"pica", "sobi", "xdawn"}
    assert learnt.waveform.components.method == max(tried, key=tried.get)


def test_one_channel_is_enough(baseline):
    assert 0.5 < fit(baseline.pick(["Cz"])).d_prime < 1.1


def test_a_channel_that_is_the_difference_of_two_others_changes_nothing(baseline):
    three = baseline.pick(["Cz", "CP3", "CP4"])
    extra = three.samples_uv[:, 1:2] - three.samples_uv[:, 2:]
    four = replace(
        baseline.pick(["Cz", "CP3", "CP4", "Pz"]), samples_uv=np.hstack([three.samples_uv, extra])
    )
    assert fit(four, method="pica").d_prime == pytest.approx(fit(three).d_prime, rel=0.01)


def test_an_inverted_input_is_turned_over_and_said_to_be(baseline, learnt):
    one = baseline.pick([learnt.peak_channel])
    inverted = fit(replace(one, samples_uv=-one.samples_uv))
    assert inverted.latencies_ms == pytest.approx(fit(one).latencies_ms)
    assert inverted.amplitudes_uv[0] > 0
    assert "inverted" in inverted.warnings[0]


def test_an_arm_has_n20_and_p25():
    patient = replace(PATIENT, sites=limbs()[2:3], noise=0.5)
    found = calibration_of(patient).sites[0]
    assert list(found.min_trials) == ["cc", "N20", "P25", "amplitude", "phase"]
    assert found.latencies_ms == pytest.approx(
        patient.responses["left-median"].latencies_ms[1:3], abs=1
    )
    assert found.amplitudes_uv[0] < 0 < found.amplitudes_uv[1]


def test_peaks_are_data_not_code(baseline):
    peaks = (
        PeakSettings(name="N50", window_ms=(42, 56)),
        PeakSettings(name="P60", window_ms=(55, 72)),
    )
    found = fit(baseline, TIBIAL.model_copy(update={"peaks": peaks, "polarity": "normal"}))
    assert found.latencies_ms == pytest.approx(PATIENT.responses[SITE].latencies_ms[2:4], abs=3)


@pytest.mark.parametrize("channels", [1, 8])
def test_a_baseline_with_only_an_artefact_is_refused_every_time(channels):
    for seed in range(8):
        script = (ResponseChange(0, 0),)
        patient = replace(PATIENT, seed=seed, channels=channels, artifact_uv=2000, script=script)
        with pytest.raises(NoResponseError):
            fit_matched_filter(trials_of(patient), (24, 71))


def test_a_refusal_names_the_likely_causes():
    with pytest.raises(SepmonError, match=r"no reproducible response.*stimulator is off"):
        fit(trials_of(replace(PATIENT, script=(ResponseChange(0, 0),))))


def test_the_next_limbs_artefact_is_not_learnt_as_a_response():
    script = (ResponseChange(0, 0),)
    with pytest.raises(NoResponseError):
        fit(trials_of(replace(PATIENT, sites=limbs(), artifact_uv=1500, script=script)))


def test_a_rate_that_puts_the_next_stimulus_on_the_peaks_is_refused():
    with pytest.raises(SepmonError, match="next stimulus falls on N45"):
        fit(trials_of(replace(PATIENT, stimulus_rate_hz=28.7, duration_s=10)))


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"stimulus_rate_hz": 5.0}, "keep step"),
        ({"script": (ResponseChange(40, 0),)}, "changed while"),
    ],
)
def test_a_doubtful_baseline_carries_a_warning(changes, warning):
    assert any(warning in text for text in fit(trials_of(replace(PATIENT, **changes))).warnings)


def test_an_electrode_that_is_dead_at_baseline_is_left_out():
    trials = trials_of(replace(PATIENT, script=(ElectrodeFault(0, "Pz", "flat"),)))
    assert "Pz" not in trials.labels
    assert fit(trials).d_prime > 1.3


@pytest.mark.parametrize(("size_uv", "decay_ms"), [(1000, 3), (300, 8), (60, 25)])
@pytest.mark.parametrize("site", [limbs()[0], limbs()[2]])
def test_a_long_artefact_tail_does_not_stand_in_for_a_lost_response(site, size_uv, decay_ms):
    patient = replace(PATIENT, sites=(site,), noise=0.4, channels=4)
    tail = np.outer(
        [1, 0.4, 0.7, 0.5], size_uv * np.exp(-np.abs(TIMES_MS) / decay_ms) * (TIMES_MS > 4)
    )
    healthy = trials_of(patient)
    found = fit(
        replace(healthy, samples_uv=healthy.samples_uv + tail), settings_for(patient).site[0]
    )
    lost = trials_of(replace(patient, take=1, script=(ResponseChange(0, 0),))).samples_uv + tail
    evidence, waveform = EvidenceEstimator(found.evidence), WaveformEstimator(found)
    assert abs(np.mean([evidence.score(trial, ON_TIME).ratios[ON_TIME] for trial in lost])) < 0.12
    assert abs(np.mean([waveform.estimate(trial).features[features.CC] for trial in lost])) < 0.15


def test_the_next_limbs_response_is_not_learnt_as_this_ones():
    patient = replace(PATIENT, sites=limbs(), channels=16, noise=0.3)
    found = fit(trials_of(patient), method="xdawn")
    truth = patient.responses[SITE]
    assert found.waveform.polarity == 1
    assert found.latencies_ms[0] == pytest.approx(truth.latencies_ms[1], abs=1.5)
    response = found.evidence.template @ np.linalg.pinv(found.evidence.mixtures).T
    assert np.abs(response).max() < 2 * np.abs(truth.patterns_uv).max()
