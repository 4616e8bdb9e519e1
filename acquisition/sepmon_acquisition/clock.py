"""Positions from time stamps: find the gaps in a stream, and place markers among its samples."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Floats, Ints

_CONFIRM_S = 0.2
_LEAST_GAP_IN_JITTER_S = 0.04
_LONGEST_GAP_S = 600.0  # A longer step, within one connection, is the sender's clock being set.
_ANCHOR_S = 0.05
_FIT_ANCHORS = 600
_RECENT_S = 3.0
_MOST_DRIFT = 0.004  # No amplifier's crystal is this far off.


@dataclass(frozen=True)
class Run:
    """The next `count` samples follow one another from position `start`."""

    start: int
    count: int


class SampleClock:
    """Follows a regular stream's time stamps.

    Samples are counted, never placed by their stamps, so drift and jitter move nothing. A forward
    step is a gap only if the stamps stay that far ahead: a sender that was held up catches up.
    Stamps that keep falling behind the count come from a sender running faster than real time,
    and show no gaps at all.

    Markers are placed by a line through the stamps, which takes out their jitter. A script that
    sends and then sleeps keeps to no line, so its markers go by the samples' own stamps.
    """

    def __init__(self, rate_hz: float, start: int = 0) -> None:
        self.position = start
        """Where the next sample goes, unless a gap comes first."""
        self._rate_hz = rate_hz
        self._period = 1 / rate_hz
        self._confirm = math.ceil(_CONFIRM_S * rate_hz)
        self._stride = round(_ANCHOR_S * rate_hz)
        self._last = math.nan
        self._jittery_until = start + round(rate_hz)
        self._floor = math.nan  # The lowest recent value of stamp minus position in seconds.
        self._haste_s = 0.0
        self._anchors: deque[tuple[float, float]] = deque(maxlen=_FIT_ANCHORS)
        self._summed, self._sum_s, self._base = 0, 0.0, math.nan  # Towards the next anchor.
        self._set_back = (start, 0.0)
        self._line: tuple[float, float, float] | None = None  # Position, its stamp, the period.
        self._earlier: tuple[int, tuple[float, float, float]] | None = None
        self._fitted_at = 0
        self._recent: deque[tuple[int, Floats]] = deque()  # Positions, and the stamps from there.
        self._unsteady_until = start
        self.jitter_s = 0.0
        """The standard deviation of the stamps, averaged over 50 ms, about the fitted line."""

    @property
    def is_hasty(self) -> bool:
        """The stamps show a sender that runs faster than real time."""
        return self._haste_s > 0.5

    @property
    def true_rate_hz(self) -> float:
        """Samples per second of the sender's clock."""
        line = self._fit()
        return 1 / line[2] if line else self._rate_hz

    def place(self, stamps: Floats, final: bool = False) -> Run:
        """Place as many of the waiting samples as belong together; call again with the rest.

        The count is 0 while a step cannot be judged without more samples, unless `final`.
        """
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.empty_like(stamps)
            steps[0] = self._period if math.isnan(self._last) else stamps[0] - self._last
            np.subtract(stamps[1:], stamps[:-1], out=steps[1:])
            steps -= self._period
            odd = np.flatnonzero(~(np.abs(steps) < 0.5 * self._period))
            count = self._judge(stamps, steps, odd, final) if len(odd) else len(stamps)
            run = Run(self.position, count)
            if count:
                self._follow(stamps[:count])
        return run

    def locate(self, stamp: float) -> float:
        """Return the position of a time stamp, which may lie beyond the samples seen so far."""
        line = self._fit()
        if line is None:
            return math.nan
        position = line[0] + (stamp - line[1]) / line[2]
        if self.position < self._unsteady_until and not self.is_hasty:
            position = self._by_own_stamps(stamp, position)
        if self._earlier:
            end, (origin, origin_stamp, period) = self._earlier
            before = origin + (stamp - origin_stamp) / period
            if end - 5 * self._rate_hz < before < end and not end <= position <= self.position:
                position = before
        whole = round(position) if math.isfinite(position) else position
        return whole if abs(position - whole) < 0.02 else position

    def stamp_at(self, position: float) -> float:
        """Return the time stamp that the recent samples imply for a position."""
        line = self._fit()
        return line[1] + (position - line[0]) * line[2] if line else math.nan

    def _by_own_stamps(self, stamp: float, otherwise: float) -> float:
        for start, stamps in reversed(self._recent):
            if stamps[0] <= stamp:
                index = int(np.flatnonzero(stamps <= stamp)[-1])
                beyond = (stamp - float(stamps[index])) * self._rate_hz
                is_newest = start + index + 1 == self.position
                return start + index + (beyond if is_newest else min(beyond, 1.0))
        return otherwise

    def _judge(self, stamps: Floats, steps: Floats, odd: Ints, final: bool) -> int:
        """Deal with an odd step at the first sample, and count the samples up to the next one."""
        if odd[0] == 0:
            if not self._pass_step(stamps, float(steps[0]), odd, final):
                return 0
            odd = odd[1:]
        if len(odd) and self.position < self._jittery_until:
            small = np.abs(steps[odd]) < _LEAST_GAP_IN_JITTER_S
            if small[0] and self.position + odd[0] < self._jittery_until:
                self._expect_jitter()
                odd = odd[~small]
        return int(odd[0]) if len(odd) else len(stamps)

    def _pass_step(self, stamps: Floats, step_s: float, odd: Ints, final: bool) -> bool:
        """Decide whether a step is a gap, a new clock or jitter. False if it is too soon to say."""
        small = abs(step_s) < _LEAST_GAP_IN_JITTER_S
        alone = len(odd) == 1 or odd[1] >= self._confirm
        exact = alone and self.position >= self._jittery_until
        if self.is_hasty or not math.isfinite(step_s) or (small and not exact):
            self._expect_jitter()
            return True
        if not small and self._is_clock_change(float(stamps[0]), step_s):
            self._break(0)
            return True
        # How far the stamps stay ahead of the count, at the least.
        ahead = stamps[: self._confirm] - np.arange(min(len(stamps), self._confirm)) * self._period
        ahead = ahead[np.isfinite(ahead)] - self._last - self._period
        gap_s = float(ahead.min()) if step_s > 0 else 0.0
        # A script that sends and sleeps loses time whenever its computer is busy.
        unpaced = self._line is not None and self._line[2] * self._rate_hz > 1 + _MOST_DRIFT
        if gap_s < (self._period / 2 if exact else 0.3 if unpaced else _LEAST_GAP_IN_JITTER_S):
            self._expect_jitter()
            return True
        if len(stamps) < self._confirm and not final:
            return False
        half = len(ahead) // 2
        if half and ahead[half:].min() < ahead[:half].min() - _CONFIRM_S / 5:
            self._expect_jitter()  # Still catching up.
            return True
        gap_s = step_s if exact else gap_s
        self._break(round(gap_s * self._rate_hz) if gap_s < _LONGEST_GAP_S else 1)
        return True

    def _is_clock_change(self, stamp: float, step_s: float) -> bool:
        """Say whether the sender's clock was set back, or has just undone such a step."""
        back_at, back_s = self._set_back
        if step_s > 0:
            recent = self.position - back_at < self._rate_hz
            return recent and abs(step_s - back_s) < _LEAST_GAP_IN_JITTER_S
        # A sender that catches up steps back too, but never to before the line.
        if stamp > self.stamp_at(self.position) - _LEAST_GAP_IN_JITTER_S - 4 * self.jitter_s:
            return False
        self._set_back = (self.position, -step_s)
        self._haste_s += min(0.3, -step_s)
        return True

    def _expect_jitter(self) -> None:
        self._jittery_until = self.position + round(30 * self._rate_hz)

    def _break(self, missing: int) -> None:
        """Skip positions, and start a new line, keeping the old one for markers still to come."""
        self._fitted_at = 0
        if line := self._fit():
            self._earlier = (self.position, line)
        self.position += missing
        self._anchors.clear()
        self._line, self._floor, self._summed = None, math.nan, 0

    def _follow(self, stamps: Floats) -> None:
        """Count samples, and keep the mean stamp of each stride of them as an anchor."""
        self._last = float(stamps[-1])
        self._recent.append((self.position, stamps))
        while self._recent[0][0] < self.position - _RECENT_S * self._rate_hz:
            self._recent.popleft()
        while len(stamps):
            part, stamps = (
                stamps[: self._stride - self._summed],
                stamps[self._stride - self._summed :],
            )
            if not self._summed:
                self._base, self._sum_s = float(part[0]), 0.0
            self._sum_s += float((part - self._base).sum())
            self._summed += len(part)
            self.position += len(part)
            if self._summed == self._stride:
                position, stamp = self._latest_anchor()
                self._summed = 0
                if math.isfinite(stamp):
                    self._anchors.append((position, stamp))
                    self._watch_pace(stamp - position * self._period)
                    self._watch_steadiness()

    def _latest_anchor(self) -> tuple[float, float]:
        return self.position - (self._summed + 1) / 2, self._base + self._sum_s / self._summed

    def _watch_pace(self, residual_s: float) -> None:
        """Add up how far the stamps fall below their own floor. One step alone is not haste."""
        self._haste_s *= 1 - _ANCHOR_S / 10
        if residual_s < self._floor:
            self._haste_s += min(0.3, self._floor - residual_s)
        rise_s = 0.002 * _ANCHOR_S  # The floor may follow a slow clock upwards.
        self._floor = self._floor + rise_s if residual_s > self._floor + rise_s else residual_s

    def _watch_steadiness(self) -> None:
        """Notice stamps that run off the nominal rate, or that settle away from their line."""
        if self._line is None or len(self._anchors) < 8:
            return
        origin, origin_stamp, period = self._line
        latest = (self._anchors[-index] for index in range(1, 5))
        off_s = [stamp - origin_stamp - (position - origin) * period for position, stamp in latest]
        noise_s = 3 * (max(off_s) - min(off_s)) + 4 * self.jitter_s
        if abs(period * self._rate_hz - 1) > _MOST_DRIFT or abs(off_s[0]) > noise_s + 0.002:
            self._unsteady_until = self.position + round(60 * self._rate_hz)

    def _fit(self) -> tuple[float, float, float] | None:
        """Fit a line to the recent stamps, without those of a sender that was held up."""
        count = len(self._anchors)
        fresh = self.position - self._fitted_at < min(count, 20) * self._stride / 2
        if not count and self._summed:
            return (*self._latest_anchor(), self._period)
        if not count or (self._line and fresh):
            return self._line
        self._fitted_at = self.position
        origin, origin_stamp = self._anchors[-1]
        offsets, times = (np.array(self._anchors) - (origin, origin_stamp)).T
        residuals = np.clip(times - offsets * self._period, -1e6, 1e6)
        slope, level = 0.0, float(np.median(residuals))
        if count >= 4:
            half = count // 2
            rises = (residuals[-half:] - residuals[:half]) / (offsets[-half:] - offsets[:half])
            slope = float(np.median(rises))
            level = float(np.median(residuals - slope * offsets))
            self.jitter_s = 1.48 * float(np.median(np.abs(residuals - slope * offsets - level)))
            # A slope that the jitter could explain is shrunk away.
            doubt = 6 * self.jitter_s / (math.sqrt(count) * -offsets[0])
            if doubt:
                slope *= slope**2 / (slope**2 + doubt**2)
                level = float(np.median(residuals - slope * offsets))
        self._line = (origin, origin_stamp + level, max(self._period + slope, 1e-12))
        return self._line
