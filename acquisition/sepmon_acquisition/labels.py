"""Channel labels: tidying them, and finding channels by them."""

from collections.abc import Sequence

from sepmon_acquisition.text import fold, listing
from sepmon_dsp.errors import SepmonError


def find_channels(wanted: Sequence[str], labels: Sequence[str]) -> list[int]:
    """Return the index of each wanted channel, whatever its letter case and spacing."""
    found = [find_channel(name, labels) for name in wanted]
    missing = [name for name, index in zip(wanted, found, strict=True) if index is None]
    if missing:
        raise SepmonError(
            f"There is no channel named {listing(missing)}. "
            f"Choose from those that exist: {listing(labels, 70)}."
        )
    return [index for index in found if index is not None]


def find_channel(name: str, labels: Sequence[str]) -> int | None:
    """Return the index of one channel, or None. `Cz` also finds EDF's `EEG Cz`."""
    if name in labels:
        return labels.index(name)
    folded = [fold(label) for label in labels]
    key = fold(name)
    for candidate in (key, "eeg" + key, key.removeprefix("eeg")):
        if candidate in folded:
            return folded.index(candidate)
    return None


def distinct_labels(labels: Sequence[str], count: int) -> tuple[str, ...]:
    """Return `count` different labels. A missing one becomes `Ch3`, a second `Cz` `Cz#2`."""
    result: dict[str, str] = {}
    for index in range(count):
        stated = " ".join(labels[index].split()) if index < len(labels) else ""
        label = base = stated or f"Ch{index + 1}"
        copy = 1
        while fold(label) in result:
            copy += 1
            label = f"{base}#{copy}"
        result[fold(label)] = label
    return tuple(result.values())
