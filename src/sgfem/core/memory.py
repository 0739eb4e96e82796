"""Refuse work that would not fit in memory, before it is allocated."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path, PurePosixPath

import psutil

from sgfem.core.errors import InputError, TooLargeError

_SHARE = 0.8  # of the machine's memory; the rest is for the interpreter and the system
_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_ceiling: ContextVar[float | None] = ContextVar("ceiling", default=None)


def _limit_files() -> Iterator[Path]:
    """Those of this process's control group and of each group around it, in versions 2 and 1."""
    groups = {"/"}
    with suppress(OSError, ValueError):
        entries = (line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines())
        groups |= {group for _, kinds, group in entries if {"", "memory"} & {*kinds.split(",")}}
    for group in (PurePosixPath(name.lstrip("/")) for name in groups):
        for level in (group, *group.parents):
            yield _GROUPS / level / "memory.max"
            yield _GROUPS / "memory" / level / "memory.limit_in_bytes"


@functools.cache
def _machine_memory() -> float:
    limits = [float(psutil.virtual_memory().total)]
    for path in _limit_files():
        with suppress(ValueError, OSError):
            limits.append(float(path.read_text()))
    return min(limits)


def _own_room() -> float:
    """What is left under the limits of this process, as `ulimit -v` and `ulimit -d` set them."""
    try:
        import resource
    except ImportError:
        return math.inf
    room = math.inf
    for kind, measure in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if 0 <= (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            used = psutil.Process().memory_info()
            room = min(room, max(limit - getattr(used, measure, used.rss), 0))
    return room


def _resident() -> float:
    """The bytes that this process holds now."""
    return float(psutil.Process().memory_info().rss)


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
    """SGFEM_MEMORY_GB, or most of the machine's memory, within the limits of the process."""
    setting = os.environ.get("SGFEM_MEMORY_GB")
    if not setting:
        return _SHARE * min(_machine_memory(), _own_room())
    with suppress(ValueError):
        if float(setting) > 0:
            return min(float(setting) * 1e9, _SHARE * _own_room())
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
