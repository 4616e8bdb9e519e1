"""What a channel's label says of its place on the pathway, and on the head."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from sepmon_acquisition.labels import find_channels
from sepmon_acquisition.stream import Montage
from sepmon_calibration.nerves import is_cortical
from sepmon_calibration.settings import SiteSettings
from sepmon_dsp.errors import SepmonError

_SIDED = r"(?:l|r|lt|rt|left|right)?(?:{})(?:l|r|i|c|lt|rt|left|right|\d)?"
_LIMB = re.compile(_SIDED.format(r"erbs?(?:point)?|ep|pf|pop|popl(?:iteal)?(?:fossa)?|knee|elbow"))
_NECK = re.compile(
    _SIDED.format(r"c[2-7]sp?|cv[2-7]?|s?cerv(?:ical)?|cs[2-7]|sc[2-7]|neck|chin|mastoid|m[12]")
)
_OVER_CORTEX = re.compile(r"(?:c|cp|p)(z|[1-6]|i|c)")


class Channels(NamedTuple):
    """One site's channels, as places in the montage."""

    cortical: list[int]
    """Those that may carry the cortical response. A baseline shows which do."""
    peripheral: list[int]
    subcortical: list[int]


def site_channels(site: SiteSettings, sites: Sequence[SiteSettings], montage: Montage) -> Channels:
    """Sort the channels by the configuration, and where that is silent by their labels."""
    labels = montage.labels
    peripheral = find_channels(site.peripheral, labels)
    subcortical = find_channels(site.subcortical, labels)
    if site.channels:
        scalp = find_channels(site.channels, labels)
        scalp = [each for each in scalp if each not in peripheral + subcortical] or scalp
    else:
        lower = [label for each in sites for label in (*each.peripheral, *each.subcortical)]
        taken = find_channels(lower, labels)
        scalp = [channel for channel in range(len(labels)) if channel not in taken]
    if not scalp:
        raise SepmonError(
            f"Site {site.name!r} has no scalp channel: every channel is peripheral or subcortical."
        )
    cortical = [channel for channel in scalp if place_of(labels[channel]) is None]
    if not is_cortical(site) or not cortical:
        return Channels(scalp, peripheral, subcortical)
    # One neck electrode serves every limb, whichever site it is declared for.
    subcortical = subcortical or find_channels(
        list(dict.fromkeys(label for each in sites for label in each.subcortical)), labels
    )
    return Channels(
        cortical,
        peripheral or [each for each in scalp if place_of(labels[each]) == "peripheral"],
        subcortical or [each for each in scalp if place_of(labels[each]) == "subcortical"],
    )


def place_of(label: str) -> Literal["peripheral", "subcortical"] | None:
    """None for a label that says nothing, or that names an electrode over the cortex."""
    electrodes = _electrodes(label)
    if any(_OVER_CORTEX.fullmatch(name) for name in electrodes):
        return None
    # The second electrode may be a mere reference, unless the first is on the forehead.
    telling = electrodes if re.fullmatch(r"fp?z", electrodes[0]) else electrodes[:1]
    if any(_NECK.fullmatch(name) for name in telling):
        return "subcortical"
    return "peripheral" if any(_LIMB.fullmatch(name) for name in telling) else None


def is_scalp_only(label: str) -> bool:
    """It lies over the cortex, against no ear, neck or limb, and so can carry no lower response."""
    electrodes = _electrodes(label)
    lower = (
        _NECK.fullmatch(name) or _LIMB.fullmatch(name) or name in ("a1", "a2")
        for name in electrodes
    )
    return any(_OVER_CORTEX.fullmatch(name) for name in electrodes) and not any(lower)


def hemisphere_of(label: str) -> Literal["left", "right"] | None:
    """The side of a channel with just one electrode over the cortex, off the midline."""
    found = [match for name in _electrodes(label) if (match := _OVER_CORTEX.fullmatch(name))]
    if len(found) != 1 or not found[0][1].isdigit():
        return None
    return "left" if int(found[0][1]) % 2 else "right"


def _electrodes(label: str) -> list[str]:
    text = re.sub(r"^(eeg|emg|sep)\b", "", label.casefold().partition("#")[0])
    return [re.sub(r"[^a-z0-9]", "", part) for part in re.split(r"[-–/:]", text)]
