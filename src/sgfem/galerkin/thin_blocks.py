"""Products of sparse and dense matrices with blocks of a few columns."""

import math
from functools import reduce

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.kernels import kernel
from sgfem.core.simd import LANES, aligned_zeros, fma, item, load, minus, padded, splat, store
from sgfem.core.threads import spread

_FEW = 0.6  # the share of the rows below which it pays to pick out those that a matrix uses
_PIECE = 1024  # rows of a dense product, which then stay in the cache

Rows = slice | Integers


@kernel
def _multiply(
    matrix: tuple[Array, ...],
    diffusive: bool,
    adding: bool,
    rows: tuple[int, int],
    x: Floats,
    out: Floats,
) -> None:
    starts, columns, values = matrix
    width = x.shape[1]
    for row in range(*rows):
        for left in range(0, width, 2 * LANES):
            right, own = (
                min(left + LANES, width - LANES),
                row * width,
            )  # An odd block is done twice.
            one = load(x, own + left) if diffusive else splat(0.0)
            other = load(x, own + right) if diffusive else splat(0.0)
            first = load(out, own + left) if adding else splat(0.0)
            second = load(out, own + right) if adding else splat(0.0)
            for entry in range(item(starts, row), item(starts, row + 1)):
                value, at = splat(item(values, entry)), width * item(columns, entry)
                first = fma(value, minus(load(x, at + left), one), first)
                second = fma(value, minus(load(x, at + right), other), second)
            store(out, own + left, first)
            store(out, own + right, second)


@kernel
def _multiply_one(matrix: tuple[Array, ...], diffusive: bool, x: Floats, out: Floats) -> None:
    starts, columns, values = matrix
    for row in range(len(out)):
        total, level = 0.0, item(x, row) if diffusive else 0.0
        for entry in range(item(starts, row), item(starts, row + 1)):
            total += item(values, entry) * (item(x, item(columns, entry)) - level)
        out[row] = total


def aligned_empty(*shape: int) -> Floats:
    """Like `aligned_zeros`, but not filled."""
    raw = np.empty(math.prod(shape) + LANES)
    first = -raw.ctypes.data // raw.itemsize % LANES
    return raw[first : first + len(raw) - LANES].reshape(shape)


def tall_product(tall: Floats, small: Floats) -> Floats:
    """tall @ small, on all threads. For a stack of small matrices, `tall` is read only once."""
    out = aligned_empty(*small.shape[:-2], len(tall), small.shape[-1])
    pieces = batches(len(tall), _PIECE)

    def task(start: int, stop: int) -> None:
        for rows in pieces[start:stop]:
            np.matmul(tall[rows], small, out=out[..., rows, :])

    spread(task, len(pieces), tall.size)
    return out


def inner_products(left: Floats, right: Floats) -> Floats:
    """left.T @ right, on all threads. For a stack on the right, `left` is read only once."""
    pieces = batches(len(left) or 1, _PIECE)

    def task(start: int, stop: int) -> Floats:
        return reduce(np.add, (left[rows].T @ right[..., rows, :] for rows in pieces[start:stop]))

    return np.sum(spread(task, len(pieces), left.size), axis=0)


def widened(x: Floats) -> Floats:
    """The same columns in the layout of a block vector."""
    if x.shape[1] % LANES == 0 and x.flags.c_contiguous:
        return x
    wide = aligned_zeros(len(x), padded(x.shape[1]))
    wide[:, : x.shape[1]] = x
    return wide


def used_rows(matrix: csr_array) -> tuple[Rows, csr_array]:
    """The rows that a symmetric matrix uses, and the matrix on those."""
    used = np.diff(matrix.indptr) > 0
    if used.mean() <= _FEW:
        used[matrix.indices] = True  # Rounding may have left an entry without its mirror image.
    if used.mean() > _FEW:
        return slice(None), matrix
    rows, places = np.flatnonzero(used), np.cumsum(used, dtype=np.int32) - 1
    starts = np.append(matrix.indptr[rows], matrix.nnz)
    return rows, csr_array((matrix.data, places[matrix.indices], starts), (len(rows),) * 2)


class Spatial:
    """A symmetric sparse matrix on the `rows` that it uses. A `diffusive` one takes differences."""

    def __init__(self, matrix: csr_array, diffusive: bool = False) -> None:
        self.rows, own = used_rows(matrix)
        self.size, self.nonzeros, self._diffusive = own.shape[0], own.nnz, diffusive
        columns = own.indices.astype(np.int32, copy=False)
        self._matrix = own.indptr.astype(np.int64), columns, np.ascontiguousarray(own.data)

    def _run(self, x: Floats, out: Floats, adding: bool) -> Floats:
        spread(
            lambda a, b: _multiply(self._matrix, self._diffusive, adding, (a, b), x, out),
            self.size,
            self.nonzeros * x.shape[1],
        )
        return out

    def image(self, x: Floats, out: Floats | None = None) -> Floats:
        """The product with a block vector on its rows."""
        return self._run(x, aligned_empty(*x.shape) if out is None else out, adding=False)

    def add(self, x: Floats, out: Floats) -> None:
        """Add that product to a block vector on all the rows."""
        own = self._run(x, out[self.rows], adding=True)
        if not isinstance(self.rows, slice):
            out[self.rows] = own

    def times(self, x: Floats) -> Floats:
        """The product with a vector on its rows."""
        out = np.empty(self.size)
        _multiply_one(self._matrix, self._diffusive, np.ascontiguousarray(x, float), out)
        return out


class Transfer:
    """A sparse matrix of any shape, such as a prolongation."""

    def __init__(self, matrix: csr_array) -> None:
        self._rows, columns = matrix.shape[0], matrix.indices.astype(np.int32, copy=False)
        self._matrix = matrix.indptr.astype(np.int64), columns, np.ascontiguousarray(matrix.data)

    def image(self, x: Floats, out: Floats | None = None) -> Floats:
        """The product with a block vector."""
        own = aligned_empty(self._rows, x.shape[1]) if out is None else out
        work = len(self._matrix[1]) * x.shape[1]
        spread(lambda *rows: _multiply(self._matrix, False, False, rows, x, own), self._rows, work)
        return own


class MeanOperator:
    """The mean matrix, for each column of a block vector."""

    def __init__(self, *parts: Spatial) -> None:
        self._parts = [part for part in parts if part.nonzeros]
        self.cost = float(sum(part.nonzeros for part in parts))

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of u to out."""
        for part in self._parts:
            part.add(u[part.rows], out)
