"""Cases with chosen samples and no monitor, and what their exports must hold."""

import numpy as np

from sepmon_acquisition.stream import Block, Montage
from sepmon_calibration.settings import SiteSettings
from sepmon_monitor.settings import Settings
from sepmon_service.record import CaseMeta, open_case
from sepmon_service.record.schema import Entry
from sepmon_service.record.writer import CaseWriter, create_case


def noise(count, channels=2, seed=0):
    return np.random.default_rng(seed).normal(0, 20, (count, channels)).astype(np.float32)


def raw_case(folder, blocks, *, labels=("Cz", "Fz"), rate_hz=1000.0, events=(), **site):
    site = SiteSettings(**{"name": "leg", "nerve": "tibial", "trigger": 1} | site)
    meta = CaseMeta(settings=Settings(site=(site,)), montage=Montage(tuple(labels), rate_hz))
    (folder / "case").mkdir()
    create_case(folder / "case" / "case.sqlite", meta)
    writer = CaseWriter(folder / "case" / "case.sqlite")
    for step, block in enumerate(blocks):
        writer.write_samples(step, [block], 0.0)
    writer.write(Entry.of(each.model_copy(update={"seq": n})) for n, each in enumerate(events, 1))
    writer.close()
    return open_case(folder / "case")


def in_blocks(samples, triggers=(), length=2000):
    return [
        Block(start, samples[start : start + length], tuple(triggers) if start == 0 else ())
        for start in range(0, len(samples), length)
    ]


def recorded(case):
    """The samples' positions, the samples, and the triggers."""
    blocks = list(case.recording().blocks())
    return (
        np.concatenate([np.arange(block.start, block.end) for block in blocks]),
        np.concatenate([block.samples_uv for block in blocks]),
        [trigger for block in blocks for trigger in block.triggers],
    )


def marked(raw, description):
    """The onsets and durations of the annotations with this description."""
    chosen = raw.annotations.description == description
    return np.column_stack([raw.annotations.onset, raw.annotations.duration])[chosen]
