"""The mean preconditioner: a solve with the mean matrix for every index."""

from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats
from sgfem.core.memory import memory_limit
from sgfem.galerkin.cholesky.factor import Analysis, Cholesky, analyze
from sgfem.galerkin.preconditioners.cycles import CycleSolver, plan_cycle

_MULTIGRID = 1e5  # operations of a factorization that take as long as multigrid, for each nonzero
_SHARE = 0.5  # of the memory, that a factorization may take


class SpatialSolver(Protocol):
    """A solve on the free rows of block vectors."""

    @property
    def cost(self) -> float:
        """About how many processor cycles a column takes."""

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite the free rows of out, which may be u itself."""


def _is_affordable(analysis: Analysis, matrix: csr_array) -> bool:
    return analysis.work <= _MULTIGRID * matrix.nnz and analysis.memory <= _SHARE * memory_limit()


class MeanPreconditioner:
    """Solves on the free unknowns and gives zero on the fixed ones.

    That keeps every correction of the solver at zero where the solution is prescribed.
    Each node has `components` consecutive unknowns. Multigrid keeps the `modes`, given as columns,
    on its coarse levels; by default a constant.
    """

    _solver: SpatialSolver | None = None

    def __init__(
        self,
        mean: csr_array,
        fixed: Array,
        method: str = "auto",
        components: int = 1,
        modes: Floats | None = None,
    ) -> None:
        free, self.fixed, self.exact = np.flatnonzero(~fixed), np.flatnonzero(fixed), True
        if len(free):
            analysis = None if method == "multigrid" else analyze(mean, fixed, components)
            if analysis and (method == "direct" or _is_affordable(analysis, mean)):
                self._solver = Cholesky(mean, analysis)
            else:
                cycle = plan_cycle(mean[free][:, free], None if modes is None else modes[free])
                self._solver, self.exact = CycleSolver(cycle, free), False
        self.name = "mean matrix by " + ("factorization" if self.exact else "multigrid")

    @property
    def cost(self) -> float:
        """About how many processor cycles a column takes."""
        return self._solver.cost if self._solver else 0.0

    def transposed(self) -> "MeanPreconditioner":
        """The solve with the transpose, which is the same."""
        return self

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out, which may be u itself, with the solution for the right-hand sides u."""
        out[self.fixed] = 0
        if self._solver:
            self._solver.apply(u, out)
