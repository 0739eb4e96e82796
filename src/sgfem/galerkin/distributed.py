"""Block vectors that are split by space among the MPI processes.

Each member holds the rows of its own cells. A row on an interface is held by several: in
a solution they all have its value, and in a residual their shares add up to it. Then the
operator needs no messages, and a dot product of one kind with the other is a plain sum.
The preconditioner turns the second kind into the first.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.communicator import Communicator, MpiTeam
from sgfem.core.simd import padded
from sgfem.core.threads import thread_count
from sgfem.galerkin.low_rank.block import Block, product
from sgfem.galerkin.operators.operator import LinearMap
from sgfem.galerkin.vectors import BATCH

_MESSAGE = 1 << 18  # items that make an exchange worth its latency
_MOST_ITEMS = 1 << 30  # in an exchange. MPI before version 4 counts in 32 bits.


@dataclass(frozen=True)
class Partition:
    """The rows that this member holds, out of `total`, in rising order."""

    processes: Communicator
    rows: Integers
    total: int

    @classmethod
    def whole(cls, total: int) -> "Partition":
        """All the rows, for a single process."""
        return cls(Communicator(), np.arange(total), total)

    @cached_property
    def local(self) -> Integers:
        """The place of each row among those held here, or -1."""
        places = np.full(self.total, -1, np.int32)
        places[self.rows] = np.arange(len(self.rows))
        return places

    @cached_property
    def owned(self) -> Array:
        """Which of the rows no earlier member holds. All members must ask together."""
        taken = np.zeros(self.total, bool)
        for rows in self.processes.gather(self.rows)[: self.processes.rank]:
            taken[rows] = True
        return ~taken[self.rows]

    def product(self, matrix: csr_array, u: Block) -> Floats:
        """matrix @ u on every member, for a solution u."""
        if self.processes.size == 1:
            return product(matrix, u)
        return self.processes.sum(product(matrix[:, self.rows].multiply(self.owned).tocsr(), u))

    def blocks(self, u: Floats) -> Iterator[Floats]:
        """The rows of a solution in order, a few at a time, on every member."""
        for some in batches(self.total, BATCH // u.shape[1]):
            held = slice(*np.searchsorted(self.rows, [some.start, some.stop]))
            block = np.zeros((some.stop - some.start, u.shape[1]))
            block[self.rows[held] - some.start] = u[held] * self.owned[held, None]
            yield self.processes.sum(block)

    def total_matrix(self, matrix: csr_array) -> csr_array:
        """The sum of everyone's matrices, each of which is numbered by its own rows."""
        if self.processes.size == 1:
            return matrix
        own, numbers = matrix.tocoo(), self.rows.astype(np.int32)
        values, rows, columns = map(
            self.processes.join, (own.data, numbers[own.row], numbers[own.col])
        )
        return csr_array((values, (rows, columns)), (self.total, self.total))


class TransposedPreconditioner:
    """Deals the columns to the ranks, a few at a time, for each to solve with all the rows."""

    def __init__(self, whole: LinearMap, partition: Partition, processes: MpiTeam) -> None:
        self._whole, self._team = whole, processes
        self._counts = np.array(processes.gather(len(partition.rows)))
        self._rows = processes.join(partition.rows)
        copies = np.arange(len(self._rows))
        self._add = csr_array(
            (np.ones(len(copies)), (self._rows, copies)), (partition.total, len(copies))
        )
        width = max(*processes.gather(16 * thread_count()), _MESSAGE // partition.total)
        self._width = max(1, min(width, _MOST_ITEMS // (processes.size * int(self._counts.max()))))

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out with the solution for the right-hand sides u."""
        ranks, (rows, columns) = self._team.size, u.shape
        mine = np.full(ranks, rows)
        for first in range(0, columns, ranks * padded(self._width)):
            last = min(first + ranks * padded(self._width), columns)
            width = padded(-(-(last - first) // ranks))
            hands = [slice(at, min(at + width, last)) for at in range(first, last, width)]
            dealt = np.zeros((ranks, rows, width))
            for hand, own in zip(dealt, hands):
                hand[:, : own.stop - own.start] = u[:, own]
            slab = self._add @ self._team.exchange(dealt.reshape(-1, width), mine, self._counts)
            self._whole.apply(slab, slab)
            dealt = self._team.exchange(slab[self._rows], self._counts, mine).reshape(dealt.shape)
            for hand, own in zip(dealt, hands):
                out[:, own] = hand[:, : own.stop - own.start]
