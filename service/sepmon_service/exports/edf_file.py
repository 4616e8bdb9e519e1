"""One continuous EDF+ or BDF+ file, written a record at a time.

It is written here because edfio wants the whole recording in memory, and EDFlib cuts annotations
short and limits their number.
"""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from sepmon_dsp.arrays import Floats32
from sepmon_service.exports.annotations import Annotation
from sepmon_service.exports.edf_scale import Scale, ascii_labels, record_length
from sepmon_service.exports.runs import Run
from sepmon_service.reports.output import require_room

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_STAMP_BYTES = 20
_TEXT_BYTES = 500
"""Readers built on EDFlib keep no more of an annotation, so a longer one goes on in another."""


class EdfFile:
    """`sample_bytes` is 2 for EDF+ and 3 for BDF+."""

    def __init__(self, run: Run, sample_bytes: int) -> None:
        self._run, self._sample_bytes = run, sample_bytes
        self.labels = ascii_labels(run.montage.labels)
        self.scale = Scale.of(run, sample_bytes)
        self._per_record, self._record_s = record_length(run.rate_hz, len(self.labels))
        self._records = -(-len(run) // self._per_record)
        self.rate_hz = self._per_record / float(self._record_s)
        self.padding = self._records * self._per_record - len(run)
        """Samples that fill up the last record."""

    def write(
        self,
        path: Path,
        start: datetime,
        equipment: str,
        annotations: Callable[[], Iterable[Annotation]],
    ) -> None:
        """`annotations` is called twice, and gives them in order."""
        sizes = np.fromiter((len(entry) for _, entry in self._entries(annotations())), np.int64)
        # Each record has room for its even share and one more, so a burst only delays a few.
        total = int(sizes.sum())
        share = -(-total // self._records)
        slots = -(-(_STAMP_BYTES + share + int(sizes.max(initial=0))) // self._sample_bytes)
        values = self._per_record * len(self.labels) + slots
        require_room(path, self._records * values * self._sample_bytes)
        texts = self._texts(self._entries(annotations()), total, share, slots * self._sample_bytes)
        with path.open("wb") as file:
            file.write(self._header(start, equipment, slots))
            for samples_uv, text in zip(self._whole_records(), texts, strict=True):
                digital = np.ascontiguousarray(self.scale.digital(samples_uv).T, "<i4")
                if self._sample_bytes == 2:
                    file.write(digital.astype("<i2").tobytes())
                else:
                    file.write(digital.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
                file.write(text)

    def _whole_records(self) -> Iterator[Floats32]:
        rest = np.empty((0, len(self.labels)), np.float32)
        for piece in self._run.samples(keep_invalid=False):
            rest = np.concatenate([rest, piece])
            while len(rest) >= self._per_record:
                yield rest[: self._per_record]
                rest = rest[self._per_record :]
        if len(rest):
            yield np.pad(rest, ((0, self.padding), (0, 0)), "edge")

    def _entries(self, annotations: Iterable[Annotation]) -> Iterator[tuple[int, bytes]]:
        """Each annotation as the file has it, with the record in which it falls."""
        for annotation in annotations:
            position = annotation.position - self._run.start
            timing = f"+{position / self.rate_hz:.7f}".rstrip("0").rstrip(".")
            if annotation.length:
                timing += f"\x15{annotation.length / self.rate_hz:.7f}"
            for text in _pieces(annotation.text):
                yield int(position // self._per_record), f"{timing}\x14{text}\x14\0".encode()

    def _texts(
        self, entries: Iterator[tuple[int, bytes]], left: int, share: int, size: int
    ) -> Iterator[bytes]:
        """Each record's annotations: those that are due, and any that later ones could not hold."""
        waiting = next(entries, None)
        for record in range(self._records):
            text = f"+{record * self._record_s:f}\x14\x14\0".encode()
            while waiting and len(text) + len(waiting[1]) <= size:
                if waiting[0] > record and left <= share * (self._records - record - 1):
                    break
                text, left = text + waiting[1], left - len(waiting[1])
                waiting = next(entries, None)
            yield text.ljust(size, b"\0")

    def _header(self, start: datetime, equipment: str, slots: int) -> bytes:
        count, scale = len(self.labels), self.scale
        kind = "EDF" if self._sample_bytes == 2 else "BDF"
        date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}"
        fields: list[tuple[int, Sequence[object]]] = [
            (8, ["0" if kind == "EDF" else "\xffBIOSEMI"]),
            (80, ["X X X X", f"Startdate {date} X X {equipment}"]),
            (8, [f"{start:%d.%m.%y}", f"{start:%H.%M.%S}", 256 * (count + 2)]),
            (44, [f"{kind}+C"]),
            (8, [self._records, f"{self._record_s:f}"]),
            (4, [count + 1]),
            (16, [*self.labels, f"{kind} Annotations"]),
            (80, [""] * (count + 1)),
            (8, ["uV"] * count + [""]),
            (8, [*map(int, scale.low_uv), -1, *map(int, scale.high_uv), 1]),
            (8, [-scale.most] * count + [-scale.most - 1] + [scale.most] * (count + 1)),
            (80, [""] * (count + 1)),
            (8, [self._per_record] * count + [slots]),
            (32, [""] * (count + 1)),
        ]
        text = "".join(str(each)[:width].ljust(width) for width, row in fields for each in row)
        return text.encode("latin-1")


def _pieces(text: str) -> list[str]:
    if len(text.encode()) <= _TEXT_BYTES:
        return [text]
    widest = max(len(each.encode()) for each in text)
    first, *rest = textwrap.wrap(text, (_TEXT_BYTES - 4) // widest)
    return [first, *(f"... {piece}" for piece in rest)]
