"""LU factors of many sparse matrices with one pattern, a matrix for each column of a field."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.kernels import kernel
from sgfem.core.simd import LANES, aligned_zeros, fma, item, load, splat, store, times
from sgfem.core.threads import spread


@kernel
def _factorize(
    starts: Integers, diagonal: Integers, columns: Integers, work: Floats, entries: Floats
) -> None:
    """Row by row, without pivoting. It leaves -L, -U and the inverse of the pivots."""
    for own in entries:
        for row in range(len(diagonal)):
            for entry in range(starts[row], starts[row + 1]):
                store(work, item(columns, entry) * LANES, load(own, entry * LANES))
            for entry in range(starts[row], diagonal[row]):
                above = item(columns, entry)
                share = times(load(work, above * LANES), load(own, diagonal[above] * LANES))
                store(own, entry * LANES, times(splat(-1.0), share))
                for other in range(diagonal[above] + 1, starts[above + 1]):
                    at = item(columns, other) * LANES
                    store(work, at, fma(share, load(own, other * LANES), load(work, at)))
            for lane in range(LANES):
                own[diagonal[row], lane] = 1 / work[row, lane]
            for entry in range(diagonal[row] + 1, starts[row + 1]):
                value = load(work, item(columns, entry) * LANES)
                store(own, entry * LANES, times(splat(-1.0), value))


@kernel
def _solve(
    starts: Integers,
    diagonal: Integers,
    columns: Integers,
    order: Integers,
    entries: Floats,
    load_: Floats,
    work: Floats,
    out: Floats,
) -> None:
    width = out.shape[1]
    for block in range(len(entries)):
        own = entries[block]
        for row in range(len(order)):
            total = load(load_, order[row] * width + block * LANES)
            for entry in range(starts[row], diagonal[row]):
                known = load(work, item(columns, entry) * LANES)
                total = fma(load(own, entry * LANES), known, total)
            store(work, row * LANES, total)
        for row in range(len(order) - 1, -1, -1):
            total = load(work, row * LANES)
            for entry in range(diagonal[row] + 1, starts[row + 1]):
                known = load(work, item(columns, entry) * LANES)
                total = fma(load(own, entry * LANES), known, total)
            total = times(total, load(own, diagonal[row] * LANES))
            store(work, row * LANES, total)
            store(out, order[row] * width + block * LANES, total)


class FilledPattern:
    """The entries of the LU factors on the free unknowns, in an order that keeps them few.

    Attributes
    ----------
    size
        Their number, and one more, which takes whatever falls on a fixed row or column.
    operations
        The multiplications of one factorization.
    """

    def __init__(self, pattern: sp.csr_array, fixed: Array) -> None:
        free = np.flatnonzero(~fixed)
        links = sp.csc_array((pattern + pattern.T)[free][:, free] != 0, dtype=float)
        order, lower = np.arange(0), links
        if len(free):  # In this matrix no entry of the factors cancels or underflows.
            model = sp.csc_array(sp.diags_array(links.sum(axis=0) * (1 + 1e-8) + 1e-8) - links)
            factors = splu(model, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            order, lower = np.argsort(factors.perm_c), factors.L
        filled = sp.csr_array(abs(lower) + abs(lower).T)
        filled.sort_indices()
        self.order, self.starts = free[order], filled.indptr.astype(np.int64)
        self.columns = filled.indices.astype(np.int32)
        rows = np.repeat(np.arange(len(free)), np.diff(self.starts))
        self.diagonal = np.flatnonzero(rows == self.columns)
        self._keys = rows * len(fixed) + self.columns
        self._ranks = np.full(len(fixed), -1)
        self._ranks[self.order] = np.arange(len(free))
        self.size = len(self.columns) + 1
        self.operations = float(((self.starts[1:] - self.diagonal) ** 2).sum())

    def places(self, dofs: Integers) -> Integers:
        """For rows of unknowns, the entry of each pair in a row."""
        rows, columns = self._ranks[dofs][:, :, None], self._ranks[dofs][:, None]
        found = np.searchsorted(self._keys, rows * len(self._ranks) + columns)
        return np.where((rows < 0) | (columns < 0), self.size - 1, found)


class ColumnFactors:
    """Matrices are assembled into `entries`, and factorized there."""

    def __init__(self, pattern: FilledPattern, width: int) -> None:
        self._pattern, self._rows = pattern, (pattern.starts, pattern.diagonal, pattern.columns)
        self.entries = aligned_zeros(width // LANES, pattern.size, LANES)
        self._work = aligned_zeros(len(pattern.order) + 1, LANES)

    def factorize(self) -> None:
        """Turn the entries into those of the factors."""

        def task(start: int, stop: int) -> None:
            work = np.empty_like(self._work) if start else self._work
            _factorize(*self._rows, work, self.entries[start:stop])

        spread(task, len(self.entries), self._pattern.operations * len(self.entries) * LANES)

    def solve(self, residual: Floats) -> Floats:
        """Each column by its own matrix. It is zero on the fixed rows."""
        out = np.zeros(residual.shape)
        _solve(*self._rows, self._pattern.order, self.entries, residual, self._work, out)
        return out
