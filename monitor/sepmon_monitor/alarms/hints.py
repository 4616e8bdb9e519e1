"""Name the pattern that physiological alarms form. It is a hint, and suppresses nothing."""

import re
from collections.abc import Sequence

from sepmon_calibration.nerves import NERVES
from sepmon_calibration.settings import SiteSettings
from sepmon_monitor.events import Hint

_MESSAGES = {
    None: "No physiological alarm is active.",
    "peripheral": "The peripheral response changed too: check the stimulator and the limb.",
    "one_limb": "One limb is affected: consider a local cause, or its pathway.",
    "both_legs": "Both legs are affected: consider the spinal cord.",
    "both_arms": "Both arms are affected: consider positioning, or the cervical cord.",
    "one_side": "Arm and leg of one side are affected: consider the other hemisphere or the cord.",
    "several": "Several limbs are affected.",
    "all_limbs": "All limbs are affected: consider anaesthesia, blood pressure or temperature, "
    "and the cervical cord.",
}


def side_of(site: SiteSettings) -> str | None:
    words = re.findall(r"[a-z]+", site.name.lower())
    sides = [side for side in ("left", "right") if side in words or side[0] in words]
    return site.side or (sides[0] if len(sides) == 1 else None)


def pattern_hint(
    sites: Sequence[SiteSettings], alarming: Sequence[SiteSettings], peripheral: bool
) -> Hint:
    def limbs(some: Sequence[SiteSettings]) -> set[tuple[str, str]]:
        return {(NERVES[site.nerve].limb, side_of(site) or site.name) for site in some}

    affected = limbs(alarming)
    kinds, sides = {kind for kind, _ in affected}, {side for _, side in affected}
    if not affected:
        pattern = None
    elif peripheral:
        pattern = "peripheral"
    elif len(affected) == 1:
        pattern = "one_limb"
    elif len(kinds) == 1:
        pattern = f"both_{kinds.pop()}s"
    elif len(sides) == 1:
        pattern = "one_side"
    else:
        pattern = "all_limbs" if affected == limbs(sites) else "several"
    names = [site.name for site in alarming]
    return Hint.model_validate({"pattern": pattern, "sites": names, "message": _MESSAGES[pattern]})
