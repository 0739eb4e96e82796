"""Progress and remarks on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from sgfem.core.printing import printable

_PATIENCE = 1.0  # seconds before a run counts as long
_TERMINAL_PAUSE, _LOG_PAUSE = 0.1, 5.0  # seconds between ticks


def _on_terminal() -> bool:
    """Standard error may be closed, or None in a program without a console."""
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False


class _Display:
    def __init__(self) -> None:
        self.terminal = _on_terminal()
        self.next_tick = time.monotonic() + _PATIENCE

    def write(self, text: str, *, lasting: bool) -> None:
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
            display.write("", lasting=False)


def note(text: str) -> None:
    """Show a line that stays."""
    if display := _display.get():
        display.write(text, lasting=True)


def tick(text: str) -> None:
    """Show how far a long run has come. Cheap enough to call at every step."""
    display = _display.get()
    if display and (now := time.monotonic()) >= display.next_tick:
        display.next_tick = now + (_TERMINAL_PAUSE if display.terminal else _LOG_PAUSE)
        display.write(text, lasting=False)
