import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.regression.linear_model import burg
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from sepmon_dsp.waveform.kalman import smooth, state_space
from sepmon_dsp.waveform.models import fit_background, fit_evoked

TIMES = np.arange(91.0)
RESPONSE = 1.6 * np.exp(-0.5 * ((TIMES - 38) / 3) ** 2) - 1.8 * np.exp(
    -0.5 * ((TIMES - 48) / 4) ** 2
)
POLES = [1, -1.1, 0.4]


def noise(shape, seed=0):
    drive = np.random.default_rng(seed).standard_normal((shape[0], shape[1] + 100))
    return lfilter([1], POLES, drive)[:, 100:]


@pytest.fixture(scope="module")
def model():
    return state_space(fit_evoked(RESPONSE, range(10, 26, 4)), fit_background(noise((200, 80))), 91)


def test_the_smoother_agrees_with_statsmodels(model):
    trials = RESPONSE + noise((3, 91), seed=1)
    size = len(model.transition)
    for trial, ours in zip(trials, smooth(model, trials), strict=True):
        theirs = KalmanSmoother(k_endog=1, k_states=size, k_posdef=2, tolerance=0)
        theirs.bind(trial.copy())
        theirs["design"], theirs["obs_cov"] = (
            model.observation[None],
            [[model.observation_variance]],
        )
        theirs["transition"], theirs["selection"] = model.transition, model.drive
        theirs["state_cov"] = np.eye(2)[:, :, None] * model.drive_variances.T
        theirs.initialize_known(np.zeros(size), model.initial_covariance)
        np.testing.assert_allclose(ours, model.evoked @ theirs.smooth().smoothed_state, atol=1e-7)


def test_the_estimate_is_linear_so_it_cannot_draw_an_absent_response(model):
    first, second = noise((2, 91), seed=2)
    parts = smooth(model, np.array([first, second, first - 2 * second, 0 * first]))
    np.testing.assert_allclose(parts[2], parts[0] - 2 * parts[1], atol=1e-9)
    assert not parts[3].any()


def test_the_estimate_is_nearer_the_response_than_the_trial_is(model):
    trials = RESPONSE + noise((100, 91), seed=3)
    assert np.std(smooth(model, trials) - RESPONSE) < 0.3 * np.std(trials - RESPONSE)


def test_a_trial_of_another_length_is_refused(model):
    with pytest.raises(ValueError, match="91"):
        smooth(model, np.zeros((1, 90)))


def test_the_evoked_model_is_stable_and_reproduces_the_average():
    evoked = fit_evoked(RESPONSE, range(10, 26, 4))
    assert np.abs(np.roots(evoked.denominator)).max() < 1
    assert np.linalg.norm(evoked.response(91) - RESPONSE) < 0.02 * np.linalg.norm(RESPONSE)


def test_the_background_model_agrees_with_statsmodels_burg():
    segment = noise((1, 4000))
    ours = fit_background(segment)
    assert len(ours.coefficients) == 7
    np.testing.assert_allclose(ours.coefficients, burg(segment[0], 7, demean=False)[0], atol=1e-6)


def test_schwarzs_criterion_finds_a_long_order():
    drive = np.random.default_rng(4).standard_normal((100, 300))
    echo = lfilter([1], np.r_[1, np.zeros(11), -0.5], drive)[:, 200:]
    assert len(fit_background(echo).coefficients) == 12
