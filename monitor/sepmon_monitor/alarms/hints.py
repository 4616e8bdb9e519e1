"""Name the pattern that physiological alarms form. It is a hint, and suppresses nothing.

It claims nothing of a limb that is not recorded, or that is not being judged just now.
"""

from collections.abc import Collection, Mapping, Sequence

from sepmon_calibration.nerves import NERVES, side_of
from sepmon_calibration.settings import SiteSettings
from sepmon_monitor.events import Hint, Origin

_SYSTEMIC = "anaesthesia, blood pressure or temperature"
_ORIGINS: dict[Origin | None, str] = {
    None: "",
    "peripheral": (
        "The peripheral response changed too: check the stimulator, and the limb's position and "
        "warmth."
    ),
    "subcortical": " The subcortical response has changed: look at or below the brainstem.",
    "cortical": (
        " The subcortical response holds: the change is in the brain, from anaesthesia or injury."
    ),
}
Limb = tuple[str, str]


def pattern_hint(
    sites: Sequence[SiteSettings],
    alarming: Mapping[str, Origin | None],
    normal: Collection[str],
) -> Hint:
    """`alarming` gives, by name, where each site in alarm has changed. `normal` names sites too."""

    def limbs(names: Collection[str]) -> set[Limb]:
        chosen = [site for site in sites if site.name in names]
        return {(NERVES[site.nerve].limb, side_of(site) or site.name) for site in chosen}

    affected, origins = limbs(alarming), set(alarming.values())
    origin = (
        "peripheral" if "peripheral" in origins else origins.pop() if len(origins) == 1 else None
    )
    pattern, message = _pattern(
        affected, limbs(normal) - affected, limbs([site.name for site in sites]), origin
    )
    if origin == "peripheral":
        pattern, message = origin, ""
    message += _ORIGINS[origin]
    return Hint.model_validate(
        {"pattern": pattern, "origin": origin, "sites": list(alarming), "message": message}
    )


def _pattern(
    affected: set[Limb], spared: set[Limb], recorded: set[Limb], origin: Origin | None
) -> tuple[str | None, str]:
    kinds, sides = {kind for kind, _ in affected}, {side for _, side in affected}
    if not affected:
        return None, "No physiological alarm is active."
    if len(affected) == 1:
        pattern, seen, cause = "one_limb", "One limb is affected", "a local cause, or its pathway"
    elif kinds == {"leg"}:
        pattern, seen, cause = "both_legs", "Both legs are affected", "the spinal cord"
    elif kinds == {"arm"}:
        pattern, seen, cause = (
            "both_arms",
            "Both arms are affected",
            "positioning, or the cervical cord",
        )
    elif len(sides) == 1:
        pattern, seen = "one_side", "Arm and leg of one side are affected"
        cause = "the pathway of that side"
    elif affected == recorded:
        seen = "All limbs are affected" if len(affected) > 3 else "All recorded limbs are affected"
        cord = "" if origin == "cortical" else ", and the cervical cord"
        return "all_limbs", f"{seen}: consider {_SYSTEMIC}{cord}."
    else:
        return "several", "Several limbs are affected."
    if origin and spared:
        return pattern, f"{seen}."  # The pathway says more of the cause than the limbs do.
    if not spared:
        return (
            pattern,
            f"{seen}. No other is being judged, so the cause may be local or {_SYSTEMIC}.",
        )
    return pattern, f"{seen}: consider {cause}."
