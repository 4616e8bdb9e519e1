"""The simulated patient: a recording of any length, made a second at a time."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepmon_acquisition.simulator.background import Background
from sepmon_acquisition.simulator.head import Head
from sepmon_acquisition.simulator.interference import RAIL_UV, Mains, add_cautery, break_electrode
from sepmon_acquisition.simulator.response import Response
from sepmon_acquisition.simulator.script import (
    Cautery,
    Dropout,
    ElectrodeFault,
    NoiseChange,
    ResponseChange,
    ScriptEvent,
    ShapeChange,
    StimulatorOff,
    level_at,
)
from sepmon_acquisition.stream import Block, Montage, Trigger
from sepmon_dsp.arrays import Floats

_FIRST_STIMULUS_S = 0.5
_RESPONSE_S = 0.15
_AMPLITUDE_SPREAD, _LATENCY_SPREAD = 0.15, 0.012


@dataclass(frozen=True)
class SimulatedSite:
    """A stimulated nerve, and the label of its control channel if it has one."""

    name: str = "left-tibial"
    nerve: str = "tibial"
    side: str = "left"
    trigger: str = "S  1"
    peripheral: str | None = None


def limbs(count: int = 4, *, peripheral: bool = False) -> tuple[SimulatedSite, ...]:
    """The first `count` of both legs and both arms, with triggers `S  1` onwards."""
    nerves = list(itertools.product((("tibial", "Pop"), ("median", "Erb")), ("left", "right")))
    return tuple(
        SimulatedSite(
            f"{side}-{nerve}",
            nerve,
            side,
            f"S{code:3d}",
            f"{place} {side[0].upper()}" if peripheral else None,
        )
        for code, ((nerve, place), side) in enumerate(nerves[:count], start=1)
    )


@dataclass(frozen=True)
class Patient:
    """A `Recording` with known truth. The defaults are the reference case of the benchmarks."""

    seed: int = 0
    """Chooses the anatomy: responses, noise sources and mains pick-up."""
    take: int = 0
    """Another take is the same patient with other noise."""
    channels: int = 8
    sampling_rate_hz: float = 5000.0
    duration_s: float = 120.0
    """May be infinite."""
    sites: Sequence[SimulatedSite] = (SimulatedSite(),)
    stimulus_rate_hz: float = 5.1
    """For each site. Several sites take turns, evenly spaced."""
    noise: float = 1.0
    """Scales all noise but mains. At 1, a tibial response has d' near 0.9 at Cz-Fz."""
    mains_hz: float = 50.0
    mains_uv: float = 10.0
    artifact_uv: float = 400.0
    script: Sequence[ScriptEvent] = ()
    electrodes: Head | None = None
    """Other electrodes than the standard `channels`."""

    @cached_property
    def head(self) -> Head:
        return self.electrodes or Head.standard(self.channels)

    @cached_property
    def montage(self) -> Montage:
        controls = tuple(site.peripheral for site in self.sites if site.peripheral)
        return Montage(self.head.labels + controls, self.sampling_rate_hz)

    @property
    def sample_count(self) -> int:
        return round(min(self.duration_s, 1e9) * self.sampling_rate_hz)

    @cached_property
    def responses(self) -> dict[str, Response]:
        """Each site's healthy response."""
        return {
            site.name: Response.draw(self.head, site.nerve, site.side, self._anatomy(10 + index))
            for index, site in enumerate(self.sites)
        }

    def background(self) -> Background:
        """This patient's noise, before `noise` scales it."""
        return Background(self.head, self.sampling_rate_hz, self._anatomy(0))

    def truth(self, site: str, time_s: float, *, peripheral: bool = False) -> tuple[float, float]:
        """The mean amplitude and latency of a site's response, as ratios of the healthy one."""
        changes = [
            event
            for event in self._script
            if isinstance(event, ResponseChange)
            and event.site in (None, site)
            and (event.peripheral or not peripheral)
        ]
        amplitudes = (
            (c.start_s, c.amplitude, c.ramp_s) for c in changes if c.amplitude is not None
        )
        latencies = ((c.start_s, c.latency, c.ramp_s) for c in changes if c.latency is not None)
        return level_at(time_s, amplitudes), level_at(time_s, latencies)

    def blocks(self) -> Iterator[Block]:
        """The recording from its start. Every call gives the same samples."""
        rate, scalp, width = self.sampling_rate_hz, len(self.head.labels), len(self.montage.labels)
        # Separate generators keep the noise the same whatever the script does.
        noise_rng, trial_rng, fault_rng = np.random.default_rng([self.seed, self.take, 1]).spawn(3)
        background = self.background()
        background.next(round(rate), noise_rng)
        mains = Mains(width, rate, self.mains_hz, self.mains_uv, self._anatomy(1))
        offsets_uv = 30 * self._anatomy(2).standard_normal(width)
        step = round(rate)
        evoked = np.zeros((step + math.ceil(_RESPONSE_S * rate), width))
        stimuli = self._stimuli()
        position, site = next(stimuli)
        for start in range(0, self.sample_count, step):
            triggers = []
            while position < start + step:
                if self._stimulate(evoked[position - start :], site, position / rate, trial_rng):
                    triggers.append(Trigger(float(position), site.trigger))
                position, site = next(stimuli)
            samples, angle = mains.next(step, noise_rng)
            gain = self.noise * self._noise_gain(start / rate, muscle_only=False)
            muscle_gain = self._noise_gain(start / rate, muscle_only=True)
            samples = samples + offsets_uv + evoked[:step]
            samples[:, :scalp] += gain * background.next(step, noise_rng, muscle_gain)
            if width > scalp:
                white = noise_rng.standard_normal((step, width - scalp))
                samples[:, scalp:] += gain * np.sqrt(0.01 * rate / 2) * white
            evoked = np.vstack([evoked[step:], np.zeros((step, width))])
            self._disturb(samples, start, angle, fault_rng)
            kept = np.clip(samples[: self.sample_count - start], -RAIL_UV, RAIL_UV)
            yield from self._deliver(Block(start, kept.astype(np.float32), tuple(triggers)))

    @cached_property
    def _script(self) -> list[ScriptEvent]:
        return sorted(self.script, key=lambda event: event.start_s)

    @cached_property
    def _lasting(self) -> tuple[list[ScriptEvent], Floats, Floats]:
        events: list[ScriptEvent] = [e for e in self._script if hasattr(e, "duration_s")]
        starts = np.array([event.start_s for event in events])
        return events, starts, starts + np.array([vars(event)["duration_s"] for event in events])

    def _during(self, start_s: float, end_s: float) -> list[ScriptEvent]:
        events, starts, ends = self._lasting
        return [events[index] for index in np.flatnonzero((starts <= end_s) & (ends > start_s))]

    @cached_property
    def _artifacts(self) -> dict[str, Floats]:
        """A biphasic spike and the electrodes' slow recovery from it, in every channel."""
        times_ms = self._times_ms
        spike = np.exp(-times_ms / 0.25) - 0.5 * np.exp(-(((times_ms - 0.6) / 0.3) ** 2))
        shape = spike + 0.04 * np.exp(-times_ms / 2.5)
        return {
            site.name: self.artifact_uv
            * np.outer(shape, self._anatomy(20 + index).uniform(0.3, 1, len(self.montage.labels)))
            for index, site in enumerate(self.sites)
        }

    @cached_property
    def _times_ms(self) -> Floats:
        count = math.floor(_RESPONSE_S * self.sampling_rate_hz)
        return np.arange(count, dtype=np.float64) * (1000 / self.sampling_rate_hz)

    def _anatomy(self, part: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, part, 0])

    def _stimuli(self) -> Iterator[tuple[int, SimulatedSite]]:
        # Legs and arms alternate, so that neighbouring responses come from different cortex.
        order = sorted(self.sites, key=lambda site: site.side)
        for count, site in enumerate(itertools.cycle(order)):
            time_s = _FIRST_STIMULUS_S + count / (self.stimulus_rate_hz * len(order))
            yield round(time_s * self.sampling_rate_hz), site

    def _stimulate(
        self, evoked: Floats, site: SimulatedSite, time_s: float, rng: np.random.Generator
    ) -> bool:
        """Add one stimulus's artefact and response. Returns whether a trigger is sent."""
        size, jitter = rng.standard_normal(2)
        for event in self._during(time_s, time_s):
            if isinstance(event, StimulatorOff) and event.site in (None, site.name):
                return event.triggers
        amplitude, latency = self.truth(site.name, time_s)
        times_ms = self._times_ms / (latency * (1 + _LATENCY_SPREAD * jitter))
        scalp = self._shape(site.name, time_s, times_ms)
        evoked[: len(scalp), : scalp.shape[1]] += amplitude * (1 + _AMPLITUDE_SPREAD * size) * scalp
        evoked[: len(scalp)] += self._artifacts[site.name]
        if site.peripheral:
            amplitude, latency = self.truth(site.name, time_s, peripheral=True)
            nerve = self.responses[site.name].peripheral_uv(self._times_ms / latency)
            evoked[: len(nerve), self.montage.labels.index(site.peripheral)] += amplitude * nerve
        return True

    @cached_property
    def _shapes(self) -> list[ShapeChange]:
        return [event for event in reversed(self._script) if isinstance(event, ShapeChange)]

    def _shape(self, site: str, time_s: float, times_ms: Floats) -> Floats:
        for event in self._shapes:
            if event.site == site and event.start_s <= time_s:
                rows = [np.interp(times_ms, event.times_ms, row, 0, 0) for row in event.values_uv]
                return np.array(rows).T
        return self.responses[site].scalp_uv(times_ms)

    def _noise_gain(self, time_s: float, *, muscle_only: bool) -> float:
        return level_at(
            time_s,
            (
                (event.start_s, event.gain, event.ramp_s)
                for event in self._script
                if isinstance(event, NoiseChange) and event.muscle_only == muscle_only
            ),
        )

    def _disturb(
        self, samples: Floats, start: int, angle: Floats, rng: np.random.Generator
    ) -> None:
        times_s = (start + np.arange(len(samples))) / self.sampling_rate_hz
        events = self._during(times_s[0], times_s[-1])
        for event in events:
            if isinstance(event, Cautery):
                add_cautery(samples, times_s, angle, event, rng)
        for event in events:
            if isinstance(event, ElectrodeFault):
                channel = samples[:, self.montage.labels.index(event.channel)]
                break_electrode(channel, times_s, angle, event, rng)

    def _deliver(self, block: Block) -> Iterator[Block]:
        """The block, less what drops out."""
        rate, begin = self.sampling_rate_hz, block.start
        lost = [
            (round(event.start_s * rate), round(min(event.start_s + event.duration_s, 1e9) * rate))
            for event in self._during(block.start / rate, block.end / rate)
            if isinstance(event, Dropout)
        ]
        for first, last in [*lost, (block.end, block.end)]:
            end = min(first, block.end)
            if end > begin:
                triggers = tuple(t for t in block.triggers if begin <= t.position < end)
                yield Block(
                    begin, block.samples_uv[begin - block.start : end - block.start], triggers
                )
            begin = max(begin, last)
