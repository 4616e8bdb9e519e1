"""The healthy response to one stimulus: overlapping waves, each from its own dipole."""

from dataclasses import dataclass

import numpy as np

from sepmon_acquisition.simulator.head import Head, position
from sepmon_dsp.arrays import Floats

# Each wave is latency (ms), width (ms) and size at the nerve's usual channel (µV). The tibial
# sizes give the P37 and N45 that Hu et al. (2015) measured at 20 mA.
_WAVES: dict[str, tuple[tuple[float, float, float], ...]] = {
    "tibial": ((31, 2.0, -0.2), (38, 3.2, 1.75), (48, 4.2, -1.9), (60, 5.5, 1.0), (77, 8.0, -0.7)),
    "median": ((14.5, 1.2, 0.3), (20, 1.9, -1.6), (25, 2.4, 1.7), (33, 3.5, -0.9), (45, 6.0, 0.8)),
}
_WAVES["ulnar"] = tuple((ms + 1, width, 0.75 * size) for ms, width, size in _WAVES["median"])


@dataclass(frozen=True)
class Response:
    """A response in every scalp channel, and at the limb's peripheral electrode."""

    latencies_ms: Floats
    widths_ms: Floats
    patterns_uv: Floats
    """Shaped (waves, channels)."""
    peripheral_ms: float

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
        return cls(latencies * height, widths, np.array(patterns), peripheral_ms)

    def scalp_uv(self, times_ms: Floats) -> Floats:
        """Shaped (times, channels)."""
        waves = np.exp(-0.5 * ((times_ms[:, None] - self.latencies_ms) / self.widths_ms) ** 2)
        return np.asarray(waves @ self.patterns_uv)

    def peripheral_uv(self, times_ms: Floats) -> Floats:
        """A triphasic nerve action potential."""
        scaled = (times_ms - self.peripheral_ms) / 1.3
        return np.asarray(-4.0 * (1 - scaled**2) * np.exp(-0.5 * scaled**2))
