import numpy as np
import pytest

from sepmon_calibration.steadiness import unsteady


def baseline(levels, seed=0):
    """Scores and weights of 300 trials, in equal stretches at these levels."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.5, 1, 300)
    return np.repeat(levels, 300 // len(levels)) + rng.normal(0, 0.4 / np.sqrt(weights)), weights


def best_two_levels(scores, weights):
    """By least squares, over every stretch that begins and ends on a twentieth."""
    fits = []
    for first in range(0, 300, 15):
        for last in range(first + 30, min(first + 270, 300) + 1, 15):
            inside = (first <= np.arange(300)) & (np.arange(300) < last)
            design = np.c_[inside, ~inside] * np.sqrt(weights)[:, None]
            levels, misfit, *_ = np.linalg.lstsq(design, scores * np.sqrt(weights))
            fits.append((misfit[0], sorted(levels)))
    return np.array(min(fits)[1]) / np.average(scores, weights=weights)


@pytest.mark.parametrize("levels", [(0, 0, 1, 1, 1), (1, 0.3), (1, 0, 1), (0.2, 1, 0.2)])
def test_a_late_start_a_fall_and_a_pause_give_the_two_levels_that_fit_best(levels):
    assert unsteady(*baseline(levels)) == pytest.approx(best_two_levels(*baseline(levels)))


@pytest.mark.parametrize("levels", [(1,), (1, 0.75), (1, 1, 1, 1, 0, 1, 1, 1, 1, 1)])
def test_noise_a_mild_fade_and_a_short_dip_are_steady_enough(levels):
    assert [unsteady(*baseline(levels, seed)) for seed in range(20)] == [None] * 20


def test_a_few_averages_are_too_few_to_call_unsteady():
    assert unsteady(np.array([0, 0, 1, 1, 1.0]), np.ones(5)) is None
