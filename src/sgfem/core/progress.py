"""Progress and remarks on standard error."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from sgfem.core.printing import printable

_PATIENCE = 1.0  # seconds before a run counts as long
_TERMINAL_PAUSE, _LOG_PAUSE = 0.1, 4.0  # seconds between ticks
_LOOK = 0.5  # seconds between the looks of the thread that keeps a run from going silent


def _on_terminal() -> bool:
    """Standard error may be closed, or None in a program without a console."""
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False


class _Display:
    """It repeats the last tick, with the time so far, through work that has no ticks of its own."""

    def __init__(self) -> None:
        self.terminal, self.job, self.text = _on_terminal(), "", "preparing"
        self._began = self._written = time.monotonic()
        self.next_tick, self._closed = self._began + _PATIENCE, threading.Event()
        self._thread = threading.Thread(target=self._repeat, daemon=True)
        self._thread.start()

    def _repeat(self) -> None:
        while not self._closed.wait(_LOOK):
            if time.monotonic() > self._written + _LOG_PAUSE:
                self.show()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self.write("", lasting=False)

    def show(self) -> None:
        now = time.monotonic()
        self.next_tick = now + (_TERMINAL_PAUSE if self.terminal else _LOG_PAUSE)
        text = ": ".join(filter(None, (self.job, self.text)))
        self.write(f"{text} ({now - self._began:.0f} s)", lasting=False)

    def write(self, text: str, *, lasting: bool) -> None:
        self._written = time.monotonic()
        start = "\r\x1b[K" if self.terminal else ""
        end = "\n" if text and (lasting or not self.terminal) else ""
        with suppress(AttributeError, ValueError, OSError):
            sys.stderr.write(start + printable(text) + end)
            sys.stderr.flush()


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def showing_progress(show: bool | None = True) -> Iterator[None]:
    """Show or hide progress inside the block. None keeps it, or shows it on a terminal."""
    if show is None:
        show = _display.get() is not None or _on_terminal()
    display = _Display() if show else None
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
        if display:
            display.close()


def note(text: str) -> None:
    """Show a line that stays."""
    if display := _display.get():
        display.write(text, lasting=True)


def tick(text: str) -> None:
    """Show how far a long run has come. Cheap enough to call at every step."""
    if display := _display.get():
        display.text = text
        if time.monotonic() >= display.next_tick:
            display.show()


@contextmanager
def working_on(job: str) -> Iterator[None]:
    """Put the name of a job before the ticks inside the block."""
    if not (display := _display.get()):
        yield
        return
    before, display.job, display.text = display.job, job, ""
    try:
        yield
    finally:
        display.job = before
