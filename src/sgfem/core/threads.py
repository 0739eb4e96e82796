"""Run kernels side by side on a pool of threads.

Kernels release the GIL, so plain threads serve. Unlike Numba's parallel loops they add
nothing to the time of compilation, and they sleep while idle instead of spinning.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

from sgfem.core.errors import InputError

Result = TypeVar("Result")

_MAX_THREADS = 1024
_WORK_PER_THREAD = 200_000  # operations that make waking a thread worthwhile
_count: ContextVar[int | None] = ContextVar("threads", default=None)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process, because threads do not survive a fork."""
    return ThreadPoolExecutor(_MAX_THREADS, "sgfem")


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


class _Blas:
    """Holds BLAS to one thread, in blocks that may overlap on several threads.

    Each block restores what it found, as some libraries heed only the thread that set the limit.
    But the last to end restores what the first had found, as the others found BLAS held.
    """

    def __init__(self) -> None:
        self._lock, self._blocks = threading.Lock(), 0
        self._first: Any = None

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            own = _libraries().limit(limits=1, user_api="blas").__enter__()
            self._first = self._first if self._blocks else own
            self._blocks += 1
        try:
            yield
        finally:
            with self._lock:
                self._blocks -= 1
                (own if self._blocks else self._first).__exit__(None, None, None)


_blas = _Blas()


def thread_count() -> int:
    """The threads in use: as set by `using_threads`, or NUMBA_NUM_THREADS, or every core."""
    return _count.get() or numba.config.NUMBA_NUM_THREADS


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Use `count` threads inside the block, and hold BLAS to one so that they do not compete."""
    if count is not None and not (count == int(count) and 1 <= count <= _MAX_THREADS):
        raise InputError(
            f"expected a whole number from 1 to {_MAX_THREADS}, got {count}", "threads"
        )
    token = _count.set(int(count) if count else _count.get())
    try:
        with _blas.held():
            yield
    finally:
        _count.reset(token)


@contextmanager
def threaded_blas() -> Iterator[None]:
    """Let BLAS have the threads in use, for one dense operation that takes long."""
    with _libraries().limit(limits=thread_count(), user_api="blas"):
        yield


def spread(task: Callable[[int, int], Result], size: int, work: float) -> list[Result]:
    """Call task(start, stop) on even shares of range(size), one per thread.

    `work` is a rough count of operations, so that small jobs stay on the calling thread.
    """
    shares = max(1, min(thread_count(), size, int(work // _WORK_PER_THREAD)))
    if shares == 1:
        return [task(0, size)]
    cuts = [size * share // shares for share in range(shares + 1)]
    others = [_pool(os.getpid()).submit(task, cuts[n], cuts[n + 1]) for n in range(1, shares)]
    try:
        first = task(cuts[0], cuts[1])
    finally:
        wait(others)
    return [first, *(other.result() for other in others)]
