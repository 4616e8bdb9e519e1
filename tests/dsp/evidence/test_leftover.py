import numpy as np
import pytest

from sepmon_dsp.evidence.candidates import Candidates
from sepmon_dsp.evidence.leftover import (
    MEMORY,
    SURE_Z,
    SUSPECT_Z,
    LeftoverTest,
    chance_energy,
)
from sepmon_dsp.evidence.views import Views
from sepmon_dsp.grid import TIMES_MS
from tests.dsp.evidence.known_response import (
    ELSEWHERE,
    MODEL,
    PATTERN,
    PEAKS_MS,
    course,
    noise,
)

VIEWS = Views(MODEL, Candidates(MODEL, PEAKS_MS), trials=300)
RINGING = np.sin(2 * np.pi * 0.07 * TIMES_MS) * (TIMES_MS > 0)


def shown(trials):
    test = LeftoverTest(VIEWS)
    for trial in trials:
        test.add(trial)
    return test


def in_noise(locked, count=48):
    return locked + noise(np.random.default_rng(1), count)


def test_the_response_has_an_energy_of_one_and_all_of_it_in_its_own_view():
    energies = np.sum(VIEWS.of(MODEL.locked) ** 2, axis=0)
    assert (VIEWS.own, list(energies)) == (1, pytest.approx([1, 0, 0, 0], abs=0.01))


@pytest.mark.parametrize(
    "waveform",
    [course(TIMES_MS), 0 * TIMES_MS, 3 * course(TIMES_MS), course(TIMES_MS / 1.4)],
    ids=["healthy", "lost", "grown", "late"],
)
def test_a_change_of_the_response_itself_leaves_nothing_over(waveform):
    trials = np.r_[in_noise(MODEL.locked, 64)[48:], in_noise(np.outer(PATTERN, waveform))]
    assert max(found.z for found in shown(trials).test(1.0)) < SUSPECT_Z


def test_what_is_locked_in_another_pattern_is_interference_until_its_course_is_ignored():
    test = shown(in_noise(MODEL.locked + np.outer(ELSEWHERE, RINGING)))
    outside, within = test.test(1.0)
    assert outside.z > SURE_Z > SUSPECT_Z > within.z
    test.ignore(RINGING[None, MODEL.window])
    assert test.test(1.0)[0].z < SUSPECT_Z


@pytest.mark.parametrize(
    "waveform", [course(TIMES_MS) + 2 * RINGING, -course(TIMES_MS)], ids=["ringing", "inverted"]
)
def test_what_is_locked_in_the_responses_own_pattern_overwhelms_it(waveform):
    outside, within = shown(in_noise(np.outer(PATTERN, waveform))).test(1.0)
    assert within.z > SURE_Z > SUSPECT_Z > outside.z
    assert within.overwhelming


def test_a_burst_in_a_few_trials_is_not_locked_interference():
    trials = in_noise(MODEL.locked)
    trials[-3:] += 20 * np.outer(ELSEWHERE, RINGING)
    assert max(found.z for found in shown(trials).test(1.0)) < SURE_Z


def test_the_mean_weighs_each_of_the_latest_trials_by_how_it_differs_from_its_forerunners():
    trials = in_noise(MODEL.locked, MEMORY + 10)
    trials[-4] *= 30
    views = np.array([VIEWS.of(trial) for trial in trials])
    latest = range(len(trials) - 20, len(trials))
    steps = [min(np.mean((views[at] - views[at - n]) ** 2) for n in (1, 2)) / 2 for at in latest]
    weights = 1 / np.maximum(steps, np.median(steps))
    mean, variance = shown(trials).mean(20)
    change = np.average(views[-20:], axis=0, weights=weights) - VIEWS.of(MODEL.locked)
    np.testing.assert_allclose(mean, change, atol=2e-3)
    assert variance == pytest.approx(np.var(change), rel=0.4)


def test_noise_seldom_puts_more_than_the_chance_energy_into_one_course_and_pattern():
    views = np.random.default_rng(2).normal(0, 0.3, (200, 25, 7))
    largest = np.linalg.norm(views, 2, axis=(1, 2)).max() ** 2
    assert largest < chance_energy((25, 7), 0.3**2) < 2 * largest
