"""The oracle: a CUSUM that is told the true response and noise.

It tests a response faded to 75% against one fallen to 30%, with its threshold set for the stated
rate of false alarms at 75% by Siegmund's approximation.
"""

import numpy as np
from scipy.optimize import brentq

HEALTHY, INJURED = 0.75, 0.3
TRIALS_PER_HOUR = 5.1 * 3600


def oracle_trials(d_prime: float, level: float, false_alarms_per_hour: float = 0.1) -> float:
    """The mean trials to alarm after a fall to `level`."""
    step = (HEALTHY - INJURED) * d_prime

    def surplus(threshold: float) -> float:
        bound = threshold + 1.166 * step
        run_length = (np.exp(bound) - bound - 1) / (step**2 / 2)
        return run_length - TRIALS_PER_HOUR / false_alarms_per_hour

    threshold = brentq(surplus, -1.1 * step, 40)
    rng = np.random.default_rng(0)
    sums, waiting, total = np.zeros(2000), np.ones(2000, dtype=bool), 0
    while waiting.any():
        total += waiting.sum()
        scores = level * d_prime + rng.standard_normal(len(sums))
        sums = np.maximum(0, sums + step * ((HEALTHY + INJURED) / 2 * d_prime - scores))
        waiting &= sums < threshold
    return total / len(sums)
