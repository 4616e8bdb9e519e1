import numpy as np
import pytest
from scipy import stats

from sepmon_dsp.decomposition.single_responses import (
    chance_share,
    compare_blocks,
    detectable_share,
    pattern_angle_deg,
    projection_filter,
)


def test_the_angle_ignores_size_and_sign():
    assert pattern_angle_deg(np.array([1.0, 0]), np.array([-3.0, -3])) == pytest.approx(45)


def test_projection_keeps_its_pattern_at_full_size_and_drops_what_is_orthogonal():
    weights = projection_filter(np.array([1.0, -4, 2]))
    assert weights @ [1, -4, 2] == pytest.approx(-4)
    assert weights @ [2, 1, 1] == pytest.approx(0)


def test_the_detectable_share_follows_the_normal_distribution():
    responses = np.random.default_rng(0).standard_normal((20_000, 101))
    responses[:, 100] -= 3
    baseline = np.arange(101) < 100
    assert detectable_share(responses, 100, baseline, -1) == pytest.approx(0.977, abs=0.005)
    assert chance_share(responses, 100, baseline, -1) == pytest.approx(0.159, abs=0.01)


def test_early_and_late_blocks_differ_only_where_the_response_changed():
    responses = np.random.default_rng(0).standard_normal((600, 40))
    responses[300:, 25] += 1
    responses[:, 0] = 0
    test = compare_blocks(responses, 200)
    assert np.flatnonzero(test.changed).tolist() == [25]
    expected = stats.ttest_ind(responses[:200, 7], responses[-200:, 7], equal_var=False)
    assert test.p_values[7] == pytest.approx(expected.pvalue)
