"""Whether the configured sites can be monitored together, and with a calibration."""

from collections.abc import Sequence
from itertools import permutations

from sepmon_acquisition.stream import ARTIFACT
from sepmon_acquisition.text import fold, listing
from sepmon_acquisition.triggers.matching import canonical
from sepmon_calibration.file import Calibration
from sepmon_calibration.nerves import peaks_of, side_of
from sepmon_calibration.settings import SiteSettings
from sepmon_dsp.errors import SepmonError


def confusable(sites: Sequence[SiteSettings]) -> dict[str, str]:
    """By name, the sites whose trials cannot be told from another's, and why.

    Each would average both limbs, so that the loss of one would look like a mild fade. Sites may
    share a marker where they read different channels, or different peaks of one nerve.
    """
    found = {}
    for site, other in permutations(sites, 2):
        if canonical(site.trigger) != canonical(other.trigger):
            continue
        mine, theirs = ({fold(label) for label in each.channels or ()} for each in (site, other))
        apart = mine and theirs and not mine & theirs
        one_nerve = (site.nerve, side_of(site)) == (other.nerve, side_of(other))
        one_nerve &= peaks_of(site)[0].name != peaks_of(other)[0].name
        if not one_nerve and (not apart or canonical(site.trigger) == ARTIFACT):
            found[site.name] = (
                f"The sites {site.name!r} and {other.name!r} both have the trigger "
                f"{site.trigger!r}, so their stimuli cannot be told apart and the loss of one "
                "would go unseen. Give each a marker or a trigger code of its own."
            )
    return found


def check_distinct(sites: Sequence[SiteSettings]) -> None:
    for message in confusable(sites).values():
        raise SepmonError(message)


def check_sites(sites: Sequence[SiteSettings], calibration: Calibration | None) -> None:
    if not sites:
        raise SepmonError(
            "The configuration has no [[site]]. Give each one a name, nerve and trigger."
        )
    if calibration is None or not calibration.sites:
        return
    pairs = [(site, calibration.site(site.name)) for site in sites]
    if not any(learnt for _, learnt in pairs):
        raise SepmonError(
            f"The calibration is for {listing([site.name for site in calibration.sites])}, "
            f"but the configured sites are {listing([site.name for site in sites])}. "
            "Use the same site names in both."
        )
    for site, learnt in pairs:
        if learnt and learnt.site.nerve != site.nerve:
            raise SepmonError(
                f"Site {site.name!r} was calibrated for the {learnt.site.nerve} nerve, but the "
                f"configuration says {site.nerve}. Correct one, or calibrate again."
            )
