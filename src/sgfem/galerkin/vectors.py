"""Block vectors: a row per spatial unknown, a column per index, padded with zero columns."""

import numpy as np
from scipy.sparse import csr_array, issparse

from sgfem.chaos.indices.fingerprints import ABSENT
from sgfem.chaos.indices.index_set import IndexSet, positions
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.kernels import kernel
from sgfem.core.simd import LANES, aligned_zeros, fma, load, padded, splat, store, times
from sgfem.core.threads import spread
from sgfem.galerkin.low_rank.block import ALL, Block, as_block

BATCH = 1 << 20  # items in a temporary array


def block_vector(rows: int, indices: int) -> Floats:
    """Zeros, in the layout that the kernels need."""
    return aligned_zeros(rows, padded(indices))


def add_columns(target: Floats, indices: IndexSet, source: Block, own: IndexSet) -> None:
    """Add the columns of `source`, which belong to `own`, where `indices` has them too."""
    places = positions(own, indices)
    shared = np.flatnonzero(places != ABSENT)
    for rows in batches(len(source), BATCH // max(len(shared), 1)):
        target[rows, places[shared]] += source[rows, shared]


def reindexed(u: Block, own: IndexSet, indices: IndexSet) -> Block:
    """The same for another index set: zero where that has more, and cut where it has less."""
    return as_block(u).columns(positions(indices, own), indices.zero)


@kernel
def _combine(a: float, x: Floats, b: float, y: Floats, start: int, stop: int) -> None:
    for at in range(start * x.shape[1], stop * x.shape[1], LANES):
        store(y, at, fma(splat(a), load(x, at), times(splat(b), load(y, at))))


def combine(a: float, x: Floats, b: float, y: Floats) -> None:
    """y = a x + b y"""
    spread(lambda start, stop: _combine(a, x, b, y, start, stop), len(x), x.size)


@kernel
def _add_chosen(target: Floats, places: Integers, source: Floats, chosen: Integers) -> None:
    for row in range(len(target)):
        for k in range(len(places)):
            target[row, places[k]] += source[row, chosen[k]]


def add_chosen(target: Floats, places: Integers, source: Floats, chosen: Integers) -> None:
    """target[:, places] += source[:, chosen], which NumPy would do against the order of memory."""
    into, out_of = places.astype(np.uint32), chosen.astype(np.uint32)
    spread(
        lambda start, stop: _add_chosen(target[start:stop], into, source[start:stop], out_of),
        len(target),
        len(target) * len(places),
    )


def dot(x: Floats, y: Floats) -> float:
    """The sum of x * y."""
    return float(sum(spread(lambda a, b: np.dot(x[a:b].ravel(), y[a:b].ravel()), len(x), x.size)))


def clear(x: Floats) -> None:
    """x = 0"""
    spread(lambda start, stop: x[start:stop].fill(0), len(x), x.size)


def column_energies(matrix: csr_array, u: Block) -> Floats:
    """u_k . matrix u_k for each column k."""
    if not issparse(matrix):  # It cannot give some of its rows.
        return as_block(u).squares(lambda _, x: matrix @ x, whole=True)
    return as_block(u).squares(lambda rows, x: (matrix if rows == ALL else matrix[rows]) @ x)


def copied(u: Floats) -> Floats:
    """A block vector with the same numbers."""
    copy = aligned_zeros(*u.shape)
    copy[:] = u
    return copy
