import numpy as np
import pytest
from statsmodels.stats.multicomp import pairwise_tukeyhsd

from sepmon.studies._intensities import compare_intensities


def test_tukeys_test_agrees_with_statsmodels_and_follows_only_a_significant_anova():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal(30)
    conditions = {
        name: {"size": mean + rng.standard_normal(30), "same": noise, "fixed": np.ones(30)}
        for name, mean in (("a", 0), ("b", 1), ("c", 1.3))
    }
    effects = compare_intensities(conditions).effects
    values = np.concatenate([features["size"] for features in conditions.values()])
    expected = pairwise_tukeyhsd(values, np.repeat(list(conditions), 30)).pvalues
    assert list(effects["size"].pair_p_values.values()) == pytest.approx(expected, abs=1e-6)
    assert effects["same"].pair_p_values == effects["fixed"].pair_p_values == {}
