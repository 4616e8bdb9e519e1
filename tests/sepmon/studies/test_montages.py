import numpy as np

from sepmon.studies._montages import best_bipolar, spread_order
from sepmon_calibration.trials import Trials
from sepmon_dsp.decomposition.matching_pursuit import gabor
from sepmon_dsp.grid import LENGTH, TIMES_MS

RESPONSE = gabor(TIMES_MS, 42, 50, 25, 1.5)


def trials_of(labels, pattern, common, seed=0):
    rng = np.random.default_rng(seed)
    shared = 10 * np.array(common)[:, None] * rng.standard_normal((200, 1, LENGTH))
    own = rng.standard_normal((200, len(labels), LENGTH))
    return Trials(labels, np.outer(pattern, RESPONSE) + shared + own, 0.2)


def test_the_best_pair_cancels_common_noise_and_keeps_the_response_upright():
    trials = trials_of(("C3-Fz", "Pz-Fz", "Cz-Fz"), [-1, 0, 2], [1, 1, 1])
    pair = best_bipolar(trials, (24, 70), RESPONSE)
    assert (pair.name, pair.agreement) == ("Cz-C3", 1)
    np.testing.assert_allclose(pair.held_out.samples_uv.mean(axis=0)[0], 3 * RESPONSE, atol=0.5)


def test_channels_with_different_references_are_never_subtracted():
    trials = trials_of(("Cz-Fz", "C3-C4"), [2, -1], [1, 1])
    assert best_bipolar(trials, (24, 70), RESPONSE).name == "Cz-Fz"


def test_the_search_does_not_make_a_response_out_of_noise():
    trials = trials_of(tuple(f"E{n}" for n in range(40)), np.zeros(40), np.zeros(40))
    sizes = best_bipolar(trials, (24, 70), RESPONSE).held_out.samples_uv[:, 0] @ RESPONSE
    assert abs(sizes.mean()) < 3 * sizes.std() / np.sqrt(len(sizes))


def test_a_subset_takes_one_channel_from_each_region_and_leaves_a_noisy_one_for_later():
    rng = np.random.default_rng(0)
    samples = np.repeat(5 * rng.standard_normal((50, 3, LENGTH)), 3, axis=1)
    samples = np.hstack([samples, 100 * rng.standard_normal((50, 1, LENGTH))])
    labels = (*(f"{region}{n}" for region in "ABC" for n in range(3)), "Noisy")
    order = spread_order(Trials(labels, samples + rng.standard_normal(samples.shape), 0.2), "B1")
    assert order[0] == "B1"
    assert {label[0] for label in order[:3]} == set("ABC")
    assert sorted(order) == sorted(labels)
