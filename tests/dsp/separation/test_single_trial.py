import numpy as np

from sepmon_dsp.decomposition.matching_pursuit import gabor
from sepmon_dsp.separation.single_trial import single_trial_sobi

TIMES_MS = np.arange(190.0)
RESPONSE = gabor(TIMES_MS, 90, 45, 30, 1.0)
PATTERN = np.array([2.0, 1.0, -0.5, 0.3, 0.0, 0.8])


def mean_waveform(size, trials=300):
    rng = np.random.default_rng(0)
    hum_pattern = rng.uniform(5, 10, 6)
    waveforms = []
    for _ in range(trials):
        hum = np.outer(hum_pattern, np.sin(0.314 * TIMES_MS + rng.uniform(0, 7)))
        trial = size * np.outer(PATTERN, RESPONSE) + hum + 0.3 * rng.standard_normal((6, 190))
        waveforms.append(single_trial_sobi(trial, PATTERN, 0).waveform_uv)
    return np.array(waveforms)


def test_one_trial_gives_its_response_at_its_size_from_under_the_mains():
    waveforms = mean_waveform(1.0)
    assert np.median([np.corrcoef(waveform, RESPONSE)[0, 1] for waveform in waveforms]) > 0.7
    assert abs(waveforms.mean(axis=0) @ RESPONSE / (RESPONSE @ RESPONSE) - PATTERN[0]) < 0.2


def test_no_response_is_drawn_from_noise():
    sizes = mean_waveform(0.0) @ RESPONSE
    assert abs(sizes.mean()) < 3 * sizes.std() / np.sqrt(len(sizes))


def test_one_channel_passes_unchanged_and_a_flat_trial_gives_zeros():
    np.testing.assert_allclose(single_trial_sobi(RESPONSE[None], PATTERN[:1], 0)[0], RESPONSE)
    assert not single_trial_sobi(np.zeros((6, 190)), PATTERN, 0).waveform_uv.any()
