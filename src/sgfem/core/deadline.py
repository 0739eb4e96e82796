"""The time by which a run is to end."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_end: ContextVar[float] = ContextVar("end", default=math.inf)


@contextmanager
def limiting_time(seconds: float | None) -> Iterator[None]:
    """Let `seconds_left` count down inside the block."""
    token = _end.set(min(_end.get(), time.monotonic() + (seconds or math.inf)))
    try:
        yield
    finally:
        _end.reset(token)


def seconds_left() -> float:
    """Negative once the limit has run out, and infinite without one."""
    return _end.get() - time.monotonic()
