"""The sequential test: a posterior over the response's amplitude and latency, trial by trial.

The response may drift slowly or, rarely, jump. This is Shiryaev's quickest-detection procedure on
a grid. If a jump past a criterion has prior probability ε a trial, and the alarm waits for odds of
A, false alarms come at most ε / A a trial; so the tolerated rate sets ε. Unlike a CUSUM with fixed
levels, it tests against the level that the response really has, and gives that level with an
interval. Latency is estimated jointly, so that a delay does not read as a loss.
"""

import math
from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Floats, kernel
from sepmon_dsp.evidence.scoring import LATENCY_RATIOS, ON_TIME, Evidence

AMPLITUDES = np.linspace(0, 2, 41)
CERTAINTY = 0.9
"""How sure the test must be that a criterion has been crossed."""
TIMEABLE = 0.2
"""A response smaller than this has no latency worth the name."""

_AMPLITUDE_DRIFT = 1e-4
"""Variance a second: 8% in a minute, 25% in ten."""
_LATENCY_DRIFT = 0.01**2 / 60
OUTLIER = 3e-4
"""No trial's likelihood counts as less than this share of its best: one trial proves nothing."""
AVERAGE_OUTLIER = 1e-6
"""The same for a sweep that is an average of many trials already."""
_MOST_INFORMATION = 100.0
"""However clean a trial is, the template fits only so well. This limits what it says of latency."""
_SIZE_STEP = float(AMPLITUDES[1])
_LATENCY_STEP = float(LATENCY_RATIOS[1] - LATENCY_RATIOS[0])


@dataclass(frozen=True)
class Estimate:
    """A posterior mean with its 95% interval."""

    value: float
    low: float
    high: float


class ChangeDetector:
    """`variability` and `uncertainty` are as in `EvidenceModel`."""

    def __init__(
        self,
        false_alarms_per_hour: float,
        variability: float,
        uncertainty: float,
        outlier: float = OUTLIER,
    ) -> None:
        self._jumps_per_s = false_alarms_per_hour / 3600 * CERTAINTY / (1 - CERTAINTY)
        self._variability, self._uncertainty, self._outlier = variability, uncertainty, outlier
        self._posterior = np.zeros((2 * len(LATENCY_RATIOS), len(AMPLITUDES)))
        self._sizes, self._latencies = np.zeros(len(AMPLITUDES)), np.zeros(len(self._posterior))
        self.restart(1.0, 1.0)

    def restart(self, amplitude: float, latency: float) -> None:
        """Start from a known level."""
        row = int(np.argmin(np.abs(LATENCY_RATIOS - latency)))
        spread = max(self._uncertainty, _SIZE_STEP / 2)
        sizes = np.exp(-0.5 * ((AMPLITUDES - amplitude) / spread) ** 2)
        self._posterior[:] = 0
        self._posterior[[row, row + len(LATENCY_RATIOS)]] = sizes / (2 * sizes.sum())
        self._summary = _summarise(self._posterior, self._sizes, self._latencies)
        self.latency_index = row if amplitude >= TIMEABLE else ON_TIME
        """The likeliest candidate latency, as of when the response could last be timed."""

    def update(self, evidence: Evidence, elapsed_s: float) -> None:
        """Take in a trial that came `elapsed_s` after the one before."""
        _predict(
            self._posterior,
            _AMPLITUDE_DRIFT * elapsed_s / _SIZE_STEP**2,
            _LATENCY_DRIFT * elapsed_s / _LATENCY_STEP**2,
            min(self._jumps_per_s * elapsed_s, 0.05),
        )
        _weigh(
            self._posterior, evidence.ratios, evidence.variances, self._variability, self._outlier
        )
        self._summary = _summarise(self._posterior, self._sizes, self._latencies)
        if self.timeable:
            self.latency_index = int(self._summary[3])

    @property
    def timeable(self) -> bool:
        return self._summary[2] > 0.9

    @property
    def amplitude(self) -> float:
        return self._summary[0]

    @property
    def latency(self) -> float:
        return self._summary[1]

    def smaller_than(self, ratio: float) -> float:
        """The probability of an amplitude below `ratio`, allowing for the baseline's own error."""
        return _below(self._sizes, AMPLITUDES, ratio, math.hypot(ratio * self._uncertainty, 0.015))

    def later_than(self, ratio: float) -> float:
        """The probability that there is a response to time, and that it is later than `ratio`."""
        return self._summary[2] - self.earlier_than(ratio)

    def earlier_than(self, ratio: float) -> float:
        """The probability that there is a response to time, and that it is earlier than `ratio`."""
        return _below(self._latencies, LATENCY_RATIOS, ratio, 0.004)

    def amplitude_estimate(self) -> Estimate:
        value = self.amplitude
        low, high = _interval(self._sizes, AMPLITUDES)
        baseline = 1.96 * self._uncertainty * value
        low, high = (
            value - math.hypot(value - low, baseline),
            value + math.hypot(high - value, baseline),
        )
        return Estimate(value, max(0.0, low), high)

    def latency_estimate(self) -> Estimate | None:
        if not self.timeable:
            return None
        low, high = _interval(self._latencies, LATENCY_RATIOS)
        return Estimate(self.latency, min(low, self.latency), max(high, self.latency))


def expected_trials(
    variance: float, level: float, criterion: float, false_alarms_per_trial: float
) -> float:
    """About how many trials a sudden fall from 1 to `level` takes to alarm.

    The test must first overcome the prior against any jump, and must also be sure that the level is
    below the criterion. Each takes a number of trials that varies; the alarm waits for the later.
    """
    jumps = min(false_alarms_per_trial * CERTAINTY / (1 - CERTAINTY), 0.05)
    evidence = math.log(CERTAINTY / (1 - CERTAINTY) / jumps) + 2.0
    noticing = 2 * variance * evidence / (1 - level) ** 2
    deciding = variance * (1.5 / max(criterion - level, 0.05)) ** 2
    return max(math.hypot(noticing, deciding), evidence / -math.log(OUTLIER)) + 0.5


@kernel
def _predict(posterior: Floats, size_drift: float, latency_drift: float, jump: float) -> None:
    """Let the state drift (variances in grid steps) and jump: in size, in latency, or in both."""
    rows, columns = posterior.shape
    steps = int(min(max(size_drift, latency_drift), 50.0) / 0.4) + 1
    across, along = min(size_drift / steps, 0.4) / 2, min(latency_drift / steps, 0.4) / 2
    for _ in range(steps):
        before = posterior.copy()
        for row in range(rows):
            place = row % (rows // 2)
            earlier = row - 1 if place > 0 else row
            later = row + 1 if place < rows // 2 - 1 else row
            twin = (row + rows // 2) % rows
            for column in range(columns):
                here = before[row, column]
                sizes = before[row, max(column - 1, 0)] + before[row, min(column + 1, columns - 1)]
                latencies = before[earlier, column] + before[later, column] + before[twin, column]
                posterior[row, column] += across * (sizes - 2 * here) + along * (
                    latencies - 3 * here
                )
    by_row, by_column = np.zeros(rows), np.zeros(columns)
    for row in range(rows):
        for column in range(columns):
            by_row[row] += posterior[row, column]
            by_column[column] += posterior[row, column]
    # A quarter of the sizes and half of the latencies are past the usual criteria, so that in all
    # `jump` is the prior of a jump that should alarm.
    for row in range(rows):
        for column in range(columns):
            arriving = 2.4 * by_row[row] / columns + 0.5 * by_column[column] / rows
            posterior[row, column] += jump * (arriving + 0.25 / (rows * columns))


@kernel
def _weigh(
    posterior: Floats, ratios: Floats, variances: Floats, variability: float, outlier: float
) -> None:
    rows, columns = posterior.shape
    widen = max(1.0, 1 / (_MOST_INFORMATION * variances[ON_TIME]))
    own = variability * AMPLITUDES**2
    normaliser = 0.5 * np.log(1 + own / max(variances[ON_TIME], _SIZE_STEP**2))
    logs, best = np.empty((rows, columns)), -np.inf
    for row in range(rows):
        ratio, variance = ratios[row], max(variances[row], _SIZE_STEP**2)
        fit = ratio**2 / (widen * variances[row])
        for column in range(columns):
            misfit = (ratio - AMPLITUDES[column]) ** 2 / (variance + own[column])
            logs[row, column] = 0.5 * (fit - misfit) - normaliser[column]
    for row in range(rows):
        for column in range(columns):
            best = max(best, logs[row, column])
    total = 0.0
    for row in range(rows):
        for column in range(columns):
            # exp(x) as (1 + x / 2¹⁶) ** 2¹⁶, which vectorises and is exact to 0.1% where it counts.
            weight = 1 + max(logs[row, column] - best, -30.0) / 65536
            for _ in range(16):
                weight *= weight
            posterior[row, column] *= weight + outlier
            total += posterior[row, column]
    for row in range(rows):
        for column in range(columns):
            posterior[row, column] /= total


@kernel
def _summarise(
    posterior: Floats, sizes: Floats, latencies: Floats
) -> tuple[float, float, float, float]:
    """Fill in the marginals, the one of latency over timeable responses only.

    Returns the mean size, the mean latency, the timeable share and the likeliest row.
    """
    sizes[:], latencies[:] = 0, 0
    half, smallest = len(posterior) // 2, round(TIMEABLE / _SIZE_STEP)
    best, best_mass = 0, 0.0
    for row in range(len(posterior)):
        mass = 0.0
        for column in range(len(sizes)):
            sizes[column] += posterior[row, column]
        for column in range(smallest, len(sizes)):
            mass += posterior[row, column]
        latencies[row % half] += mass
        if mass > best_mass:
            best, best_mass = row, mass
    size = latency = timeable = 0.0
    for column in range(len(sizes)):
        size += sizes[column] * AMPLITUDES[column]
    for row in range(half):
        latency += latencies[row] * LATENCY_RATIOS[row]
        timeable += latencies[row]
    return size, latency / max(timeable, 1e-300), timeable, float(best)


@kernel
def _below(masses: Floats, grid: Floats, limit: float, softness: float) -> float:
    total = 0.0
    for index in range(len(grid)):
        total += masses[index] * 0.5 * math.erfc((grid[index] - limit) / (softness * np.sqrt(2.0)))
    return total


@kernel
def _interval(masses: Floats, grid: Floats) -> tuple[float, float]:
    """The central 95%, with each grid point's mass spread evenly over its cell."""
    step, total, passed = grid[1] - grid[0], masses.sum(), 0.0
    low = high = grid[0]
    for index in range(len(grid)):
        share = masses[index] / total
        if passed < 0.025 <= passed + share:
            low = grid[index] + step * ((0.025 - passed) / share - 0.5)
        if passed < 0.975 <= passed + share:
            high = grid[index] + step * ((0.975 - passed) / share - 0.5)
        passed += share
    return low, high


def trials_since_change(values: Floats, variances: Floats, earlier: float | None) -> int | None:
    """How many of the last `values` come after their likeliest step down; None for no clear step.

    `earlier` is the level before the first value, if that is known.
    """
    weights = 1 / np.maximum(variances, 1 / _MOST_INFORMATION)
    if earlier is not None:
        values, weights = np.r_[earlier, values], np.r_[5 * weights.mean(), weights]
    after, sums = np.cumsum(weights[::-1]), np.cumsum((weights * values)[::-1])
    after, before = after[:-1], after[-1] - after[:-1]
    step = (sums[-1] - sums[:-1]) / before - sums[:-1] / after
    scores = step * np.sqrt(before * after / (before + after))
    best = int(np.argmax(scores))
    return best + 1 if scores[best] > 3 and step[best] > 0.2 else None
