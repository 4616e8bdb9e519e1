"""The sequential test: a posterior over the response's size, latency and shape, trial by trial.

The response may drift slowly or, rarely, jump. This is Shiryaev's quickest-detection procedure on
a grid. If a jump past a criterion has prior probability ε a trial, and the alarm waits for odds of
A, false alarms come at most ε / A a trial; so the tolerated rate sets ε. Unlike a CUSUM with fixed
levels, it tests against the level that the response really has, and gives that level with an
interval. Latency and shape are estimated jointly, so that neither reads as a loss.
"""

import math
from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Floats, Floats32, kernel
from sepmon_dsp.evidence.candidates import LATENCY_RATIOS, ON_TIME, PLAIN_SHAPES, USUAL_LATEST
from sepmon_dsp.evidence.scoring import Evidence

AMPLITUDES = np.r_[np.linspace(0, 1.2, 25), np.geomspace(1.2, 5.4, 23)[1:]]
CERTAINTY = 0.9
"""How sure the test must be that a criterion has been crossed."""
TIMEABLE = 0.2
"""A response smaller than this has no latency worth the name."""
OUTLIER = 3e-4
"""No trial's likelihood counts as less than this share of its best: one trial proves nothing."""
AVERAGE_OUTLIER = 1e-6
"""The same for a sweep that is an average of many trials already."""

_AMPLITUDE_DRIFT = 1e-4
"""Variance a second: 8% in a minute, 25% in ten."""
LATENCY_DRIFT = 0.01**2 / 60
"""Variance a second, of the latency as a ratio: 1% in a minute."""
_SHAPE_S = 60.0
"""The shape is drawn afresh about this often."""
_OTHER_SHAPE = 0.008
"""The prior of each other shape, against that of the baseline's own."""
_MOST_INFORMATION = 100.0
"""However clean a trial is, a candidate fits only so well. This limits what it says of latency."""
_SIZE_STEP = float(AMPLITUDES[1])
_LATENCY_STEP = float(LATENCY_RATIOS[1] - LATENCY_RATIOS[0])
_LATENCIES = len(LATENCY_RATIOS)
# Where a jump lands. Ten sizes and about thirty candidates are past the usual criteria, so that
# these add up to about one jump that should alarm.
_SIZE_JUMPS = np.where(AMPLITUDES <= 1.2, 0.06, 0.03).astype(np.float32)
_LATENCY_JUMPS = np.where(LATENCY_RATIOS <= USUAL_LATEST, 0.0076, 0.0015)
_BOTH_JUMP = 0.2


@dataclass(frozen=True)
class Estimate:
    """A posterior mean with its 95% interval."""

    value: float
    low: float
    high: float


class ChangeDetector:
    """`variability` and `uncertainty` are as in `EvidenceModel`; `shapes` is a count."""

    def __init__(
        self,
        false_alarms_per_hour: float,
        variability: float,
        uncertainty: float,
        outlier: float = OUTLIER,
        shapes: int = PLAIN_SHAPES,
        latency_drift: float = LATENCY_DRIFT,
    ) -> None:
        self._jumps_per_s = false_alarms_per_hour / 3600 * CERTAINTY / (1 - CERTAINTY)
        self._variability, self._uncertainty, self._outlier = variability, uncertainty, outlier
        self._latency_drift = latency_drift
        priors = np.where(np.arange(shapes) < PLAIN_SHAPES, 1.0, _OTHER_SHAPE)
        self._shapes = (priors / priors.sum()).astype(np.float32)
        self._row_jumps = np.outer(priors, _LATENCY_JUMPS).ravel().astype(np.float32)
        self._posterior = np.zeros((len(AMPLITUDES), shapes * _LATENCIES), dtype=np.float32)
        self._scratch = np.empty_like(self._posterior)
        self._sizes, self._latencies = np.zeros(len(AMPLITUDES)), np.zeros(_LATENCIES)
        self.restart(1.0, 1.0)

    def restart(self, amplitude: float, latency: float, spread: float = 0.0) -> None:
        """Start from a level that is known to within `spread`, beyond the baseline's own error."""
        spread = max(math.hypot(self._uncertainty, spread), _SIZE_STEP / 2) * max(amplitude, 1.0)
        sizes = np.exp(-0.5 * ((AMPLITUDES - min(amplitude, AMPLITUDES[-1])) / spread) ** 2)
        place = int(np.argmin(np.abs(LATENCY_RATIOS - latency)))
        self._posterior[:] = 0
        self._posterior[:, place::_LATENCIES] = np.outer(sizes / sizes.sum(), self._shapes)
        self._summary = _summarise(self._posterior, self._sizes, self._latencies)
        self.row = place if amplitude >= TIMEABLE else ON_TIME
        """The likeliest candidate, as of when the response could last be timed."""

    def update(self, evidence: Evidence, elapsed_s: float) -> None:
        """Take in a trial that came `elapsed_s` after the one before."""
        size_drift = _AMPLITUDE_DRIFT * elapsed_s / _SIZE_STEP**2
        latency_drift = self._latency_drift * elapsed_s / _LATENCY_STEP**2
        steps = int(min(max(size_drift, latency_drift), 50.0) / 0.4) + 1
        for _ in range(steps):
            across, along = min(size_drift / steps, 0.4) / 2, min(latency_drift / steps, 0.4) / 2
            _drift(self._posterior, self._scratch, across, along)
            self._posterior, self._scratch = self._scratch, self._posterior
        jump, reshape = min(self._jumps_per_s * elapsed_s, 0.05), min(elapsed_s / _SHAPE_S, 0.5)
        _jump(self._posterior, jump, self._row_jumps, reshape, self._shapes)
        _weigh(
            self._posterior, self._scratch, evidence.ratios, evidence.variances,
            self._variability, self._outlier,
        )  # fmt: skip
        self._summary = _summarise(self._posterior, self._sizes, self._latencies)
        if self.timeable:
            self.row = int(self._summary[3])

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
        softness = math.hypot(ratio * self._uncertainty, 0.015 * max(ratio, 1.0))
        return _below(self._sizes, AMPLITUDES, ratio, softness)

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
    """About how many trials a sudden fall from 1 to `level` takes to be sure of.

    The test must first overcome the prior against any jump, and must also be sure that the level is
    below the criterion. Each takes a number of trials that varies; the alarm waits for the later.
    """
    jumps = min(false_alarms_per_trial * CERTAINTY / (1 - CERTAINTY), 0.05)
    evidence = math.log(CERTAINTY / (1 - CERTAINTY) / jumps) + 2.0
    noticing = 2 * variance * evidence / (1 - level) ** 2
    deciding = variance * (1.5 / max(criterion - level, 0.05)) ** 2
    return max(math.hypot(noticing, deciding), evidence / -math.log(OUTLIER)) + 0.5


@kernel
def _drift(before: Floats32, after: Floats32, across: float, along: float) -> None:
    """Spread each cell's mass to its neighbours in size (`across`) and in latency (`along`)."""
    sizes, rows = before.shape
    sideways, lengthways = np.float32(across), np.float32(along)
    stay = np.float32(1 - 2 * across - 2 * along)
    for size in range(sizes):
        here, out = before[size], after[size]
        smaller, larger = before[max(size - 1, 0)], before[min(size + 1, sizes - 1)]
        for row in range(rows):
            out[row] = stay * here[row] + sideways * (smaller[row] + larger[row])
        for first in range(0, rows, _LATENCIES):
            shape, into = here[first : first + _LATENCIES], out[first : first + _LATENCIES]
            for place in range(_LATENCIES - 2):
                into[place + 1] += lengthways * (shape[place] + shape[place + 2])
            into[0] += lengthways * (shape[0] + shape[1])
            into[-1] += lengthways * (shape[-1] + shape[-2])


@kernel
def _jump(
    posterior: Floats32, jump: float, row_jumps: Floats32, reshape: float, shapes: Floats32
) -> None:
    """Let the state jump in size, in latency and shape, or in all; or change its shape alone."""
    sizes, rows = posterior.shape
    by_row, by_latency = np.zeros(rows, np.float32), np.empty(_LATENCIES, np.float32)
    for size in range(sizes):
        for row in range(rows):
            by_row[row] += posterior[size, row]
    stay = np.float32(1 - reshape)
    for size in range(sizes):
        cells = posterior[size]
        by_latency[:] = 0
        for first in range(0, rows, _LATENCIES):
            shape = cells[first : first + _LATENCIES]
            for place in range(_LATENCIES):
                by_latency[place] += shape[place]
        resized = np.float32(jump * _SIZE_JUMPS[size])
        # No injury makes a response both larger and later at once.
        both = _BOTH_JUMP * _SIZE_JUMPS[size] * (AMPLITUDES[size] <= 1.2)
        moved = np.float32(jump * (by_latency.sum() + both))
        for row in range(rows):
            cells[row] = stay * cells[row] + resized * by_row[row] + moved * row_jumps[row]
        for index in range(len(shapes)):
            shape = cells[index * _LATENCIES : (index + 1) * _LATENCIES]
            share = np.float32(reshape * shapes[index])
            for place in range(_LATENCIES):
                shape[place] += share * by_latency[place]


@kernel
def _weigh(
    posterior: Floats32,
    logs: Floats32,
    ratios: Floats,
    variances: Floats,
    variability: float,
    outlier: float,
) -> None:
    """Multiply by one trial's likelihood. `logs` is room to work in."""
    sizes, rows = posterior.shape
    widen = max(1.0, 1 / (_MOST_INFORMATION * variances[ON_TIME]))
    scores, noises = np.empty(rows, np.float32), np.empty(rows, np.float32)
    fits, allowed = np.empty(rows, np.float32), np.empty(rows, np.float32)
    for row in range(rows):
        possible = variances[row] < np.inf
        allowed[row], scores[row] = possible, ratios[row] if possible else 0.0
        noises[row] = max(variances[row], _SIZE_STEP**2) if possible else 1.0
        fits[row] = ratios[row] ** 2 / (widen * variances[row]) if possible else -1e30
    half, best = np.float32(0.5), np.full(rows, -np.inf, np.float32)
    for size in range(sizes):
        amplitude, own = np.float32(AMPLITUDES[size]), variability * AMPLITUDES[size] ** 2
        normaliser = np.float32(np.log(1 + own / max(variances[ON_TIME], _SIZE_STEP**2)))
        extra, out = np.float32(own), logs[size]
        for row in range(rows):
            miss = scores[row] - amplitude
            value = half * (fits[row] - miss * miss / (noises[row] + extra) - normaliser)
            out[row] = value
            best[row] = value if value > best[row] else best[row]
    top, total = best.max(), np.float32(0)
    # Among so many shapes one always suits the noise, so the floor is set by the plain ones.
    floor = np.float32(outlier * np.exp(max(best[: PLAIN_SHAPES * _LATENCIES].max() - top, -3.0)))
    one, lowest, step = np.float32(1), np.float32(-30), np.float32(1 / 256)
    for size in range(sizes):
        cells, values = posterior[size], logs[size]
        for row in range(rows):
            # exp(x) as exp(x / 256) ** 256, which vectorises and is exact to 0.1% where it counts.
            value = values[row] - top
            small = (value if value > lowest else lowest) * step
            weight = one + small + half * small * small
            for _ in range(8):
                weight *= weight
            cells[row] *= (weight + floor) * allowed[row]
            total += cells[row]
    scale = one / total
    for size in range(sizes):
        for row in range(rows):
            posterior[size, row] *= scale


@kernel
def _summarise(
    posterior: Floats32, sizes: Floats, latencies: Floats
) -> tuple[float, float, float, float]:
    """Fill in the marginals, the one of latency over timeable responses only.

    Returns the mean size, the mean latency, the timeable share and the likeliest candidate.
    """
    by_row = np.zeros(posterior.shape[1], np.float32)
    size = latency = timeable = 0.0
    for column in range(len(sizes)):
        cells, total = posterior[column], np.float32(0)
        counts = np.float32(column >= round(TIMEABLE / _SIZE_STEP))
        for row in range(len(cells)):
            total += cells[row]
            by_row[row] += counts * cells[row]
        sizes[column] = total
        size += total * AMPLITUDES[column]
    latencies[:] = 0
    for row in range(len(by_row)):
        latencies[row % _LATENCIES] += by_row[row]
    for place in range(_LATENCIES):
        latency += latencies[place] * LATENCY_RATIOS[place]
        timeable += latencies[place]
    return size, latency / max(timeable, 1e-300), timeable, float(np.argmax(by_row))


@kernel
def _below(masses: Floats, grid: Floats, limit: float, softness: float) -> float:
    total = 0.0
    for index in range(len(grid)):
        total += masses[index] * 0.5 * math.erfc((grid[index] - limit) / (softness * np.sqrt(2.0)))
    return total


@kernel
def _interval(masses: Floats, grid: Floats) -> tuple[float, float]:
    """The central 95%, with each grid point's mass spread evenly over its cell."""
    total, passed = masses.sum(), 0.0
    low = high = grid[0]
    for index in range(len(grid)):
        share, step = masses[index] / total, grid[max(index, 1)] - grid[max(index, 1) - 1]
        if passed < 0.025 <= passed + share:
            low = grid[index] + step * ((0.025 - passed) / share - 0.5)
        if passed < 0.975 <= passed + share:
            high = grid[index] + step * ((0.975 - passed) / share - 0.5)
        passed += share
    return low, high
