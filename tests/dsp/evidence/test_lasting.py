import numpy as np
import pytest
from scipy.signal import lfilter

from sepmon_dsp.evidence import lasting
from sepmon_dsp.evidence.lasting import (
    block_means,
    has_lasted,
    outlasts,
    swing,
    trials_since_change,
    waxing,
)

INTERVAL_S, BRIEF = 0.2, 8


def swings(rng, size, count):
    """A process that forgets itself in four seconds, a value for each trial."""
    memory = np.exp(-INTERVAL_S / 4)
    return size * lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(count))


def waxing_of(levels, rng, noise=0.2):
    scores = levels + noise * rng.standard_normal(len(levels))
    return waxing(*block_means(scores, np.full(len(levels), noise**2), INTERVAL_S))


def test_block_means_are_the_weighted_means_of_whole_blocks():
    scores, variances = np.random.default_rng(0).uniform(0.1, 1, (2, 25))
    expected = [
        np.average(scores[block], weights=1 / variances[block], returned=True)
        for block in (slice(0, 10), slice(10, 20))
    ]
    means, errors = block_means(scores, variances, INTERVAL_S)
    np.testing.assert_allclose(np.c_[means, 1 / errors], expected)


@pytest.mark.parametrize("size", [0.1, 0.3])
def test_the_size_of_the_swings_is_recovered(size):
    rng = np.random.default_rng(1)
    assert waxing_of(1 + swings(rng, size, 20_000), rng) == pytest.approx(size, rel=0.15)


@pytest.mark.parametrize(
    "levels",
    [np.ones(1500), np.linspace(1, 0.6, 1500), np.repeat([1, 0.6], 750)],
    ids=["steady", "fade", "step"],
)
def test_noise_a_fade_and_a_step_are_not_waxing(levels):
    assert waxing_of(levels, np.random.default_rng(2)) < 0.05


@pytest.mark.parametrize("trials", [5, 100])
def test_a_small_swing_is_five_deviations_of_the_mean_over_that_time(trials):
    means = swings(np.random.default_rng(3), 0.002, 400_000).reshape(-1, trials).mean(axis=1)
    for sign in (1.0, -1.0):
        assert swing(0.002, trials * INTERVAL_S, sign) == pytest.approx(5 * means.std(), rel=0.05)


def test_no_swing_goes_below_nothing():
    assert swing(3.0, 1.0, -1.0) == 1


def plainly_lasted(scores, variances, before, limit, sign, size):
    for count in range(BRIEF + 1, len(scores) + 1):
        moves, weights = sign * (scores[:count] - before), 1 / variances[:count]
        starts = range(count - BRIEF + 1)
        dip = max((slice(at, at + BRIEF) for at in starts), key=lambda s: moves[s] @ weights[s])
        rest, rest_weights = np.delete(moves, dip), np.delete(weights, dip)
        usual, learnt = (
            before * swing(each, count * INTERVAL_S, sign) for each in (lasting._USUAL_WAXING, size)
        )
        noise = lasting._JOINT_Z / np.sqrt(weights.sum())
        needed = max(sign * (limit - before), usual, np.hypot(learnt, noise))
        sure = rest @ rest_weights / np.sqrt(rest_weights.sum()) > lasting._OUTLASTS_Z
        if sure and np.average(moves, weights=weights) > needed:
            return True
    return False


@pytest.mark.parametrize(("before", "limit", "sign"), [(1.0, 0.5, -1.0), (0.3, 0.6, 1.0)])
def test_the_running_sums_decide_as_trying_every_stretch_does(before, limit, sign):
    rng, verdicts = np.random.default_rng(4), []
    for _ in range(60):
        variances, size = rng.uniform(0.02, 0.2, 24), rng.choice([0.0, 0.25])
        levels = before + sign * rng.uniform(0.5, 1) * (np.arange(24) < rng.integers(5, 24))
        series = rng.normal(levels, np.sqrt(variances)), variances, before, limit, sign
        verdicts.append(has_lasted(*series, BRIEF, INTERVAL_S, size))
        assert verdicts[-1] == plainly_lasted(*series, size)
    assert 0.15 < np.mean(verdicts) < 0.85


@pytest.mark.parametrize(("gone", "lasted"), [(BRIEF, False), (BRIEF + 1, True)])
def test_a_clean_loss_has_lasted_once_it_is_longer_than_a_dip(gone, lasted):
    scores, variances = (np.arange(40) >= gone).astype(float), np.full(40, 0.01)
    assert has_lasted(scores, variances, 1.0, 0.5, -1.0, BRIEF, INTERVAL_S, 0.0) == lasted


@pytest.mark.parametrize("brief", [0, 1, BRIEF])
def test_log_odds_outlast_when_some_stretch_holds_without_its_best_run(brief):
    rng, verdicts = np.random.default_rng(5), []
    for _ in range(100):
        odds = rng.normal(0.4, 1.5, rng.integers(20))
        rests = [
            min(np.delete(odds[:n], slice(at, at + brief)).sum() for at in range(n - brief + 1))
            for n in range(brief + 1, len(odds) + 1)
        ]
        verdicts.append(outlasts(odds, brief))
        assert verdicts[-1] == (max(rests, default=0) > lasting._OUTLASTS_LOG_ODDS)
    assert set(verdicts) == {True, False}


def test_a_step_is_dated_and_a_steady_level_is_not():
    noise, variances = np.random.default_rng(4).normal(0, 0.1, 100), np.full(100, 0.01)
    assert trials_since_change(np.r_[np.ones(88), np.zeros(12)] + noise, variances, None) == 12
    assert trials_since_change(noise[:3], variances[:3], 1.0) == 3
    assert trials_since_change(0.5 + noise, variances, None) is None
