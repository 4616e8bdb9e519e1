"""Messages carry no more digits than mean anything."""

from sepmon_dsp.arrays import Floats


def listed(values: Floats, decimals: int = 2) -> list[float]:
    rounded: list[float] = values.round(decimals).tolist()
    return rounded
