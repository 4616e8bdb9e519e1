"""Keep a console that is paused, full or gone from holding up whoever writes to it."""

import contextlib
import io
import logging
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import TextIO

MOST_LINES = 1000
"""So many lines wait for the console. Beyond that, the oldest are dropped."""

_LONGEST_LINE = 10_000
_PARTING_S = 1.0
_RETRY_S = 0.1
_FORMAT = logging.Formatter("%(message)s")


class Outlet(io.TextIOBase):
    """A text stream that never blocks. A thread of its own passes the lines on to `descriptor`."""

    def __init__(self, descriptor: int, encoding: str) -> None:
        self._target = os.fdopen(os.dup(descriptor), "wb", buffering=0)
        self._encoding = encoding
        self._lines: deque[str | logging.LogRecord] = deque()
        self._unfinished, self._dropped, self._ending = "", 0, False
        self._change = threading.Condition()
        self._thread = threading.Thread(target=self._pass_on, name="console", daemon=True)
        self._thread.start()

    def write(self, text: str) -> int:
        with self._change:
            *lines, self._unfinished = (self._unfinished + text).split("\n")
            self._unfinished = self._unfinished[:_LONGEST_LINE]
            for line in lines:
                self.put(line[:_LONGEST_LINE])
        return len(text)

    def put(self, line: str | logging.LogRecord) -> None:
        """A record is formatted later, since its traceback reads source files from the disk."""
        with self._change:
            if len(self._lines) >= MOST_LINES:
                self._lines.popleft()
                self._dropped += 1
            self._lines.append(line)
            self._change.notify()

    def finish(self) -> None:
        """Wait a moment for what is left to be written. A console that is paused loses it."""
        with self._change:
            if self._unfinished:
                self.write("\n")
            self._ending = True
            self._change.notify()
        self._thread.join(_PARTING_S)

    def _pass_on(self) -> None:
        with self._target:
            while True:
                with self._change:
                    self._change.wait_for(lambda: self._lines or self._ending)
                    if not self._lines:
                        return
                    line, dropped, self._dropped = self._lines.popleft(), self._dropped, 0
                text = line if isinstance(line, str) else _text_of(line)
                if dropped:
                    text = f"Lines dropped while the console took no output: {dropped}.\n{text}"
                try:
                    self._send(f"{text}\n".replace("\n", os.linesep))
                except OSError:  # There is nowhere to say so until a later line gets through.
                    with self._change:
                        self._dropped += dropped + 1

    def _send(self, text: str) -> None:
        data = text.encode(self._encoding, "backslashreplace")
        while data:
            if written := self._target.write(data):
                data = data[written:]
            else:  # A full pipe that another program has made non-blocking.
                time.sleep(_RETRY_S)


def _text_of(record: logging.LogRecord) -> str:
    try:
        return _FORMAT.format(record)
    except Exception as error:  # noqa: BLE001 - it is written in the record's place.
        return f"{record.msg!r} could not be logged: {error!r}"


class _Handler(logging.Handler):
    def __init__(self, outlet: Outlet) -> None:
        super().__init__()
        self._outlet = outlet

    def emit(self, record: logging.LogRecord) -> None:
        self._outlet.put(record)


@contextlib.contextmanager
def unblocked_console() -> Iterator[None]:
    """Inside, nothing in this process waits for its standard output or error.

    That covers `print`, logging, warnings and the hooks for uncaught exceptions, and native code
    such as liblsl, which writes to the file descriptors itself.
    """
    with contextlib.ExitStack() as stack:
        if _is_file(sys.stdout):
            stack.enter_context(contextlib.redirect_stdout(stack.enter_context(_tap(sys.stdout))))
        if _is_file(sys.stderr):
            errors = stack.enter_context(_tap(sys.stderr))
            stack.enter_context(contextlib.redirect_stderr(errors))
            handler = _Handler(errors)
            logging.root.addHandler(handler)
            stack.callback(logging.root.removeHandler, handler)
        yield


def _is_file(stream: TextIO | None) -> bool:
    """A stream that was closed before the start, or that is in memory, cannot block."""
    try:
        return stream is not None and stream.fileno() >= 0
    except io.UnsupportedOperation:
        return False


@contextlib.contextmanager
def _tap(stream: TextIO) -> Iterator[Outlet]:
    """Put a pipe that is always read in the place of the stream's file descriptor."""
    stream.flush()
    descriptor = stream.fileno()
    outlet, original = Outlet(descriptor, stream.encoding), os.dup(descriptor)
    source, sink = os.pipe()
    os.dup2(sink, descriptor)
    os.close(sink)

    def drain() -> None:
        with os.fdopen(source, "rb") as pipe:
            while line := pipe.readline(_LONGEST_LINE):
                outlet.put(line.decode(stream.encoding, "replace").rstrip("\r\n"))

    reader = threading.Thread(target=drain, name="console-tap", daemon=True)
    reader.start()
    try:
        yield outlet
    finally:
        os.dup2(original, descriptor)
        os.close(original)
        reader.join(_RETRY_S)  # A browser that sepmon opened holds the pipe for longer.
        outlet.finish()
