"""The channels of a recording: the head's, then each limb's control channel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepmon_acquisition.labels import find_channels
from sepmon_acquisition.simulator.head import Head
from sepmon_acquisition.simulator.sites import SimulatedSite
from sepmon_dsp.arrays import Floats


@dataclass(frozen=True)
class Leads:
    """What is plugged in, and what the recording calls it."""

    head: Head
    sites: tuple[SimulatedSite, ...]
    anonymous: bool

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What each channel really is."""
        return self.head.labels + tuple(site.peripheral for site in self.sites if site.peripheral)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """What the recording calls each channel."""
        numbered = tuple(f"Ch{index + 1}" for index in range(len(self.names)))
        return numbered if self.anonymous else self.names

    @property
    def count(self) -> int:
        """The head's electrodes less the reference, and the control channels."""
        return len(self.head.positions) + len(self.names) - len(self.head.labels)

    def index(self, channel: str) -> int:
        """Find a channel by its name or its label."""
        known = self.names if channel in self.names else self.labels
        return find_channels([channel], known)[0]

    def label(self, channel: str) -> str:
        """What the recording calls this channel."""
        return self.labels[self.index(channel)]

    def derive(self, potentials: Floats) -> Floats:
        """Channels from `count` potentials, along the last axis."""
        if self.head.wiring is None:
            return potentials
        head, controls = np.split(potentials, [len(self.head.positions)], axis=-1)
        return np.concatenate([self.head.derive(head), controls], axis=-1)

    def on_head(self, pattern: Floats) -> Floats:
        """A pattern over the head's channels, with zeros for the control channels."""
        return np.concatenate([pattern, np.zeros(len(self.names) - len(pattern))])
