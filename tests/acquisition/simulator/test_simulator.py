from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from sepmon_acquisition.simulator import Cautery, Patient, ResponseChange
from sepmon_acquisition.simulator.oracle import true_d_prime
from sepmon_acquisition.simulator.typed_script import parse_event
from sepmon_dsp.errors import SepmonError

PATIENT = Patient(sampling_rate_hz=1000.0, duration_s=4)


def samples(patient):
    return np.vstack([block.samples_uv for block in patient.blocks()])


def test_a_seed_gives_the_same_samples_and_another_take_other_noise():
    np.testing.assert_array_equal(samples(PATIENT), samples(PATIENT))
    assert np.std(samples(PATIENT) - samples(replace(PATIENT, take=1))) > 5


def test_the_reference_case_is_as_hard_as_real_eeg():
    patients = [replace(PATIENT, seed=seed) for seed in range(6)]
    assert 0.8 < np.mean([true_d_prime(p, "left-tibial", channels=1) for p in patients]) < 1.0
    assert 1.8 < np.mean([true_d_prime(p, "left-tibial") for p in patients]) < 2.05


def test_the_noise_is_coloured_correlated_unsteady_and_what_the_oracle_is_told():
    patient = replace(PATIENT, duration_s=200, mains_uv=0, artifact_uv=0)
    noise = samples(replace(patient, script=[ResponseChange(0, amplitude=0)]))
    frequencies_hz, density = signal.welch(noise[:, 0], 1000, nperseg=1000)
    assert density[5] > 10 * density[50] > 20 * density[250]
    background, rng = patient.background(), np.random.default_rng(0)
    told = np.mean([background.density(frequencies_hz[30:90], rng)[:, 0, 0] for _ in range(200)])
    assert density[30:90].mean() == pytest.approx(told, rel=0.2)
    fast = signal.sosfilt(signal.butter(2, (30, 90), "band", fs=1000, output="sos"), noise, axis=0)
    assert np.corrcoef(fast.T)[0, 4] > 0.6
    powers = fast[4000:, 0].reshape(-1, 4000).var(axis=1)
    assert powers.max() > 1.8 * powers.min()


def test_the_truth_follows_steps_and_ramps():
    script = [
        ResponseChange(10, 0.5, ramp_s=10),
        ResponseChange(15, 0),
        ResponseChange(30, latency=1.2),
    ]
    truth = [replace(PATIENT, script=script).truth("left-tibial", at) for at in (9, 12, 16, 31)]
    assert truth == [(1, 1), (0.9, 1), (0, 1), (0, 1.2)]


def test_typed_events_become_script_events():
    assert parse_event("1-3:amplitude=0.3", PATIENT) == ResponseChange(1, 0.3, None, 2)
    assert parse_event("2-3:Cautery=40", PATIENT) == Cautery(2, 1, 40)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("soon", "form"),
        ("1:amplitude=0,3", "decimal point"),
        ("1:bleeding", "no kind"),
        ("9:noise=2", "after the recording"),
        ("1:electrode=Xx", "no channel"),
        ("1:latency=1.1@arm", "left-tibial"),
    ],
)
def test_a_bad_typed_event_is_explained(text, cause):
    with pytest.raises(SepmonError, match=cause):
        parse_event(text, PATIENT)
