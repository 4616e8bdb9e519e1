"""Write BrainVision piece by piece. The usual writers want the whole recording in memory."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO

from sepmon_dsp.arrays import Floats32


class BrainVisionPaths(NamedTuple):
    """Where a recording's three files are written."""

    header: Path
    markers: Path
    data: Path

    @classmethod
    def beside(cls, header: Path) -> "BrainVisionPaths":
        return cls(header, header.with_suffix(".vmrk"), header.with_suffix(".eeg"))


class BrainVisionWriter:
    """Appends samples and markers to the files that `open_brainvision` opened."""

    def __init__(self, markers: TextIO, data: BinaryIO) -> None:
        self._markers, self._data = markers, data
        self._marker_count = 0

    def add_samples(self, samples_uv: Floats32) -> None:
        """Append samples by channels, as 32-bit floats."""
        self._data.write(samples_uv.astype("<f4", copy=False).tobytes())

    def add_start(self, start: datetime) -> None:
        """State when the first sample was taken. Readers look for this in the first marker."""
        self._add(f"New Segment,,1,1,0,{start.astimezone(UTC):%Y%m%d%H%M%S%f}")

    def add_marker(self, kind: str, text: str, sample: int, length: int = 1) -> None:
        """Mark `length` samples from `sample`, which counts from 0. `text` is one line."""
        self._add(f"{kind},{_field(text)},{sample + 1},{length},0")

    def _add(self, fields: str) -> None:
        self._marker_count += 1
        self._markers.write(f"Mk{self._marker_count}={fields}\n")


@contextmanager
def open_brainvision(
    paths: BrainVisionPaths, labels: Sequence[str], rate_hz: float, *, stem: str, comment: str = ""
) -> Iterator[BrainVisionWriter]:
    """Write the header, and open the other two files. Each label and `comment` is one line.

    The files name each other by `stem`, so they may be written elsewhere and renamed afterwards.
    """
    remark = f"; {comment}\n" if comment else ""
    common = f"\n[Common Infos]\nCodepage=UTF-8\nDataFile={stem}.eeg\n"
    paths.header.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{remark}{common}"
        f"MarkerFile={stem}.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        f"NumberOfChannels={len(labels)}\nSamplingInterval={1e6 / rate_hz!r}\n"
        "\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]\n"
        + "".join(f"Ch{n}={_field(label)},,1,µV\n" for n, label in enumerate(labels, start=1)),
        encoding="utf-8",
    )
    with paths.markers.open("w", encoding="utf-8") as markers, paths.data.open("wb") as data:
        markers.write(
            f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}\n[Marker Infos]\n"
        )
        yield BrainVisionWriter(markers, data)


def _field(text: str) -> str:
    """Commas part the fields, so the format has its own spelling for one within a field."""
    return text.replace(",", r"\1")
