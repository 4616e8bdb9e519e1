"""Which trials are unusable, and which electrodes have failed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sepmon_acquisition.trials.epochs import Epoch
from sepmon_dsp.arrays import Floats, Ints, kernel
from sepmon_dsp.grid import PRE_MS

Quality = Literal["good", "flat", "clipped", "noisy", "invalid"]
QUALITIES: tuple[Quality, ...] = ("good", "flat", "clipped", "noisy", "invalid")
_GOOD, _FLAT, _CLIPPED, _NOISY, _INVALID, _SWAMPED = range(6)
_FAULTS_TO_FAIL = 3.0
_TRIALS_TO_RECOVER = 24
_CLEAR_ARTIFACT = 12.0
"""An artefact this many times a channel's noise cannot go missing by chance."""


@dataclass(frozen=True)
class Screening:
    """What one trial looked like, in every channel."""

    faults: Ints
    failed: frozenset[int]
    """Electrodes that have been faulty for several trials, and are left out."""
    noise_uv: Floats
    """Root mean square, slow waves aside."""
    labels: tuple[str, ...]

    def reason(self, channels: Sequence[int]) -> str | None:
        """Why a trial that uses these channels must be rejected, if it must."""
        if not self.faults.any() and not self.failed:
            return None
        if np.all(self.faults == _INVALID) and not self.failed:
            return "samples are missing"
        working = [channel for channel in channels if channel not in self.failed]
        if not working:
            return "no electrode is working"
        faulty = [channel for channel in working if self.faults[channel]]
        if not faulty:
            return None
        if any(self.faults[channel] == _SWAMPED for channel in faulty):
            return "too noisy"
        return f"{self.labels[faulty[0]]} is {QUALITIES[self.faults[faulty[0]]]}"


class ElectrodeWatch:
    """Compares each channel with its own past and with the others.

    Noise in most channels at once, such as cautery, rejects the trial but blames no electrode.
    """

    def __init__(self, labels: tuple[str, ...], reject_uv: float) -> None:
        self._labels, self._reject_uv = labels, reject_uv
        # Rows: usual noise, usual noise away from the response, trials behind those, recent faults.
        self._state = np.zeros((4, len(labels)))
        # For each site, rows: the logarithm of its usual artefact, and the trials behind that.
        self._artifacts: defaultdict[int, Floats] = defaultdict(lambda: np.zeros((2, len(labels))))
        self.failed: dict[int, Quality] = {}

    def expect(self, channels: Sequence[int], noise_uv: Floats) -> None:
        """Take the usual noise of unseen channels from a calibration."""
        for channel, noise in zip(channels, noise_uv, strict=True):
            if not self._state[2, channel] and noise > 0:
                self._state[:3, channel] = noise, 0.7 * noise, 10

    def check(self, epoch: Epoch) -> Screening:
        faults, noise = _check(
            epoch.samples_uv, epoch.stuck, *epoch.span_ms, self._reject_uv, self._state,
            epoch.artifact_uv, self._artifacts[epoch.site],
        )  # fmt: skip
        if self.failed or faults.any():
            for channel, count in enumerate(self._state[3]):
                if count >= _FAULTS_TO_FAIL and channel not in self.failed:
                    self.failed[channel] = QUALITIES[faults[channel]]
                elif count == 0:
                    self.failed.pop(channel, None)
        return Screening(faults, frozenset(self.failed), noise, self._labels)


@kernel
def _activity(trace: Floats, first_ms: int, last_ms: int) -> tuple[float, float]:
    """Root mean square and largest swing, from differences over 8 ms: they drop slow waves."""
    power = swing = 0.0
    for time in range(PRE_MS + first_ms + 8, PRE_MS + last_ms + 1):
        step = trace[time] - trace[time - 8]
        power += step * step
        swing = max(swing, abs(step))
    return np.sqrt(power / (2 * (last_ms - first_ms - 7))), swing


@kernel
def _typical(values: Floats, faults: Ints) -> float:
    """The lower median among channels with no fault so far."""
    kept, count = np.empty(len(values)), 0
    for channel in range(len(values)):
        if faults[channel] == _GOOD:
            place = count
            while place and kept[place - 1] > values[channel]:
                kept[place] = kept[place - 1]
                place -= 1
            kept[place] = values[channel]
            count += 1
    return float(kept[(count - 1) // 2]) if count else 0.0


@kernel
def _find_detached(
    artifact: Floats, history: Floats, noise: Floats, usual_noise: Floats, faults: Ints
) -> None:
    """Mark as flat a channel that has lost the stimulus artefact while most others keep it.

    A lead that is off can be as noisy as EEG, once its hum is cancelled.
    """
    lost, kept = np.zeros(len(faults), dtype=np.bool_), 0
    for channel in range(len(faults)):
        usual, size = np.exp(history[0, channel]), artifact[channel]
        known = history[1, channel] >= 5 and usual > _CLEAR_ARTIFACT * usual_noise[channel]
        if known and faults[channel] == _GOOD:
            kept += size > 0.5 * usual
            lost[channel] = size < min(0.2 * usual, 8 * noise[channel])
    alone = kept > lost.sum()
    for channel in range(len(faults)):
        # Cautery inflates the measure of the artefact, so only calm trials are learnt from.
        calm = noise[channel] < 2 * usual_noise[channel]
        if alone and lost[channel]:
            faults[channel] = _FLAT
        elif faults[channel] == _GOOD and calm and not lost[channel]:
            history[1, channel] = min(history[1, channel] + 1, 100.0)
            step = np.log(max(artifact[channel], 1e-3)) - history[0, channel]
            history[0, channel] += step / history[1, channel]


@kernel
def _check(
    trial: Floats,
    stuck: Floats,
    first_ms: int,
    last_ms: int,
    reject_uv: float,
    state: Floats,
    artifact: Floats,
    artifact_history: Floats,
) -> tuple[Ints, Floats]:
    channels = len(trial)
    usual, usual_quiet, seen, recent_faults = state[0], state[1], state[2], state[3]
    faults = np.zeros(channels, dtype=np.int64)
    noise, quiet, swing = np.zeros(channels), np.zeros(channels), np.zeros(channels)
    rise, fall = np.ones(channels), np.ones(channels)
    # A response that vanishes must not look like a dead lead, and only the time before the stimulus
    # is sure to hold none. Sweeps without that time are not tested for falling silent.
    has_rest = first_ms < -20
    quiet_ms = (first_ms, -4) if has_rest else (last_ms - 25, last_ms)
    missing = 0
    for channel in range(channels):
        after, swing_after = _activity(trial[channel], max(first_ms, 10), last_ms)
        quiet[channel], swing_before = _activity(trial[channel], *quiet_ms)
        noise[channel], swing[channel] = max(after, quiet[channel]), max(swing_after, swing_before)
        if seen[channel]:
            rise[channel] = noise[channel] / usual[channel]
            fall[channel] = quiet[channel] / usual_quiet[channel] if has_rest else 1.0
        if not abs(trial[channel].sum()) < 1e12:
            faults[channel] = _INVALID
            missing += 1
        elif stuck[0, channel] >= 25:
            faults[channel] = _CLIPPED if stuck[2, channel] > 1000 else _FLAT
        elif stuck[1, channel] >= 14:
            faults[channel] = _CLIPPED
    common_rise, common_fall = _typical(rise, faults), _typical(fall, faults)
    common_noise, common_swing = _typical(noise, faults), _typical(swing, faults)
    for channel in range(channels):
        if faults[channel] == _GOOD:
            silent = fall[channel] < 0.08 and quiet[channel] < 0.3
            if silent or fall[channel] < 0.2 * min(common_fall, 1.0):
                faults[channel] = _FLAT
            elif swing[channel] > reject_uv:
                faults[channel] = _NOISY if common_swing < reject_uv / 3 else _SWAMPED
            elif common_rise < 2.5 and (
                rise[channel] > 4 * max(common_rise, 1.0)
                or noise[channel] > max(30, 8 * common_noise)
            ):
                faults[channel] = _NOISY
        elif (
            faults[channel] == _CLIPPED
            and noise[channel] > reject_uv
            and (common_swing == 0 or common_swing > reject_uv)
        ):
            faults[channel] = _SWAMPED
    _find_detached(artifact, artifact_history, noise, usual, faults)
    for channel in range(channels):
        if faults[channel] == _GOOD:
            recent_faults[channel] = max(0.0, recent_faults[channel] - 6 / _TRIALS_TO_RECOVER)
            seen[channel] += 1
            rate = 1 / min(seen[channel], 100.0)
            if seen[channel] == 1:
                usual[channel], usual_quiet[channel] = noise[channel], max(quiet[channel], 1e-9)
            usual[channel] *= min(rise[channel], 1.5) ** rate
            usual_quiet[channel] *= min(fall[channel], 1.5) ** rate
        elif faults[channel] != _SWAMPED and (missing < channels or recent_faults[channel]):
            recent_faults[channel] = min(recent_faults[channel] + 1, 6.0)
    return faults, noise
