import numpy as np
import pytest

from sepmon_dsp.evidence.change import (
    CERTAINTY,
    ChangeDetector,
    expected_trials,
    trials_since_change,
)
from sepmon_dsp.evidence.scoring import LATENCY_RATIOS, ON_TIME, Evidence

D_PRIME, INTERVAL_S = 1.8, 0.2
_DELAYS_MS = np.tile(42 * (LATENCY_RATIOS - 1), 2)
_APART = np.subtract.outer(_DELAYS_MS, _DELAYS_MS)
OVERLAP = np.cos(0.1 * np.pi * _APART) * np.exp(-0.5 * (_APART / 9) ** 2)
_SIZES, _AXES = np.linalg.eigh(OVERLAP)
NOISE = _AXES * np.sqrt(np.maximum(_SIZES, 0))


def trials(rng, amplitude, latency=ON_TIME):
    while True:
        ratios = amplitude * OVERLAP[latency] + NOISE @ rng.standard_normal(len(NOISE)) / D_PRIME
        yield Evidence(ratios, np.full(len(ratios), D_PRIME**-2))


def trials_to_alarm(rng, amplitude, rate=0.1, most=3000):
    detector = ChangeDetector(rate, 0.0, 0.03)
    for count, evidence in zip(range(1, most), trials(rng, amplitude), strict=False):
        detector.update(evidence, INTERVAL_S)
        if detector.smaller_than(0.5) > CERTAINTY:
            return count
    return None


@pytest.mark.parametrize("level", [0.0, 0.3])
def test_the_expected_delay_is_what_happens(level):
    rng = np.random.default_rng(0)
    measured = np.mean([trials_to_alarm(rng, level) for _ in range(100)])
    expected = expected_trials(D_PRIME**-2, level, 0.5, 0.1 * INTERVAL_S / 3600)
    assert measured == pytest.approx(expected, rel=0.25)


def test_tolerating_more_false_alarms_warns_sooner():
    strict, lax = (
        np.mean([trials_to_alarm(np.random.default_rng(seed), 0, rate) for seed in range(40)])
        for rate in (0.001, 10)
    )
    assert lax < 0.7 * strict


def test_false_alarms_stay_within_a_generous_budget():
    # At 100 an hour, the budget for 6,000 trials is 33.
    rng, left, count = np.random.default_rng(1), 6000, 0
    while (waited := trials_to_alarm(rng, 0.75, 100, left)) is not None:
        left, count = left - waited, count + 1
    assert count < 33


def test_the_interval_covers_the_true_level():
    detector, covered, widths = ChangeDetector(0.1, 0.0, 0.0), [], []
    for count, evidence in zip(range(4000), trials(np.random.default_rng(2), 0.8), strict=False):
        detector.update(evidence, INTERVAL_S)
        estimate = detector.amplitude_estimate()
        covered += [estimate.low < 0.8 < estimate.high] if count > 200 else []
        widths.append(estimate.high - estimate.low)
    assert np.mean(covered) > 0.93
    assert np.median(widths) < 0.3


def test_a_delay_is_read_as_a_delay_and_not_as_a_loss():
    detector, late = ChangeDetector(0.1, 0.0, 0.03), int(np.argmin(abs(LATENCY_RATIOS - 1.15)))
    for _, evidence in zip(range(40), trials(np.random.default_rng(3), 1, late), strict=False):
        detector.update(evidence, INTERVAL_S)
        assert detector.smaller_than(0.5) < CERTAINTY
    assert detector.latency == pytest.approx(1.15, abs=0.015)


def test_one_wild_trial_proves_nothing():
    detector = ChangeDetector(0.1, 0.0, 0.03)
    detector.update(Evidence(np.zeros(len(OVERLAP)), np.full(len(OVERLAP), 1e-4)), INTERVAL_S)
    assert detector.smaller_than(0.5) < 0.05


def test_a_step_is_dated_and_a_steady_level_is_not():
    noise, variances = np.random.default_rng(4).normal(0, 0.1, 100), np.full(100, 0.01)
    assert trials_since_change(np.r_[np.ones(88), np.zeros(12)] + noise, variances, None) == 12
    assert trials_since_change(noise[:3], variances[:3], 1.0) == 3
    assert trials_since_change(0.5 + noise, variances, None) is None
