"""A script, asked what holds at a given moment."""

from collections.abc import Sequence

import numpy as np

from sepmon_acquisition.simulator.response import WAVE_NAMES, Response
from sepmon_acquisition.simulator.script import (
    Dip,
    Generator,
    NoiseChange,
    ResponseChange,
    ScriptEvent,
    ShapeChange,
    WaveChange,
    Waxing,
    level_at,
)
from sepmon_acquisition.simulator.sites import SimulatedSite
from sepmon_acquisition.text import listing
from sepmon_dsp.errors import SepmonError

_WAXING_TONES = 96


class Timeline:
    """Every answer depends on the time alone, so they can be asked for in any order."""

    def __init__(
        self, script: Sequence[ScriptEvent], sites: Sequence[SimulatedSite], seeds: tuple[int, int]
    ) -> None:
        events = sorted(script, key=lambda event: event.start_s)
        self._changes = [event for event in events if isinstance(event, ResponseChange)]
        self._waves = [event for event in events if isinstance(event, WaveChange)]
        self._shapes = [event for event in reversed(events) if isinstance(event, ShapeChange)]
        self._noises = [event for event in events if isinstance(event, NoiseChange)]
        self._lasting: list[ScriptEvent] = [e for e in events if hasattr(e, "duration_s")]
        self._starts = np.array([event.start_s for event in self._lasting])
        self._ends = self._starts + np.array([vars(event)["duration_s"] for event in self._lasting])
        self._tones = {}
        for index, site in enumerate(sites):
            # Frequencies from a Cauchy distribution give an autocorrelation of exp(-lag).
            shares, turns = np.random.default_rng([*seeds, 2, index]).random((2, _WAXING_TONES))
            rates = np.tan(np.pi / 2 * (np.arange(_WAXING_TONES) + shares) / _WAXING_TONES)
            self._tones[site.name] = rates, 2 * np.pi * turns
        for change in self._waves:
            check_wave(change, sites)

    def during(self, start_s: float, end_s: float) -> list[ScriptEvent]:
        """The events with a duration that overlap this stretch, earliest first."""
        overlap = (self._starts <= end_s) & (self._ends > start_s)
        return [self._lasting[index] for index in overlap.nonzero()[0]]

    def level(self, site: str, time_s: float, generator: Generator) -> tuple[float, float]:
        """One generator's amplitude and latency, as ratios of the healthy ones."""
        changes = [c for c in self._changes if c.site in (None, site) and c.reaches(generator)]
        amplitudes = (
            (c.start_s, c.amplitude, c.ramp_s) for c in changes if c.amplitude is not None
        )
        latencies = ((c.start_s, c.latency, c.ramp_s) for c in changes if c.latency is not None)
        factor = self._fluctuation(site, time_s) if generator == "cortical" else 1.0
        return factor * level_at(time_s, amplitudes), level_at(time_s, latencies)

    def reshape(self, site: str, time_s: float, response: Response) -> Response:
        """The cortical response with each wave's own changes."""
        changes = [c for c in self._waves if c.site in (None, site) and c.start_s <= time_s]
        if not changes:
            return response

        def ratio(wave: str, field: str) -> float:
            moves = ((c.start_s, vars(c)[field], c.ramp_s) for c in changes if c.wave == wave)
            return level_at(time_s, (move for move in moves if move[1] is not None))

        fields = ("gain", "latency", "width")
        return response.reshaped(*(np.array([ratio(w, f) for w in response.names]) for f in fields))

    def recorded_shape(self, site: str, time_s: float) -> ShapeChange | None:
        """The recorded response that stands in for the synthetic one, if any does."""
        return next((e for e in self._shapes if e.site == site and e.start_s <= time_s), None)

    def noise_gain(self, time_s: float, *, muscle_only: bool) -> float:
        """The multiple of all noise, or the further multiple of the muscles'."""
        changes = (change for change in self._noises if change.muscle_only == muscle_only)
        return level_at(time_s, ((c.start_s, c.gain, c.ramp_s) for c in changes))

    def _fluctuation(self, site: str, time_s: float) -> float:
        factor = 1.0
        for event in self.during(time_s, time_s):
            if isinstance(event, Dip) and event.site in (None, site):
                factor *= event.amplitude
            elif isinstance(event, Waxing) and event.site in (None, site):
                rates, phases = self._tones[site]
                tones = np.cos(rates * (time_s / event.time_constant_s) + phases)
                normal = tones.sum() * np.sqrt(2 / _WAXING_TONES)
                factor *= float(np.exp(event.size * normal - event.size**2 / 2))
        return factor


def check_wave(change: WaveChange, sites: Sequence[SimulatedSite]) -> None:
    """Raise if the change names a wave that none of its sites has."""
    nerves = [site.nerve for site in sites if change.site in (None, site.name)]
    names = list(dict.fromkeys(name for nerve in nerves for name in WAVE_NAMES[nerve]))
    if change.wave not in names:
        raise SepmonError(f"There is no wave {change.wave!r}. The waves are {listing(names)}.")
