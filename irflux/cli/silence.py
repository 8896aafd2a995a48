"""On a terminal, show that a command is alive whenever it has printed nothing for a second."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, TextIO

from irflux import progress

_QUIET, _TICK = 1.0, 0.25  # s
_dismissed = threading.Event()


class _Terminal:
    """Stands before both of the command's streams, so that the line is gone before anything is printed."""

    def __init__(self, errors: TextIO) -> None:
        self._errors, self._lock = errors, threading.RLock()
        self._began = self._written = time.monotonic()
        self._shown, self._in_a_line = 0, False

    def write(self, stream: TextIO, text: str) -> int:
        with self._lock:
            if text:
                self.clear()
                self._written, self._in_a_line = time.monotonic(), not text.endswith(("\n", "\x1b[2K"))
            return stream.write(text)

    def clear(self) -> None:
        with self._lock:
            if self._shown:
                self._show("")

    def watch(self) -> None:
        while not _dismissed.wait(_TICK):
            with self._lock:
                if (
                    time.monotonic() - self._written > _QUIET
                    and not self._in_a_line
                    and not _dismissed.is_set()
                ):
                    self._show(f"{progress.activity() or 'working'}, {time.monotonic() - self._began:.0f} s")

    def _show(self, text: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # the terminal has gone
            self._errors.write(f"\r{text:{self._shown}}\r")
            self._errors.flush()
        self._shown = len(text)


class _Stream:
    def __init__(self, stream: TextIO, terminal: _Terminal) -> None:
        self._stream, self._terminal = stream, terminal

    def write(self, text: str) -> int:
        return self._terminal.write(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextlib.contextmanager
def signs_of_life() -> Iterator[None]:
    out, errors = sys.stdout, sys.stderr
    if not (errors and errors.isatty()) or "--quiet" in sys.argv:
        yield
        return
    terminal = _Terminal(errors)
    sys.stdout, sys.stderr = _Stream(out, terminal) if out.isatty() else out, _Stream(errors, terminal)
    _dismissed.clear()
    threading.Thread(target=terminal.watch, name="irflux-alive", daemon=True).start()
    try:
        yield
    finally:
        dismiss()
        terminal.clear()
        sys.stdout, sys.stderr = out, errors


def dismiss() -> None:
    """For a command that now only waits."""
    _dismissed.set()
