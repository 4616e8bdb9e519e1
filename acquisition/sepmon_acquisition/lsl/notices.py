"""What a live source has to say about its own health."""

from dataclasses import dataclass
from typing import Literal

NoticeKind = Literal["no_data", "stream_changed", "input_suspect"]


@dataclass(frozen=True)
class Notice:
    """A fault of the input has begun, changed its message, or (not `active`) ended."""

    kind: NoticeKind
    active: bool
    message: str = ""


class NoticeBoard:
    """Turns the faults that hold now into notices of what has changed."""

    def __init__(self) -> None:
        self._shown: dict[NoticeKind, str] = {}

    @property
    def is_out(self) -> bool:
        """The last word was that nothing is being measured."""
        return bool(self._shown.get("no_data") or self._shown.get("stream_changed"))

    def update(self, faults: dict[NoticeKind, str]) -> list[Notice]:
        """Take each kind's message, empty if all is well. Beginnings come before endings."""
        notices = [
            Notice(kind, bool(message), message)
            for kind, message in faults.items()
            if message != self._shown.get(kind, "")
        ]
        self._shown |= faults
        return sorted(notices, key=lambda notice: not notice.active)
