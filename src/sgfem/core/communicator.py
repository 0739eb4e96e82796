"""The processes that share a solve: one alone, or the ranks of an MPI communicator."""

import pickle
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from sgfem.core.arrays import Array, Floats, batches, offsets

_MESSAGE = 1 << 28  # bytes. MPI before version 4 counts in 32 bits.


class Communicator:
    """A single process, for which every collective operation is trivial."""

    rank, size = 0, 1
    bytes_sent = 0

    @cached_property
    def neighbours(self) -> int:
        """The members on this machine, which share its memory and cores. All must ask together."""
        machine = platform.node()
        return self.gather(machine).count(machine)

    def sum(self, value: Any) -> Any:
        """The sum of a number or an array over the processes."""
        return value

    def gather(self, value: Any) -> list[Any]:
        """Everyone's value, for everyone. It must be small; `join` is for long vectors."""
        return [value]

    def join(self, vector: Array) -> Array:
        """Everyone's vector, end to end, for everyone."""
        return vector

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise an error of any member in all of them, so that none waits for ever."""
        yield


class MpiTeam(Communicator):
    """The ranks of an mpi4py communicator.

    Every collective operation starts with a roll call. A rank that fails inside `together`
    answers the next roll call with its error, and then all ranks raise it.
    """

    def __init__(self, communicator: Any) -> None:
        self._communicator = communicator
        self.rank, self.size = communicator.rank, communicator.size

    def _roll_call(self, failure: BaseException | None = None) -> None:
        failures = np.zeros(1, np.int64)
        self._communicator.Allreduce(np.array([failure is not None], np.int64), failures)
        if failures[0]:
            errors = self._communicator.allgather(failure and _portable(failure))
            first = next(rank for rank, error in enumerate(errors) if error)
            shared = failure if failure and first == self.rank else errors[first]
            shared.known_to_all = True  # type: ignore[union-attr]
            raise shared

    def sum(self, value: Any) -> Any:
        own = np.array(value, float, order="C")
        total = np.empty_like(own)
        self._roll_call()
        self._communicator.Allreduce(own, total)
        self.bytes_sent += own.nbytes
        return total if total.ndim else float(total)

    def gather(self, value: Any) -> list[Any]:
        self._roll_call()
        return self._communicator.allgather(value)

    def join(self, vector: Array) -> Array:
        lengths, kinds = zip(*self.gather((len(vector), vector.dtype)))
        starts = offsets(np.array(lengths))
        whole = np.empty(starts[-1], np.result_type(*kinds))
        parts = np.split(whole, starts[1:-1])
        parts[self.rank][:] = vector
        self._roll_call()
        for rank, part in enumerate(parts):
            for some in batches(len(part), _MESSAGE // whole.itemsize):
                self._communicator.Bcast(part[some], rank)
        return whole

    def exchange(self, block: Floats, sent_rows: Array, received_rows: Array) -> Floats:
        """Deal consecutive rows of `block` to the ranks, and stack the rows that they deal."""
        width = block.shape[1]
        received = np.empty((received_rows.sum(), width))
        self._roll_call()
        self._communicator.Alltoallv([block, sent_rows * width], [received, received_rows * width])
        self.bytes_sent += 8 * width * int(sent_rows.sum() - sent_rows[self.rank])
        return received

    @contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if not getattr(error, "known_to_all", False):
                self._roll_call(error)
            raise
        self._roll_call()


def _portable(error: BaseException) -> BaseException:
    """The error itself if it survives the trip to another rank, or else its text."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))


def team_of(communicator: Any) -> Communicator:
    """The processes of an mpi4py communicator, or for None."""
    return (
        Communicator() if communicator is None or communicator.size == 1 else MpiTeam(communicator)
    )
