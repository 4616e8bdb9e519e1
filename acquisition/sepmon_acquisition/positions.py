"""Where the standard electrodes lie on an ideal head."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.errors import SepmonError

_HEAD_RADIUS_MM = 90.0
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def standard_position_mm(label: str) -> Floats | None:
    """Where a 10-5 electrode is on an ideal head, or None for any other name."""
    name = label.strip().casefold()
    return _standard_positions_mm().get(_OLD_NAMES.get(name, name))


def standard_positions_mm(labels: Sequence[str]) -> Floats:
    """The positions of 10-5 electrodes. Labels such as C3-Fz must all name the same reference."""
    names, references = zip(*(label.partition("-")[::2] for label in labels), strict=True)
    if len({reference.strip().casefold() for reference in references}) > 1:
        raise SepmonError(
            "A dipole needs channels with one common reference. Leave out the bipolar ones."
        )
    positions = [standard_position_mm(name) for name in names]
    unknown = [name for name, place in zip(names, positions, strict=True) if place is None]
    if unknown:
        raise SepmonError(
            f"These are not 10-5 electrodes: {', '.join(unknown)}. "
            "Leave them out, or give every electrode's position in mm."
        )
    return np.array(positions)


@cache
def _standard_positions_mm() -> dict[str, Floats]:
    import mne

    # Older releases of MNE have no spherical 10-5 montage, only that of a template head.
    known = mne.channels.get_builtin_montages()
    kind = "spherical_1005" if "spherical_1005" in known else "standard_1005"
    montage = mne.channels.make_standard_montage(kind, head_size=_HEAD_RADIUS_MM / 1000)
    places = montage.get_positions()["ch_pos"]
    return {label.casefold(): 1000 * place for label, place in places.items()}
