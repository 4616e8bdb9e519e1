import numpy as np
import pytest
from scipy import stats

from sepmon_dsp.waveform import features
from sepmon_dsp.waveform.presence import minimum_trials, p_value
from sepmon_dsp.waveform.tfmlr import fit_regression

TIMES = np.arange(91.0)
LATENCIES = np.array([37.5, 47.5])


def wave(delay_ms=0.0, frequency_hz=50.0):
    offset = TIMES - 42.5 - delay_ms
    return -2 * np.sin(2e-3 * np.pi * frequency_hz * offset) * np.exp(-0.5 * (offset / 12) ** 2)


def measure(waveform, delay_ms=0):
    return features.measure(waveform, features.probes(wave(), LATENCIES), LATENCIES, 1.0, delay_ms)


def test_cc_is_pearsons_over_the_papers_window():
    trial = wave() + np.random.default_rng(0).standard_normal(91)
    assert measure(trial)[features.CC] == pytest.approx(
        np.corrcoef(trial[30:60], wave()[30:60])[0, 1]
    )


def test_peaks_are_found_between_samples():
    fine = np.arange(0, 91, 0.01)
    truth = -2 * np.sin(0.1 * np.pi * (fine - 43.8)) * np.exp(-0.5 * ((fine - 43.8) / 12) ** 2)
    found = measure(wave(1.3))
    assert found[features.FIRST_MS] == pytest.approx(fine[truth.argmax()], abs=0.05)
    assert found[features.AMPLITUDE] == pytest.approx(np.ptp(truth), rel=0.002)


def test_an_inverted_trial_gives_the_opposite_amplitudes():
    upright, inverted = measure(wave()), measure(-wave())
    for feature in (features.CC, features.FIRST_UV, features.SECOND_UV, features.AMPLITUDE):
        assert inverted[feature] == pytest.approx(-upright[feature])


def test_the_phase_is_a_quarter_turn_at_the_crossing_and_lags_with_a_delay():
    phase = measure(wave())[features.PHASE]
    assert phase == pytest.approx(np.pi / 2, abs=0.2)
    assert measure(wave(2))[features.PHASE] - phase == pytest.approx(-0.2 * np.pi, abs=0.05)


def test_a_known_delay_moves_the_search_for_peaks():
    assert measure(wave(9), 9)[features.AMPLITUDE] == pytest.approx(
        measure(wave())[features.AMPLITUDE]
    )


def test_the_presence_test_is_scipys_t_test():
    values = np.random.default_rng(1).normal(0.4, 1, 14)
    assert p_value(values.sum(), values @ values, 14) == pytest.approx(
        stats.ttest_1samp(values, 0).pvalue
    )


def test_a_weaker_feature_needs_more_trials_and_an_absent_one_never_shows():
    noise = np.random.default_rng(2).standard_normal(3000)
    assert (
        minimum_trials(2 + noise) < 6 < minimum_trials(1 + noise) < 12 < minimum_trials(0.5 + noise)
    )
    assert minimum_trials(noise) is None
    assert minimum_trials(noise - 1) is None


def test_tf_mlr_follows_latency_frequency_and_size():
    regression = fit_regression(wave(), 37.5)
    latency, frequency, magnitude = regression.measure(wave())
    assert (latency, frequency) == (pytest.approx(42.5, abs=1), pytest.approx(52, abs=6))
    assert regression.measure(wave(4))[0] > latency + 1
    assert regression.measure(wave(0, 62))[1] > frequency + 3
    assert regression.measure(2 * wave())[2] == pytest.approx(4 * magnitude, rel=1e-4)
