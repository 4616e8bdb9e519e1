"""A run as BrainVision, in the record's own 32-bit floats. Its writers want it all in memory."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from sepmon_service.exports.annotations import Annotation, one_line
from sepmon_service.exports.runs import Run
from sepmon_service.reports.output import Output, require_room


class BrainVisionFiles:
    """Claims the three names at once, so that a clash shows before any work is done."""

    def __init__(self, header: Path, output: Output) -> None:
        self._stem = header.stem
        self._header, self._markers, self._data = (
            output.new(header.with_suffix(suffix)) for suffix in (".vhdr", ".vmrk", ".eeg")
        )

    def write(self, run: Run, start: datetime, annotations: Iterable[Annotation]) -> None:
        labels = run.montage.labels
        require_room(self._data, 4 * len(labels) * len(run))
        common = f"\n[Common Infos]\nCodepage=UTF-8\nDataFile={self._stem}.eeg\n"
        self._header.write_text(
            f"Brain Vision Data Exchange Header File Version 1.0\n{common}"
            f"MarkerFile={self._stem}.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
            f"NumberOfChannels={len(labels)}\nSamplingInterval={1e6 / run.rate_hz!r}\n"
            "\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]\n"
            + "".join(f"Ch{n}={_field(label)},,1,µV\n" for n, label in enumerate(labels, 1)),
            encoding="utf-8",
        )
        with self._markers.open("w", encoding="utf-8") as file:
            file.write(
                f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}\n[Marker Infos]\n"
                f"Mk1=New Segment,,1,1,0,{start.astimezone(UTC):%Y%m%d%H%M%S%f}\n"
            )
            for number, each in enumerate(annotations, 2):
                kind = "Stimulus" if each.site and not each.message else "Comment"
                kind = "Bad Interval" if each.length else kind
                sample = nearest_sample(each, run) + 1
                file.write(f"Mk{number}={kind},{_field(each.text)},{sample},{each.length or 1},0\n")
        with self._data.open("wb") as data:
            for samples_uv in run.samples(keep_invalid=True):
                data.write(samples_uv.astype("<f4", copy=False).tobytes())


def nearest_sample(annotation: Annotation, run: Run) -> int:
    return math.floor(annotation.position + 0.5) - run.start


def _field(text: str) -> str:
    return one_line(text).replace(",", r"\1")
