"""What each reader of a continuous format provides."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from sepmon_acquisition.layout import Channel
from sepmon_acquisition.stream import Trigger
from sepmon_dsp.errors import SepmonError

log = logging.getLogger("sepmon")

Piece = tuple[int, NDArray[Any]]
"""A position, and the raw samples from there on, shaped (samples, channels)."""


@dataclass(frozen=True)
class RawSource:
    """A continuous recording as its file has it."""

    channels: Sequence[Channel]
    rate_hz: float
    sample_count: int
    pieces: Callable[[], Iterator[Piece]]
    markers: Sequence[Trigger] = ()
    is_eeg: bool = True


def spans(
    sample_count: int, rate_hz: float, channel_count: int, breaks: Sequence[int] = ()
) -> Iterator[tuple[int, int]]:
    """Cut a recording into pieces of a few seconds.

    The first sample after each break, where the recording was paused or spliced, is left out: that
    gap keeps a trial from being cut across the break.
    """
    length = max(1, min(round(4 * rate_hz), 1_000_000 // channel_count))
    first = 0
    for end in [*sorted({each for each in breaks if 0 < each < sample_count}), sample_count]:
        for start in range(first, end, length):
            yield start, min(start + length, end)
        first = end + 1


@contextmanager
def library_errors(what: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into one clear error, and quiet its warnings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except SepmonError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise SepmonError(
            f"It cannot be read as {what} ({reason}). It may be cut short or damaged: "
            "copy or export it again."
        ) from error
