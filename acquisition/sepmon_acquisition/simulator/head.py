"""Electrodes on a unit sphere (x right, y front, z up), and the field of a dipole inside it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.errors import SepmonError

MAX_CHANNELS = 128

# Each montage holds the smaller ones, so that channel counts can be compared on one patient.
_ORDER = (
    "Cz CP3 CP4 Pz CPz FCz C3 C4 F3 F4 P3 P4 T7 T8 Oz Fpz C1 C2 CP1 CP2 FC1 FC2 FC5 FC6 CP5 CP6 "
    "F7 F8 P7 P8 POz AFz FC3 FC4 C5 C6 P1 P2 F1 F2 P5 P6 F5 F6 FT7 FT8 TP7 TP8 PO3 PO4 AF3 AF4 "
    "PO7 PO8 AF7 AF8 O1 O2 Fp1 Fp2"
)
_ROWS = {"Fp": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4}
NECK = "Cv5"
_OFF_THE_SCALP = {NECK: (0, -0.45, -0.9), "M1": (-0.88, -0.2, -0.43), "M2": (0.88, -0.2, -0.43)}

MONTAGES = {
    "leg": ("CPz-Fz", "CP3-CP4", "Cv5-Fz"),
    "arm": ("CP3-Fz", "CP4-Fz", "Cv5-Fz"),
    "clinical": ("CPz-Fz", "CP3-Fz", "CP4-Fz", "CP3-CP4", "Cv5-Fz"),
    "mastoid": ("Cz-M1", "CPz-M1", "CP3-M1", "CP4-M1", "Fz-M1"),
    "neck": (*_ORDER.split()[:8], NECK),
}
"""Named sets of channels. A lone electrode is recorded against Fz."""


@dataclass(frozen=True)
class Head:
    """Electrodes, all recorded against one reference unless `wiring` pairs them."""

    labels: tuple[str, ...]
    positions: Floats
    reference: Floats
    wiring: Floats | None = None
    """Shaped (electrodes, channels): what each electrode, against the reference, adds to each."""

    @classmethod
    def wired(cls, channels: Sequence[str]) -> "Head":
        """Channels such as `CP3-CP4` or `Cv5-Fz`. Those that share an electrode share its noise."""
        pairs = [name.split("-") if "-" in name else [name, "Fz"] for name in channels]
        distinct = len(set(channels)) == len(channels) > 0
        if not distinct or any(len(pair) != 2 or pair[0] == pair[1] for pair in pairs):
            raise SepmonError(
                f"Cannot wire {', '.join(channels)!r}. Name each channel once, as one electrode "
                "or two different ones, such as CPz or CP3-CP4."
            )
        names = list(dict.fromkeys(name for pair in pairs for name in pair if name != "Fz"))
        wiring = [[(name == plus) - (name == minus) for plus, minus in pairs] for name in names]
        positions = np.array([position(name) for name in names])
        return cls(tuple(channels), positions, position("Fz"), np.array(wiring, dtype=float))

    @classmethod
    def standard(cls, channels: int) -> "Head":
        """The first `channels` electrodes against Fz: 10-10 sites, then evenly spread extras."""
        if not 1 <= channels <= MAX_CHANNELS:
            raise SepmonError(f"The simulator has 1 to {MAX_CHANNELS} channels, not {channels}.")
        labels = _ORDER.split()
        positions = [position(label) for label in labels]
        extras = MAX_CHANNELS - len(labels)
        for index in range(extras):
            height, turn = 1 - 1.2 * (index + 0.5) / extras, index * np.pi * (3 - 5**0.5)
            radius = np.sqrt(1 - height**2)
            positions.append(np.array([radius * np.cos(turn), radius * np.sin(turn), height]))
            labels.append(f"E{len(labels) + 1}")
        return cls(tuple(labels[:channels]), np.array(positions[:channels]), position("Fz"))

    def derive(self, potentials: Floats) -> Floats:
        """Channels from electrodes against the reference, along the last axis."""
        return potentials if self.wiring is None else potentials @ self.wiring

    def field(self, location: Floats, moment: Floats) -> Floats:
        """Each channel's potential from one dipole in a homogeneous sphere."""
        electrodes = np.vstack([self.positions, self.reference])
        offset = electrodes - location
        distance = np.linalg.norm(offset, axis=1, keepdims=True)
        along = np.sum(electrodes * offset, axis=1, keepdims=True)
        gain = 2 * offset / distance**3
        gain += (electrodes * distance + offset) / (distance * (distance + along))
        potential: Floats = gain @ moment
        return self.derive(potential[:-1] - potential[-1])

    def spot(self, centre: Floats, width: float) -> Floats:
        """Each channel's potential from a source just under the skin, such as a muscle."""
        electrodes = np.vstack([self.positions, self.reference])
        potential = 1 / (1 + np.sum((electrodes - centre) ** 2, axis=1) / width**2)
        return self.derive(potential[:-1] - potential[-1])


def position(label: str) -> Floats:
    """The neck, a mastoid, or a 10-10 electrode on the arc from its row's middle to the ring."""
    if label in _OFF_THE_SCALP:
        return np.asarray(np.array(_OFF_THE_SCALP[label]) / np.linalg.norm(_OFF_THE_SCALP[label]))
    match = re.fullmatch(r"(\D+?)(z|\d+)", label)
    if not match or match[1] not in _ROWS:
        raise SepmonError(
            f"The simulator has no electrode {label!r}. Use a 10-10 name such as CPz, "
            f"or one of {', '.join(_OFF_THE_SCALP)}."
        )
    row, number = _ROWS[match[1]], match[2]
    step = np.radians(18)
    midline = np.array([0, np.sin(row * step), np.cos(row * step)])
    if number == "z":
        return midline
    side = -1 if int(number) % 2 else 1
    ring = np.sin(4 * step)
    edge = np.array([side * ring * np.cos(row * step), ring * np.sin(row * step), np.cos(4 * step)])
    share = 1.0 if abs(row) == 4 else (int(number) + 1) // 2 / 4
    angle = np.arccos(midline @ edge)
    point: Floats = np.sin((1 - share) * angle) * midline + np.sin(share * angle) * edge
    return np.asarray(point / np.linalg.norm(point))
