"""The healthy response to one stimulus: overlapping waves, each from its own dipole."""

from dataclasses import dataclass, replace

import numpy as np

from sepmon_acquisition.simulator.head import NECK, Head, position
from sepmon_dsp.arrays import Floats

# Each wave is latency (ms), width (ms) and size at the nerve's usual channel (µV). The tibial
# sizes give the P37 and N45 that Hu et al. (2015) measured at 20 mA.
_WAVES: dict[str, tuple[tuple[float, float, float], ...]] = {
    "tibial": ((31, 2.0, -0.2), (38, 3.2, 1.75), (48, 4.2, -1.9), (60, 5.5, 1.0), (77, 8.0, -0.7)),
    "median": ((14.5, 1.2, 0.3), (20, 1.9, -1.6), (25, 2.4, 1.7), (33, 3.5, -0.9), (45, 6.0, 0.8)),
}
_WAVES["ulnar"] = tuple((ms + 1, width, 0.75 * size) for ms, width, size in _WAVES["median"])
_ARM_NAMES = ("P15", "N20", "P25", "N35", "P45")
WAVE_NAMES = {
    "tibial": ("N30", "P37", "N45", "P60", "N75"),
    "median": _ARM_NAMES,
    "ulnar": _ARM_NAMES,
}
"""Each nerve's cortical waves. The criteria name the second and third."""

# Sizes are at the neck against Fz, where a far field that is positive on the scalp reads negative.
_DEEP_WAVES = {
    "tibial": {"P31": (30.0, 1.5, -0.7), "N34": (34.0, 2.4, 0.8)},
    "median": {"N13": (13.2, 1.1, -1.8), "P14": (14.5, 1.0, -0.8), "N18": (17.8, 2.8, 0.9)},
}
_DEEP_WAVES["ulnar"] = {
    name: (ms + 1, width, 0.75 * size) for name, (ms, width, size) in _DEEP_WAVES["median"].items()
}
_BRAINSTEM, _ROSTRAL = np.array([0.0, -0.05, -0.25]), np.array([0.0, 0.2, 1.0])


@dataclass(frozen=True)
class Response:
    """One generator's response in every channel of the head, and that of the limb's nerve."""

    latencies_ms: Floats
    widths_ms: Floats
    patterns_uv: Floats
    """Shaped (waves, channels)."""
    peripheral_ms: float
    names: tuple[str, ...] = ()
    height: float = 1.0
    """The patient's latencies against the usual ones."""

    @classmethod
    def draw(cls, head: Head, nerve: str, side: str, rng: np.random.Generator) -> "Response":
        """One patient's response. Latencies and dipole directions differ between patients."""
        across = 1 if side == "left" else -1
        if nerve == "tibial":
            usual, location = "Cz", np.array([0.08 * across, -0.1, 0.6])
            moment = np.array([-0.45 * across, -0.25, 1.0])
        else:
            usual = "CP4" if side == "left" else "CP3"
            location = np.array([0.42 * across, -0.05, 0.47])
            moment = np.array([0.35 * across, -1.0, 0.25])
        probe = Head((usual,), position(usual)[None], position("Fz"))
        moment = moment + 0.1 * rng.standard_normal(3)
        latencies, widths, sizes = np.array(_WAVES[nerve], dtype=float).T
        patterns = []
        for size in sizes:
            own = moment + 0.15 * rng.standard_normal(3)
            patterns.append(size * head.field(location, own) / probe.field(location, own)[0])
        height = 1 + 0.04 * float(np.clip(rng.standard_normal(), -2, 2))
        peripheral_ms = height * (8.5 if nerve == "tibial" else 10.0)
        return cls(
            latencies * height, widths, np.array(patterns), peripheral_ms, WAVE_NAMES[nerve], height
        )

    def beneath(self, head: Head, nerve: str, rng: np.random.Generator) -> "Response":
        """The subcortical response of the patient who has this cortical one.

        The brainstem's waves are far fields, nearly equal all over the scalp. N13 is the cord's
        own, and is seen only near the neck.
        """
        probe = Head((NECK,), position(NECK)[None], position("Fz"))
        latencies, widths, sizes = np.array(list(_DEEP_WAVES[nerve].values())).T
        patterns = []
        for name, size in zip(_DEEP_WAVES[nerve], sizes, strict=True):
            moment = _ROSTRAL + 0.12 * rng.standard_normal(3)
            here, usual = (
                each.spot(position(NECK), 0.3) if name == "N13" else each.field(_BRAINSTEM, moment)
                for each in (head, probe)
            )
            patterns.append(size * np.exp(0.15 * rng.standard_normal()) * here / usual[0])
        return replace(
            self,
            latencies_ms=latencies * self.height,
            widths_ms=widths,
            patterns_uv=np.array(patterns),
            names=tuple(_DEEP_WAVES[nerve]),
        )

    def reshaped(
        self, gains: Floats | float, latencies: Floats | float = 1.0, widths: Floats | float = 1.0
    ) -> "Response":
        """With the waves' sizes, latencies and widths multiplied: all alike, or each by its own."""
        return replace(
            self,
            latencies_ms=self.latencies_ms * latencies,
            widths_ms=self.widths_ms * widths,
            patterns_uv=self.patterns_uv * np.reshape(gains, (-1, 1)),
        )

    def scalp_uv(self, times_ms: Floats) -> Floats:
        """Shaped (times, channels)."""
        waves = np.exp(-0.5 * ((times_ms[:, None] - self.latencies_ms) / self.widths_ms) ** 2)
        return np.asarray(waves @ self.patterns_uv)

    def peripheral_uv(self, times_ms: Floats) -> Floats:
        """A triphasic nerve action potential."""
        scaled = (times_ms - self.peripheral_ms) / 1.3
        return np.asarray(-4.0 * (1 - scaled**2) * np.exp(-0.5 * scaled**2))
