"""The mean preconditioner: a solve with the mean matrix for every index."""

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.kernels import kernel
from sgfem.core.simd import LANES, aligned_zeros, fma, item, load, splat, store
from sgfem.core.threads import spread
from sgfem.galerkin.preconditioners.cycles import Cycle, plan_cycle, prefers_multigrid

_SLAB = 2 * LANES  # right-hand sides that go through the cycle together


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


class MeanPreconditioner:
    """Solves on the free unknowns and gives zero on the fixed ones.

    That keeps every correction of the solver at zero where the solution is prescribed.
    Multigrid keeps the `modes`, given as columns, on its coarse levels; by default a constant.
    """

    def __init__(
        self,
        mean: csr_array,
        fixed: Array,
        method: str = "auto",
        dimension: int | None = None,
        modes: Floats | None = None,
    ) -> None:
        self._free, self.fixed = np.flatnonzero(~fixed), np.flatnonzero(fixed)
        matrix = mean[self._free][:, self._free]
        multigrid = prefers_multigrid(matrix, dimension) if method == "auto" else method != "direct"
        self.name = "mean matrix by " + ("multigrid" if multigrid else "factorization")
        kept = None if modes is None else modes[self._free]
        self._cycle = plan_cycle(matrix, multigrid, kept) if len(self._free) else None
        self._spare: list[Floats] = []
        self.exact = not multigrid

    @property
    def cost(self) -> float:
        """About how many processor cycles a column takes."""
        return 0.0 if self._cycle is None else 0.5 * len(self._cycle.values) + 4 * self._cycle.slots

    def transposed(self) -> "MeanPreconditioner":
        """The solve with the transpose, which is the same."""
        return self

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out, which may be u itself, with the solution for the right-hand sides u."""
        out[self.fixed] = 0
        if (cycle := self._cycle) is None:
            return

        def task(start: int, stop: int) -> None:
            try:
                work = self._spare.pop()
            except IndexError:
                work = aligned_zeros(cycle.slots, _SLAB)
            _solve(cycle, self._free, u, LANES * start, LANES * stop, work, out)
            self._spare.append(work)

        spread(task, u.shape[1] // LANES, len(cycle.values) * u.shape[1])
