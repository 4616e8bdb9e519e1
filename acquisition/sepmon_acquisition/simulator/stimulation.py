"""All that one stimulus brings: its artefact, each generator's response, twitches and ringing."""

import math
from typing import NamedTuple

import numpy as np

from sepmon_acquisition.simulator.head import position
from sepmon_acquisition.simulator.leads import Leads
from sepmon_acquisition.simulator.response import Response
from sepmon_acquisition.simulator.script import Generator, Ringing, StimulatorOff, Twitch
from sepmon_acquisition.simulator.sites import SimulatedSite
from sepmon_acquisition.simulator.timeline import Timeline
from sepmon_dsp.arrays import Floats
from sepmon_dsp.errors import SepmonError

RESPONSE_S = 0.15
_AMPLITUDE_SPREAD, _LATENCY_SPREAD = 0.15, 0.012
_MUSCLE_WIDTH = 0.5
_PEAK_SEARCH_WIDTHS = np.linspace(-1.5, 1.5, 301)


class TruePeak(NamedTuple):
    """A peak of a noise-free waveform, with the sign that it has in its channel."""

    latency_ms: float
    amplitude_uv: float


class Stimulation:
    """One site's stimuli."""

    def __init__(
        self,
        site: SimulatedSite,
        cortical: Response,
        subcortical: Response | None,
        leads: Leads,
        timeline: Timeline,
        rate_hz: float,
        artifact_uv: float,
        anatomy: np.random.Generator,
    ) -> None:
        self._site, self._cortical, self._subcortical = site, cortical, subcortical
        self._leads, self._timeline = leads, timeline
        self._control = leads.index(site.peripheral) if site.peripheral else None
        times_ms = np.arange(math.floor(RESPONSE_S * rate_hz), dtype=np.float64) * (1000 / rate_hz)
        self._times_ms = times_ms
        # A biphasic spike and the electrodes' slow recovery from it, in every channel.
        spike = np.exp(-times_ms / 0.25) - 0.5 * np.exp(-(((times_ms - 0.6) / 0.3) ** 2))
        shape = spike + 0.04 * np.exp(-times_ms / 2.5)
        pick_up = leads.derive(anatomy.uniform(0.3, 1, leads.count))
        self._artifact = artifact_uv * np.outer(shape, pick_up)
        self._ringing = leads.derive(anatomy.normal(0.4, 0.5, leads.count))
        self._spots: dict[str, Floats] = {}

    def add(
        self,
        samples: Floats,
        time_s: float,
        trial_rng: np.random.Generator,
        twitch_rng: np.random.Generator,
    ) -> bool:
        """Add a stimulus at the first of `samples`. Returns whether a trigger is sent."""
        name, evoked = self._site.name, samples[: len(self._times_ms)]
        size, jitter = trial_rng.standard_normal(2)
        events = self._timeline.during(time_s, time_s)
        for event in events:
            if isinstance(event, StimulatorOff) and event.site in (None, name):
                return event.triggers
        amplitude, latency = self._timeline.level(name, time_s, "cortical")
        scalp = self._cortex(time_s, self._times_ms / (latency * (1 + _LATENCY_SPREAD * jitter)))
        on_head = evoked[:, : scalp.shape[1]]
        on_head += amplitude * (1 + _AMPLITUDE_SPREAD * size) * scalp
        evoked += self._artifact
        if self._subcortical:
            amplitude, latency = self._timeline.level(name, time_s, "subcortical")
            deep = self._subcortical.scalp_uv(self._times_ms / latency)
            evoked[:, : deep.shape[1]] += amplitude * deep
        if self._control is not None:
            amplitude, latency = self._timeline.level(name, time_s, "peripheral")
            nerve = self._cortical.peripheral_uv(self._times_ms / latency)
            evoked[:, self._control] += amplitude * nerve
        for event in events:
            if isinstance(event, Twitch) and event.site in (None, name):
                evoked += self._twitch(event, twitch_rng)
            elif isinstance(event, Ringing) and event.site in (None, name):
                evoked += self._ring(event)
        return True

    def peaks(
        self, time_s: float, generator: Generator, channel: int | None
    ) -> dict[str, TruePeak]:
        """Each wave's extreme in the generator's summed waveform, near where the wave lies."""
        amplitude, latency = self._timeline.level(self._site.name, time_s, generator)
        if generator == "peripheral":
            at_ms = self._cortical.peripheral_ms
            size_uv = float(self._cortical.peripheral_uv(np.array([at_ms]))[0])
            return {"nerve": TruePeak(at_ms * latency, amplitude * size_uv)}
        cortical = generator == "cortical"
        if (healthy := self._cortical if cortical else self._subcortical) is None:
            raise SepmonError("This patient has no subcortical response. Give `subcortical=1`.")
        if channel is None:
            channel = int(np.ptp(healthy.patterns_uv, axis=0).argmax())
        elif channel >= healthy.patterns_uv.shape[1]:
            raise SepmonError(f"A control channel has no {generator} response. Name another.")
        now = self._timeline.reshape(self._site.name, time_s, healthy) if cortical else healthy
        peaks = {}
        for wave, name in enumerate(now.names):
            times_ms = now.latencies_ms[wave] + now.widths_ms[wave] * _PEAK_SEARCH_WIDTHS
            values = self._cortex(time_s, times_ms) if cortical else now.scalp_uv(times_ms)
            best = np.argmax(values[:, channel] * np.sign(healthy.patterns_uv[wave, channel]))
            peaks[name] = TruePeak(
                float(latency * times_ms[best]), float(amplitude * values[best, channel])
            )
        return peaks

    def _cortex(self, time_s: float, times_ms: Floats) -> Floats:
        if shape := self._timeline.recorded_shape(self._site.name, time_s):
            rows = [np.interp(times_ms, shape.times_ms, row, 0, 0) for row in shape.values_uv]
            return np.array(rows).T
        return self._timeline.reshape(self._site.name, time_s, self._cortical).scalp_uv(times_ms)

    def _twitch(self, event: Twitch, rng: np.random.Generator) -> Floats:
        size, shift = event.variation * rng.standard_normal(2)
        scaled = (self._times_ms - event.latency_ms) / event.width_ms - shift
        wave = -scaled * np.exp(0.5 - 0.5 * scaled**2) * np.exp(size - event.variation**2 / 2)
        if event.muscle not in self._spots:
            spot = self._leads.head.spot(position(event.muscle), _MUSCLE_WIDTH)
            self._spots[event.muscle] = self._leads.on_head(spot)
        return event.size_uv * self._spread(wave, self._spots[event.muscle], event.channel)

    def _ring(self, event: Ringing) -> Floats:
        wave = np.sin(2 * np.pi * event.frequency_hz * self._times_ms / 1000)
        wave *= np.exp(-self._times_ms / event.decay_ms)
        return event.size_uv * self._spread(wave, self._ringing, event.channel)

    def _spread(self, wave: Floats, pattern: Floats, channel: str | None) -> Floats:
        """The wave in one channel, or else over `pattern`, at full size where that is largest."""
        if channel is not None:
            pattern = np.zeros_like(pattern)
            pattern[self._leads.index(channel)] = 1
        # A muscle midway between a lone channel's electrodes reaches no channel.
        largest = pattern[np.abs(pattern).argmax()] or 1.0
        return np.outer(wave, pattern / largest)
