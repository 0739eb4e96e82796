"""Exact and multigrid solves with one matrix, written as a list of row operations.

A triangular solve, a Gauss-Seidel sweep and a grid transfer all set one slot after another
to a combination of slots. So one kernel runs them all, for many right-hand sides at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import depth_first_order, reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from sgfem.core.arrays import Array, Floats, Integers, offsets
from sgfem.core.kernels import kernel
from sgfem.core.simd import LANES, aligned_zeros, fma, item, load, splat, store
from sgfem.core.threads import spread
from sgfem.galerkin.cholesky.factor import not_positive

_MOST_DIRECT = {1: np.inf, 2: 300_000, 3: 3000}  # unknowns up to which a factorization is faster
_PANEL = 4  # columns that SuperLU takes together. Its default is a fifth slower on meshes.
_COARSEST = 500
_SLAB = 2 * LANES  # right-hand sides that go through the cycle together
_SINGULAR = 2e-15  # the least eigenvalue against the diagonal, at which rounding costs a tenth


class Cycle(NamedTuple):
    """Step s sets slot targets[s] to the sum of values * slots over starts[s] to starts[s + 1].

    Unknown i has its right-hand side in slot inputs[i], and its solution in slot outputs[i].
    """

    inputs: Integers
    outputs: Integers
    targets: Integers
    starts: Integers
    sources: Integers
    values: Floats
    slots: int


@kernel
def _solve(
    cycle: Cycle, free: Integers, r: Floats, start: int, stop: int, work: Floats, out: Floats
) -> None:
    inputs, outputs, targets, starts, sources, values, _ = cycle
    width = r.shape[1]
    for left in range(start, stop, _SLAB):
        right = min(left + LANES, stop - LANES)  # An odd block at the end is done twice.
        for i in range(len(free)):
            store(work, _SLAB * inputs[i], load(r, free[i] * width + left))
            store(work, _SLAB * inputs[i] + LANES, load(r, free[i] * width + right))
        for step in range(len(targets)):
            first = second = splat(0.0)
            for entry in range(item(starts, step), item(starts, step + 1)):
                value, at = splat(item(values, entry)), _SLAB * item(sources, entry)
                first = fma(value, load(work, at), first)
                second = fma(value, load(work, at + LANES), second)
            store(work, _SLAB * item(targets, step), first)
            store(work, _SLAB * item(targets, step) + LANES, second)
        for i in range(len(free)):
            store(out, free[i] * width + left, load(work, _SLAB * outputs[i]))
            store(out, free[i] * width + right, load(work, _SLAB * outputs[i] + LANES))


class CycleSolver:
    """Runs a cycle on the `free` rows of block vectors."""

    def __init__(self, cycle: Cycle, free: Integers) -> None:
        self._cycle, self._free, self._spare = cycle, free, list[Floats]()
        self.cost = 0.5 * len(cycle.values) + 4 * cycle.slots

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite those rows of out, which may be u itself."""

        def task(start: int, stop: int) -> None:
            try:
                work = self._spare.pop()
            except IndexError:
                work = aligned_zeros(self._cycle.slots, _SLAB)
            _solve(self._cycle, self._free, u, LANES * start, LANES * stop, work, out)
            self._spare.append(work)

        spread(task, u.shape[1] // LANES, len(self._cycle.values) * u.shape[1])


class _Writer:
    def __init__(self) -> None:
        self.slots = 0
        self.stages: list[tuple[Array, ...]] = []

    def allocate(self, count: int) -> Integers:
        self.slots += count
        return np.arange(self.slots - count, self.slots, dtype=np.int32)

    def assign(
        self, targets: Array, *products: tuple[sp.sparray, Array], backward: bool = False
    ) -> None:
        """targets = the sum of matrix @ slots, row after row."""
        matrices = [sp.csr_array(matrix) for matrix, _ in products]
        rows = sp.hstack(matrices, "csr") if len(matrices) > 1 else matrices[0]
        if backward:
            rows, targets = rows[::-1], targets[::-1]
        sources = np.concatenate([slots for _, slots in products])[rows.indices]
        self.stages.append((targets, np.diff(rows.indptr), sources, rows.data))

    def read(self, inputs: Integers) -> None:
        self.inputs = inputs

    def cycle(self, outputs: Integers) -> Cycle:
        targets, counts, sources, values = map(np.concatenate, zip(*self.stages))
        return Cycle(self.inputs, outputs, targets, offsets(counts), sources, values, self.slots)


@kernel
def _elimination_tree(starts: Array, columns: Array, ancestors: Array, parents: Array) -> None:
    """Liu's algorithm. Unlike the first entry of each column, it holds where entries cancel."""
    for row in range(len(parents)):
        for entry in range(starts[row], starts[row + 1]):
            node = columns[entry]
            while node < row:
                above, ancestors[node] = ancestors[node], row
                if above == len(parents):
                    parents[node] = row
                node = above


def _postorder(lower: sp.csr_array) -> Integers:
    """An order of elimination that finishes one subtree before the next, and so stays in cache."""
    size = lower.shape[0]
    ancestors, parents = np.full((2, size), size)
    _elimination_tree(lower.indptr, lower.indices, ancestors, parents)
    tree = sp.csr_array((np.ones(size), (parents, np.arange(size))), (size + 1, size + 1))
    return depth_first_order(tree, size, return_predecessors=False)[:0:-1]


def _factorize(writer: _Writer, matrix: sp.csr_array, feed: Callable[[Integers], None]) -> Integers:
    """Solve in place with L D L^T. Returns the slot of each unknown."""
    try:
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, _PANEL, _PANEL, {"SymmetricMode": True})
    except RuntimeError:
        raise not_positive() from None
    places, pivots = lu.perm_c.copy(), lu.U.diagonal()
    diagonal = matrix.diagonal()
    slowest = lu.solve(diagonal)  # near the eigenvector of the least eigenvalue
    regular = slowest @ diagonal > _SINGULAR * (slowest**2 @ diagonal)
    if (lu.perm_r != places).any() or not (regular and (pivots > 0).all()):
        raise not_positive()
    lower = -sp.csr_array(lu.L)
    del lu
    order, slots = _postorder(lower), writer.allocate(len(pivots))
    lower, unknowns = lower[order][:, order], slots[np.argsort(order)[places]]
    feed(unknowns)
    lower.setdiag(1)
    writer.assign(slots, (lower, slots))
    upper = lower.T.tocsr()
    upper.setdiag(1 / pivots[order])
    writer.assign(slots, (upper, slots), backward=True)
    return unknowns


def plan_triangles(lower: sp.sparray, upper: sp.sparray, rows: Array, columns: Array) -> Cycle:
    """The solve with a matrix whose entry (i, j) is (lower @ upper)[rows[i], columns[j]]."""
    writer = _Writer()
    slots = writer.allocate(len(rows))
    writer.read(slots[rows])
    for factor in (lower, upper):
        inverse = 1 / factor.diagonal()
        step = sp.csr_array(sp.diags_array(-inverse) @ factor)
        step.setdiag(inverse)
        writer.assign(slots, (step, slots), backward=factor is upper)
    return writer.cycle(slots[columns])


def _v_cycle(writer: _Writer, levels: list, feed: Callable[[Integers], None]) -> Integers:
    """One sweep forward, the coarse correction and one sweep back. Returns the solution's slots.

    `feed` is given the slots of the right-hand side, to fill them.
    """
    matrix = sp.csr_array(levels[0].A)
    if len(levels) == 1:
        return _factorize(writer, matrix, feed)
    prolong = sp.csr_array(levels[0].P)
    scale = sp.diags_array(1 / matrix.diagonal())
    lower, upper = -sp.tril(matrix, -1, "csr"), -sp.triu(matrix, 1, "csr")
    b, x = writer.allocate(matrix.shape[0]), writer.allocate(matrix.shape[0])
    feed(b)
    writer.assign(x, (scale, b), (scale @ lower, x))
    # After that sweep, the residual is upper @ x.
    correction = _v_cycle(writer, levels[1:], lambda to: writer.assign(to, (prolong.T @ upper, x)))
    writer.assign(x, (sp.eye_array(len(b)), x), (prolong, correction))
    writer.assign(x, (scale, b), (scale @ (lower + upper), x), backward=True)
    return x


def _apparent_dimension(matrix: sp.csr_array) -> int:
    """3 if the bandwidth after reordering is well above the root of the size, as in a solid."""
    place = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True))
    nearest = np.minimum.reduceat(place[matrix.indices], matrix.indptr[:-1])
    return 3 if (place - nearest).mean() ** 2 > 8 * len(place) else 2


def is_large(unknowns: int, dimension: int) -> bool:
    """Whether multigrid is faster than a factorization on such a mesh."""
    return unknowns > _MOST_DIRECT[dimension]


def prefers_multigrid(matrix: sp.csr_array, dimension: int | None = None) -> bool:
    """Whether a factorization would be too dense."""
    if matrix.shape[0] <= _MOST_DIRECT[3] or not (matrix.diagonal() > 0).all():
        return False
    return is_large(matrix.shape[0], dimension or _apparent_dimension(matrix))


def plan_cycle(matrix: sp.csr_array, modes: Floats | None = None) -> Cycle:
    """One V-cycle of smoothed aggregation, for a positive definite matrix."""
    if not (matrix.diagonal() > 0).all():
        raise not_positive()
    writer = _Writer()
    import pyamg

    narrow = (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
    hierarchy = pyamg.smoothed_aggregation_solver(
        sp.csr_array(narrow, matrix.shape),
        modes,
        smooth=("jacobi", {"weighting": "local"}),  # unlike the default, it draws no random numbers
        max_coarse=_COARSEST,
    )
    return writer.cycle(_v_cycle(writer, hierarchy.levels, writer.read))
