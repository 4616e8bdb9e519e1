"""Statistics of unaveraged responses, shaped (trials, samples), after Sander et al. (2005)."""

from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Bools, Floats


def pattern_angle_deg(first: Floats, second: Floats) -> float:
    """The angle between two patterns, from 0 to 90: a source's sign is arbitrary."""
    cosine = float(abs(first @ second) / (np.linalg.norm(first) * np.linalg.norm(second)))
    return float(np.degrees(np.arccos(min(cosine, 1.0))))


def projection_filter(pattern: Floats) -> Floats:
    """Signal-space projection on one pattern, as weights that read its strongest channel."""
    return np.asarray(pattern * pattern[np.abs(pattern).argmax()] / (pattern @ pattern))


def detectable_share(responses: Floats, peak: int, baseline: Bools, sign: float) -> float:
    """The share of trials whose `peak` sample passes the baseline's mean RMS, toward `sign`.

    Noise alone passes too, in about a sixth of trials: see `chance_share`.
    """
    threshold = np.sqrt((responses[:, baseline] ** 2).mean(axis=1)).mean()
    return float(np.mean(sign * responses[:, peak] > threshold))


def chance_share(responses: Floats, peak: int, baseline: Bools, sign: float) -> float:
    """The share that would be called detectable if the mean response were not there."""
    noise = responses.copy()
    noise[:, peak] -= noise[:, peak].mean()
    return detectable_share(noise, peak, baseline, sign)


@dataclass(frozen=True, eq=False)
class BlockTest:
    """The first trials against the last, at each sample."""

    trials: int
    """How many trials each of the two blocks holds."""
    means: Floats
    """The blocks' averages, shaped (2, samples): early, then late."""
    standard_errors: Floats
    """The standard errors of `means`, in the same shape."""
    p_values: Floats
    """The p-value of Welch's t-test at each sample alone."""
    changed: Bools
    """True at each sample where the blocks differ, at a false discovery rate of 5%."""


def compare_blocks(responses: Floats, trials: int) -> BlockTest:
    """Test the first `trials` responses against the last `trials`."""
    from scipy import stats

    blocks = np.array([responses[:trials], responses[-trials:]])
    means, deviations = blocks.mean(axis=1), blocks.std(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        test = stats.ttest_ind_from_stats(
            means[0], deviations[0], trials, means[1], deviations[1], trials, equal_var=False
        )
    p_values = np.nan_to_num(test.pvalue, nan=1.0)
    changed = stats.false_discovery_control(p_values) < 0.05
    return BlockTest(trials, means, deviations / np.sqrt(trials), p_values, changed)
