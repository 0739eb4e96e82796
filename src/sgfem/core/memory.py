"""Refuse work that would not fit in memory, before it is allocated."""

import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from sgfem.core.errors import InputError, TooLargeError

_SHARE = 0.8  # of the machine's memory; the rest is for the interpreter and the system
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_UNKNOWN_MACHINE = 16e9
_ceiling: ContextVar[float | None] = ContextVar("ceiling", default=None)


@functools.cache
def _machine_memory() -> float:
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(float(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(float(address_space))
    return min(limits, default=_UNKNOWN_MACHINE)


def _resident() -> float:
    """The bytes that this process holds now, where the system tells."""
    with suppress(OSError):
        return float(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return 0.0


@contextmanager
def limiting_memory(size: float | None) -> Iterator[None]:
    """Inside the block, also refuse what would take the whole process beyond `size` bytes."""
    token = _ceiling.set(size)
    try:
        yield
    finally:
        _ceiling.reset(token)


def memory_limit() -> float:
    """The bytes that one piece of work may take."""
    ceiling = _ceiling.get()
    return min(_general_limit(), max(ceiling - _resident(), 0)) if ceiling else _general_limit()


def _general_limit() -> float:
    """SGFEM_MEMORY_GB, or most of the machine's memory."""
    setting = os.environ.get("SGFEM_MEMORY_GB")
    if not setting:
        return _SHARE * _machine_memory()
    with suppress(ValueError):
        if float(setting) > 0:
            return float(setting) * 1e9
    raise InputError(f"expected a positive number, got {setting!r}", "SGFEM_MEMORY_GB")


def readable(count: float) -> str:
    """A count with thousands separators, or as a power of ten once that gets too long."""
    if count > 1e300:
        return "more than 1e300"
    return f"{round(count):,}" if count < 1e15 else f"{count:.2e}"


def require_memory(size: float, what: str, key: str = "") -> None:
    """Raise TooLargeError unless `size` bytes fit. `what` is the subject of 'would need'."""
    if size > (limit := memory_limit()):
        room = f"the limit is {limit / 1e9:.3g} GB"
        if (ceiling := _ceiling.get()) and limit < _general_limit():
            room = f"{_resident() / 1e9:.3g} GB are in use under a limit of {ceiling / 1e9:.3g} GB"
        raise TooLargeError(
            f"{what} would need {min(size, 1e300) / 1e9:.3g} GB of memory, and {room}", key
        )
