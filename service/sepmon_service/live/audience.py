"""Whom a live case talks to."""

from typing import Protocol

from sepmon_monitor.signal_view import Signal
from sepmon_monitor.state import CaseState
from sepmon_service.record import CaseMeta, CaseReader
from sepmon_service.record.schema import Entry


class Audience(Protocol):
    """Any thread may call these, and none of them blocks."""

    @property
    def wants_signal(self) -> bool: ...

    def show(self, case: CaseReader, state: CaseState, *, live: bool) -> None:
        """Turn to another case. `state` is the audience's to keep."""

    def describe(self, meta: CaseMeta) -> None:
        """More is known about the case."""

    def publish(self, entries: list[Entry]) -> None: ...

    def publish_signal(self, signal: Signal) -> None: ...
