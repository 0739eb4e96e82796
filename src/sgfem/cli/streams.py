"""Standard output and error that cannot end a run, even if they are full or closed."""

import errno
import os
import sys
from collections.abc import Callable
from typing import Any

from sgfem.core.printing import printable

_NEW_LINE = "\r\x1b[K"
_READER_LEFT = (errno.EPIPE, errno.EINVAL)  # as `head` does; the second is Windows' word for it


def _harmless(text: str) -> str:
    """Only the program itself steers the terminal, to renew its line of progress."""
    start = _NEW_LINE if text.startswith(_NEW_LINE) else ""
    return start + printable(text.removeprefix(start), lines=True)


class _Stream:
    """Passes text on until that fails, and from then on drops it."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream or open(os.devnull, "w")  # noqa: SIM115
        self._stream.reconfigure(errors="backslashreplace")
        self.failure: OSError | None = None
        self.muted = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[..., Any], *arguments: str) -> None:
        try:
            if not self.failure:
                action(*arguments)
        except OSError as error:
            self.failure = error

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text[:0] if self.muted else _harmless(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)


def guard_streams() -> None:
    """Put such streams in place of the usual ones."""
    sys.stdout, sys.stderr = _Stream(sys.stdout), _Stream(sys.stderr)


def mute(muted: bool) -> None:
    """Drop all that is printed from now on, or show it again."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, _Stream):
            stream.muted = muted


def is_muted() -> bool:
    """Whether another process speaks for this one."""
    return isinstance(sys.stderr, _Stream) and sys.stderr.muted


def lost_output() -> str:
    """Why text for standard output was lost, unless its reader wanted no more."""
    sys.stdout.flush()
    failure = sys.stdout.failure if isinstance(sys.stdout, _Stream) else None
    return str(failure.strerror) if failure and failure.errno not in _READER_LEFT else ""
