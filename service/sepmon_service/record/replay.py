"""Run the monitor again over a case."""

import itertools
import json
import os
from collections.abc import Iterator

from sepmon_dsp.errors import SepmonError
from sepmon_monitor.actions import ACTION
from sepmon_monitor.baseline import BaselineOutcome
from sepmon_monitor.core import Monitor
from sepmon_monitor.events import RULES, Case, Event
from sepmon_monitor.state import CaseState
from sepmon_service.record.reader import CaseReader, open_case
from sepmon_service.record.schema import Input


def replay(case: CaseReader | str | os.PathLike[str], *, fill: bool = True) -> Iterator[Event]:
    """Yield the events that were seen live, computed afresh from the recorded samples and inputs.

    Some events outlive their samples: those of the last moment before a crash, and those from a
    full disk until the next restart. They are taken from the record, or without `fill` left out.
    So are all the events of a release that judged by other rules.
    """
    reader = case if isinstance(case, CaseReader) else open_case(case)
    final_seq = reader.state().last_seq
    runs: list[list[Input]] = []
    for item in reader.inputs():
        if item.kind == "start" or not runs:
            runs.append([])
        runs[-1].append(item)
    for inputs, following in itertools.zip_longest(runs, runs[1:]):
        seq = inputs[0].seq
        last_seq = min(following[0].seq, final_seq) if following else final_seq
        # Stopping at the last event also stops short of a block that crashed the monitor.
        end_step = following[0].step if following else None
        rerun = _rerun(reader, inputs, end_step) if _same_rules(reader, seq) else iter(())
        for event in itertools.islice(rerun, max(0, last_seq - seq)):
            seq = event.seq
            yield event
        if fill and seq < last_seq:
            for event in reader.events(after=seq):
                if event.seq > last_seq:
                    break
                yield event


def _same_rules(reader: CaseReader, seq: int) -> bool:
    """Whether the monitor that started after this event judged as this one does."""
    first = next(iter(reader.events(after=seq)), None)
    return isinstance(first, Case) and first.rules == RULES


def _rerun(reader: CaseReader, inputs: list[Input], end_step: int | None) -> Iterator[Event]:
    """The events of one monitor, from its start until its samples end or have a hole."""
    meta, start = reader.meta, inputs[0]
    try:
        state = CaseState.model_validate_json(start.json)
    except ValueError as error:
        raise _damaged(reader, start) from error
    monitor = Monitor(meta.settings, start.calibration, background=True, state=state)
    yield from monitor.start()
    step = start.step
    blocks = reader.recording().as_delivered(step) if meta.montage else iter(())
    for item in [*inputs[1:], None]:
        while step != (item.step if item else end_step):
            number, block = next(blocks, (None, None))
            if block is None or number != step:
                return
            yield from monitor.feed(block)
            step += 1
        if item and item.kind == "connect" and meta.montage:
            yield from monitor.connect(meta.montage, item.position)
        elif item:
            yield from _apply(reader, monitor, item)


def _apply(reader: CaseReader, monitor: Monitor, item: Input) -> list[Event]:
    try:
        if item.kind == "action":
            montage = reader.meta.montage
            now_s = item.position / montage.sampling_rate_hz if montage else 0
            return monitor.apply(ACTION.validate_json(item.json), now_s)
        learnt = item.calibration.sites[0] if item.calibration else None
        outcome = BaselineOutcome(calibration=learnt, **json.loads(item.json))
    except SepmonError as error:
        raise SepmonError(
            f"{reader.path} cannot be replayed past event {item.seq}: {error} It was recorded by "
            f"sepmon {reader.meta.sepmon_version}; replay it with that version."
        ) from error
    except (ValueError, TypeError) as error:
        raise _damaged(reader, item) from error
    return monitor.install(outcome)


def _damaged(reader: CaseReader, item: Input) -> SepmonError:
    return SepmonError(f"{reader.path} is damaged: what followed event {item.seq} cannot be read.")
