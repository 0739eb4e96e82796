"""The values of a Cholesky factor, by the multifrontal method of Duff and Reid.

The front of a supernode is a dense matrix: its columns of the matrix, plus the updates of its
children. Eliminating those columns gives their part of the factor, and its own update.
"""

from contextlib import nullcontext
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.blas import divide_by_transposed, factor_lower, negative_square
from sgfem.core.grouping import group
from sgfem.core.kernels import inline, kernel
from sgfem.core.progress import tick
from sgfem.core.simd import item
from sgfem.core.threads import threaded_blas
from sgfem.galerkin.cholesky.supernodes import PANEL, Supernodes

_STRETCH = 2e10  # operations between two signs of progress
_LARGE = 3e9  # operations of a front that repay the threads of BLAS, which spin while they wait


class Schedule(NamedTuple):
    """The children of each supernode, and where in the `room` for updates each has its own."""

    children: Integers
    starts: Integers
    updates: Integers
    room: int
    largest_front: int

    @property
    def size(self) -> int:
        """The numbers that the factorization holds beside the factor."""
        return self.room + self.largest_front


@kernel
def _stack_updates(parents: Array, sizes: Array, odd: Array, tops: Array, updates: Array) -> int:
    """Two stacks grow towards each other, and take the generations in turn. So nothing moves."""
    for node in range(len(parents) - 1, -1, -1):
        odd[node] = not odd[parents[node]]
    low = high = room = 0
    for node, parent in enumerate(parents):
        if odd[node]:
            high += sizes[node]
            updates[node], room = -high, max(room, low + high)
            low -= tops[node]
        else:
            updates[node] = low
            low += sizes[node]
            room = max(room, low + high)
            high -= tops[node]
        tops[parent] += sizes[node]
    return room


def schedule(structure: Supernodes) -> Schedule:
    """Plan the memory of the fronts."""
    count, widths = len(structure.parents), np.diff(structure.firsts)
    heights, updates = np.diff(structure.starts), np.empty(count, int)
    scratch = np.zeros(count + 1, bool), np.zeros(count + 1, int)
    room = _stack_updates(structure.parents, (heights - widths) ** 2, *scratch, updates)
    updates[updates < 0] += room
    return Schedule(*group(structure.parents, count + 1), updates, room, (heights * widths).max())


@inline
def _add_update(
    update: Floats, places: Array, columns: tuple[int, int], skipped: int, height: int, out: Floats
) -> None:
    """Add some columns of a child's update to the part of a front from row and column `skipped`."""
    size = len(places)
    for j in range(*columns):
        into = (places[j] - skipped) * height - skipped
        for i in range(j, size):
            out[np.uint64(into + item(places, i))] += item(update, j * size + i)


@inline
def _store(front: Floats, width: int, height: int, out: Floats) -> None:
    """Write the columns as panels: the inverses of the pivots, and the other entries negated."""
    at = 0
    for left in range(0, width, PANEL):
        own = min(PANEL, width - left)
        for i in range(PANEL):
            for j in range(PANEL):
                value = item(front, (left + j) * height + left + i) if j <= i < own else i == j
                out[at] = 1 / value if i == j else -value
                at += 1
        for i in range(left + own, height):
            for j in range(PANEL):
                out[np.uint64(at + j)] = -item(front, (left + j) * height + i) if j < own else 0.0
            at += PANEL


@kernel
def _eliminate(
    matrix: tuple[Array, Array, Floats],
    structure: Supernodes,
    plan: Schedule,
    nodes: tuple[int, int],
    scratch: tuple[Array, Array, Array, Floats, Floats],
    out: Floats,
) -> bool:
    """Factorize some supernodes. False if a pivot is not positive."""
    (starts, columns, values), (numbers, local, places, front, updates) = matrix, scratch
    for node in range(*nodes):
        first, rows = structure.firsts[node], structure.rows[structure.starts[node] :]
        width = structure.firsts[node + 1] - first
        height = structure.starts[node + 1] - structure.starts[node]
        for i in range(height):
            local[rows[i]] = i
        for i in range(width * height):
            front[i] = 0.0
        for j in range(width):
            unknown = structure.unknowns[first + j]
            for entry in range(starts[unknown], starts[unknown + 1]):
                row = item(numbers, item(columns, entry))
                if row >= first + j:
                    front[j * height + item(local, row)] += item(values, entry)
        # The children add to the columns before these are eliminated, and to the update after.
        update, below = updates[plan.updates[node] :], height - width
        for after in (False, True):
            for child in plan.children[plan.starts[node] : plan.starts[node + 1]]:
                start = structure.starts[child] - structure.firsts[child]
                start += structure.firsts[child + 1]
                size, inside = structure.starts[child + 1] - start, 0
                for i in range(size):
                    places[i] = local[structure.rows[start + i]]
                    inside += places[i] < width
                source = updates[plan.updates[child] :]
                if after:
                    _add_update(source, places[:size], (inside, size), width, below, update)
                else:
                    _add_update(source, places[:size], (0, inside), 0, height, front)
            if after:
                break
            if not factor_lower(width, front, height):
                return False
            if below:
                divide_by_transposed(below, width, front, front[width:], height)
                negative_square(below, width, front[width:], height, update)
        _store(front, width, height, out[structure.offsets[node] :])
    return True


def factor_values(
    matrix: tuple[Array, Array, Floats], structure: Supernodes, plan: Schedule
) -> Floats | None:
    """The panels of the factor of a matrix in compressed rows, if that is positive definite."""
    size, out = len(structure.unknowns), np.empty(structure.offsets[-1])
    numbers = np.full(len(matrix[0]) - 1, -1, np.int32)
    numbers[structure.unknowns] = np.arange(size)
    local, places = np.empty((2, size), np.int32)
    scratch = numbers, local, places, np.empty(plan.largest_front), np.empty(plan.room)
    work = np.diff(structure.offsets) * np.diff(structure.starts).astype(float)
    done, large = np.cumsum(work), work > _LARGE
    cuts = [0, *np.flatnonzero(np.diff(done // _STRETCH) + np.diff(large)) + 1, len(work)]
    for start, stop in pairwise(cuts):
        if start:
            tick(f"factorizing for {size:,} unknowns: {done[start - 1] / done[-1]:.0%}")
        with threaded_blas() if large[start] else nullcontext():
            if not _eliminate(matrix, structure, plan, (int(start), int(stop)), scratch, out):
                return None
    return out
