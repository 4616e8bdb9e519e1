import numpy as np
import pytest
from scipy import ndimage, stats

from sepmon_dsp.evidence import change
from sepmon_dsp.evidence.candidates import LATENCY_RATIOS, ON_TIME
from sepmon_dsp.evidence.change import AMPLITUDES, CERTAINTY, ChangeDetector, expected_trials
from sepmon_dsp.evidence.scoring import Evidence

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


@pytest.mark.parametrize("amplitude", [0.0, 2.0, 5.0])
def test_the_level_is_followed_from_nothing_to_five_times_the_baseline(amplitude):
    detector, rng = ChangeDetector(0.1, 0.0, 0.0), np.random.default_rng(4)
    for _, evidence in zip(range(80), trials(rng, amplitude), strict=False):
        detector.update(evidence, INTERVAL_S)
    assert detector.amplitude == pytest.approx(amplitude, abs=0.15, rel=0.05)
    assert (detector.latency_estimate() is None) == (amplitude == 0)


@pytest.fixture
def posterior():
    """Shaped (sizes, shapes, latencies). The kernels see the last two as one axis."""
    cells = np.random.default_rng(5).random((len(AMPLITUDES), 3, len(LATENCY_RATIOS))) ** 4
    return cells / cells.sum()


def flat(cells):
    return cells.reshape(len(cells), -1).astype(np.float32)


def test_drift_is_a_diffusion_that_loses_no_mass_and_mixes_no_shapes(posterior):
    change._drift(flat(posterior), after := np.empty_like(flat(posterior)), 0.1, 0.15)
    across, along = (ndimage.convolve1d(posterior, [1, -2, 1], axis) for axis in (0, 2))
    np.testing.assert_allclose(after, flat(posterior + 0.1 * across + 0.15 * along), rtol=1e-5)


def test_a_jump_keeps_the_size_or_the_candidate_or_neither_and_a_new_shape_keeps_both(posterior):
    landings = np.random.default_rng(6).random(posterior.shape[1:])
    shapes, sizes = np.array([0.6, 0.3, 0.1]), change._SIZE_JUMPS[:, None, None]
    not_larger = sizes * (AMPLITUDES <= 1.2)[:, None, None]
    jumped = sizes * posterior.sum(axis=0) + change._BOTH_JUMP * not_larger * landings
    jumped += posterior.sum(axis=(1, 2), keepdims=True) * landings
    reshaped = posterior.sum(axis=1, keepdims=True) * shapes[:, None]
    after = flat(posterior)
    change._jump(after, 0.01, landings.ravel().astype(np.float32), 0.2, shapes.astype(np.float32))
    np.testing.assert_allclose(
        after, flat(0.8 * posterior + 0.2 * reshaped + 0.01 * jumped), rtol=1e-4
    )


def test_weighing_is_bayes_rule_with_a_floor_and_drops_what_is_ruled_out(posterior):
    rng, before = np.random.default_rng(7), flat(posterior)
    ratios = rng.normal(0.7, 0.3, before.shape[1])
    variances = rng.uniform(0.2, 0.4, len(ratios))
    # Each candidate's likelihood, against that of no response at all.
    likelihood = stats.norm.pdf(ratios, AMPLITUDES[:, None], np.sqrt(variances))
    likelihood /= stats.norm.pdf(ratios, 0, np.sqrt(variances))
    likelihood[:, -5:], variances[-5:] = 0, np.inf
    expected = before * (likelihood + 1e-3 * likelihood[:, : 2 * len(LATENCY_RATIOS)].max())
    expected[:, -5:] = 0
    change._weigh(before, np.empty_like(before), ratios, variances, 0.0, 1e-3)
    np.testing.assert_allclose(before, expected / expected.sum(), rtol=3e-3)


def test_the_summary_times_only_responses_that_are_large_enough(posterior):
    sizes, latencies = np.empty(len(AMPLITUDES)), np.empty(len(LATENCY_RATIOS))
    summary = change._summarise(flat(posterior), sizes, latencies)
    timeable = posterior[AMPLITUDES > change.TIMEABLE - 1e-9].sum(axis=0)
    np.testing.assert_allclose(sizes, posterior.sum(axis=(1, 2)), rtol=1e-5)
    np.testing.assert_allclose(latencies, timeable.sum(axis=0), rtol=1e-5)
    latency = np.average(LATENCY_RATIOS, weights=latencies)
    expected = sizes @ AMPLITUDES, latency, timeable.sum(), timeable.argmax()
    assert summary == pytest.approx(expected, rel=1e-5)


def test_probabilities_and_intervals_are_those_of_a_normal_distribution_on_the_grid():
    masses = stats.norm.pdf(LATENCY_RATIOS, 1.2, 0.06)
    masses /= masses.sum()
    below = stats.norm.cdf(1.1, 1.2, np.hypot(0.06, 0.02))
    assert change._below(masses, LATENCY_RATIOS, 1.1, 0.02) == pytest.approx(below, rel=1e-4)
    interval = stats.norm.interval(0.95, 1.2, 0.06)
    assert change._interval(masses, LATENCY_RATIOS) == pytest.approx(interval, abs=0.002)
