"""Scripted events as they are typed on the command line."""

import math
import re

from sepmon_acquisition.labels import find_channels
from sepmon_acquisition.simulator.patient import Patient
from sepmon_acquisition.simulator.script import (
    Cautery,
    ElectrodeFault,
    NoiseChange,
    ResponseChange,
    ScriptEvent,
    StimulatorOff,
)
from sepmon_acquisition.text import listing
from sepmon_dsp.errors import SepmonError

_FORM = re.compile(r"([\d.]+)(?:-([\d.]+))?:([a-z-]+)(?:=([^@]+))?(?:@(.+))?", re.IGNORECASE)
_HELP = (
    "Write START[-END]:KIND[=VALUE][@SITE], with times in seconds, such as 90:amplitude=0.3, "
    "60-600:latency=1.15, 100:noise=2, 70-75:cautery, 80:electrode=Cz or 90-99:stimulator-off."
)


def parse_event(text: str, patient: Patient) -> ScriptEvent:
    """A level ramps from START to END and stays there. A fault lasts from START to END."""
    try:
        return _parse(text, patient)
    except ValueError as error:
        raise SepmonError(
            f"Cannot use the event {text!r}: {str(error).rstrip('.')}. {_HELP}"
        ) from error


def _parse(text: str, patient: Patient) -> ScriptEvent:
    if not (match := _FORM.fullmatch(text.strip())):
        raise ValueError("it is not in the expected form")
    start_s, kind, value, site = float(match[1]), match[3].lower(), match[4], match[5]
    length_s = float(match[2] or start_s) - start_s
    if length_s < 0 or start_s >= patient.duration_s:
        raise ValueError("it ends before it starts, or starts after the recording")
    names = [each.name for each in patient.sites]
    if site not in (None, *names):
        raise ValueError(f"the sites are {listing(names)}")
    match kind:
        case "amplitude":
            return ResponseChange(start_s, _number(value, 0, 10), None, length_s, site)
        case "latency":
            return ResponseChange(start_s, None, _number(value, 0.5, 2), length_s, site)
        case "noise":
            return NoiseChange(start_s, _number(value, 0.01, 100), length_s)
        case "cautery":
            return Cautery(start_s, length_s or 5.0, _number(value or "500", 0, 1e4))
        case "electrode":
            labels = patient.montage.labels
            channel = labels[find_channels([value or ""], labels)[0]]
            return ElectrodeFault(start_s, channel, duration_s=length_s or math.inf)
        case "stimulator-off":
            return StimulatorOff(start_s, length_s or math.inf, site, triggers=True)
    raise ValueError(f"there is no kind {kind!r}")


def _number(text: str | None, least: float, most: float) -> float:
    if not re.fullmatch(r"\d*\.?\d+", text or "") or not least <= float(text or 0) <= most:
        raise ValueError(f"it needs a value from {least:g} to {most:g}, with a decimal point")
    return float(text or 0)
