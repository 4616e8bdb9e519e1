"""Real-time single-trial monitoring of somatosensory evoked potentials.

The names in `__all__` are the public API. They load on first use, so that importing is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sepmon_dsp.errors import SepmonError

if TYPE_CHECKING:
    from sepmon import studies
    from sepmon._inputs import Recording, read
    from sepmon._methods import matching_pursuit, separate
    from sepmon._monitoring import Analysis, Calibration, analyze, calibrate

    __version__: str

__all__ = [
    "Analysis",
    "Calibration",
    "Recording",
    "SepmonError",
    "analyze",
    "calibrate",
    "matching_pursuit",
    "read",
    "separate",
    "studies",
]

_HOMES = {
    "Recording": "_inputs",
    "read": "_inputs",
    "matching_pursuit": "_methods",
    "separate": "_methods",
    "Analysis": "_monitoring",
    "Calibration": "_monitoring",
    "analyze": "_monitoring",
    "calibrate": "_monitoring",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("sepmon")
    if name == "studies":
        return importlib.import_module("sepmon.studies")
    if name in _HOMES:
        return getattr(importlib.import_module(f"sepmon.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'sepmon' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
