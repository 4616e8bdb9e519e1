"""A case's raw samples and triggers."""

import zlib
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sepmon_acquisition.stream import Block, Montage, Trigger
from sepmon_service.record.database import Database

_ROWS_AT_A_TIME = 8
_PIECE_S = 2.0


class CaseRecording:
    """A `Recording` of what had been stored when it was made. Outages and restarts are gaps."""

    def __init__(self, database: Database, montage: Montage) -> None:
        self._database, self.montage = database, montage
        last = database.rows("SELECT step, end_position FROM samples ORDER BY step DESC LIMIT 1")
        self._last_step: int = last[0][0] if last else -1
        self.sample_count: int = last[0][1] if last else 0

    def blocks(self) -> Iterator[Block]:
        """The whole recording, in pieces of about two seconds."""
        most = _PIECE_S * self.montage.sampling_rate_hz
        run: list[Block] = []
        for _, block in self.as_delivered():
            if run and (block.start != run[-1].end or block.start - run[0].start >= most):
                yield _join(run)
                run = []
            run.append(block)
        if run:
            yield _join(run)

    def as_delivered(self, first_step: int = 0) -> Iterator[tuple[int, Block]]:
        """The very blocks that the monitor was fed, each with its number."""
        ((step,),) = self._database.rows(
            "SELECT coalesce(max(step), 0) FROM samples WHERE step <= ?", first_step
        )
        while page := self._page(step):
            yield from (pair for pair in page if pair[0] >= first_step)
            step = page[-1][0] + 1

    def _page(self, first_step: int) -> list[tuple[int, Block]]:
        page = []
        with self._database.reading() as connection:
            for step, crc, shapes, data in connection.execute(
                "SELECT step, crc, blocks, data FROM samples WHERE step BETWEEN ? AND ? "
                "ORDER BY step LIMIT ?",
                (first_step, self._last_step, _ROWS_AT_A_TIME),
            ).fetchall():
                if zlib.crc32(data, zlib.crc32(shapes)) != crc:
                    raise ValueError(f"the samples of block {step} fail their checksum")
                spans = np.frombuffer(shapes, "<i8").reshape(-1, 2).tolist()
                samples = np.frombuffer(bytearray(data), "<f4").reshape(
                    -1, len(self.montage.labels)
                )
                triggers = defaultdict(list)
                for number, position, label in connection.execute(
                    "SELECT step, position, label FROM triggers WHERE step >= ? AND step < ? "
                    "ORDER BY step, rowid",
                    (step, step + len(spans)),
                ):
                    triggers[number].append(Trigger(float(position), str(label)))
                for number, (start, count) in enumerate(spans, step):
                    page.append((number, Block(start, samples[:count], tuple(triggers[number]))))
                    samples = samples[count:]
        return page


def _join(blocks: list[Block]) -> Block:
    triggers = tuple(trigger for block in blocks for trigger in block.triggers)
    return Block(blocks[0].start, np.concatenate([block.samples_uv for block in blocks]), triggers)
