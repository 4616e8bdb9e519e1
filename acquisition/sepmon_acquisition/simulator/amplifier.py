"""What can be changed at the amplifier in the middle of a case: leads, gain and filters."""

from collections.abc import Sequence

import numpy as np

from sepmon_acquisition.simulator.leads import Leads
from sepmon_acquisition.simulator.script import FilterChange, GainChange, ScriptEvent, SwappedLeads
from sepmon_dsp.arrays import Floats
from sepmon_dsp.errors import SepmonError


class Amplifier:
    """It acts on signal and noise alike, and keeps its filters' state from block to block."""

    def __init__(self, leads: Leads, rate_hz: float) -> None:
        self._leads, self._rate_hz = leads, rate_hz
        self._filters: dict[FilterChange, tuple[Floats, Floats]] = {}

    def apply(self, samples: Floats, times_s: Floats, events: Sequence[ScriptEvent]) -> None:
        """Change the next samples in place, as those of `events` that concern it say."""
        for event in events:
            if not isinstance(event, SwappedLeads | GainChange | FilterChange):
                continue
            first, last = times_s.searchsorted([event.start_s, event.start_s + event.duration_s])
            part = samples[first:last]
            if isinstance(event, SwappedLeads):
                self._swap(part, event)
            elif isinstance(event, GainChange):
                which = self._leads.index(event.channel) if event.channel else slice(None)
                part[:, which] *= event.gain
            elif len(part):
                self._filter(part, event)

    def _swap(self, samples: Floats, event: SwappedLeads) -> None:
        one = self._leads.index(event.channel)
        if event.other is None:
            samples[:, one] *= -1
        else:
            other = self._leads.index(event.other)
            samples[:, [one, other]] = samples[:, [other, one]]

    def _filter(self, samples: Floats, event: FilterChange) -> None:
        from scipy import signal

        if event not in self._filters:
            if not 0 < event.corner_hz < self._rate_hz / 2:
                raise SepmonError(
                    f"A filter's corner lies between 0 and {self._rate_hz / 2:g} Hz, "
                    f"not at {event.corner_hz:g}."
                )
            sections = signal.butter(2, event.corner_hz, event.kind, fs=self._rate_hz, output="sos")
            self._filters[event] = sections, np.zeros((len(sections), 2, samples.shape[1]))
        sections, state = self._filters[event]
        # An electrode's NaN must not stay in the filter once the electrode works again.
        samples[:], state[:] = signal.sosfilt(sections, samples, axis=0, zi=np.nan_to_num(state))
