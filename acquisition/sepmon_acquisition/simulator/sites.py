"""The nerves that are stimulated."""

import itertools
from dataclasses import dataclass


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
