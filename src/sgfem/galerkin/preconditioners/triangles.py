"""Solves with the triangular factors of SuperLU, for many right-hand sides at once."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sgfem.core.arrays import Array, Floats, Integers, offsets
from sgfem.core.kernels import kernel
from sgfem.core.simd import LANES, aligned_zeros, fma, item, load, splat, store
from sgfem.core.threads import spread

_SLAB = 2 * LANES  # right-hand sides that go through the factors together


class _Steps(NamedTuple):
    """Step s sets slot targets[s] to the sum of values * slots over starts[s] to starts[s + 1].

    Unknown i has its right-hand side in slot inputs[i], and its solution in slot outputs[i].
    """

    inputs: Integers
    outputs: Integers
    targets: Integers
    starts: Integers
    sources: Integers
    values: Floats


@kernel
def _solve(
    steps: _Steps, free: Integers, r: Floats, start: int, stop: int, work: Floats, out: Floats
) -> None:
    inputs, outputs, targets, starts, sources, values = steps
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


def _substitution(factor: sp.sparray) -> sp.csr_array:
    """Each row gives its unknown from its right-hand side and the unknowns found before."""
    inverse = 1 / factor.diagonal()
    rows = sp.csr_array(sp.diags_array(-inverse) @ factor)
    rows.setdiag(inverse)
    return rows


class Triangles:
    """Solves with the matrix that has (lower @ upper)[rows[i], columns[j]] at free[i], free[j]."""

    def __init__(
        self, lower: sp.sparray, upper: sp.sparray, rows: Array, columns: Array, free: Integers
    ) -> None:
        both = sp.vstack([_substitution(lower), _substitution(upper)[::-1]], "csr")
        slots = np.arange(len(free), dtype=np.int32)
        targets, starts = np.append(slots, slots[::-1]), offsets(np.diff(both.indptr))
        sources = both.indices.astype(np.int32, copy=False)
        self._steps = _Steps(slots[rows], slots[columns], targets, starts, sources, both.data)
        self._free, self._spare = free, list[Floats]()
        self.cost = 0.5 * both.nnz + 4.0 * len(free)

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite the free rows of out, which may be u itself."""

        def task(start: int, stop: int) -> None:
            try:
                work = self._spare.pop()
            except IndexError:
                work = aligned_zeros(len(self._free), _SLAB)
            _solve(self._steps, self._free, u, LANES * start, LANES * stop, work, out)
            self._spare.append(work)

        spread(task, u.shape[1] // LANES, len(self._steps.values) * u.shape[1])
