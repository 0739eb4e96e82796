"""The mean preconditioner: a solve with the mean matrix for every index."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats
from sgfem.core.memory import memory_limit
from sgfem.core.progress import tick
from sgfem.galerkin.cholesky.factor import Cholesky, analyze
from sgfem.galerkin.preconditioners.cluster_blocks import ClusterBlocks
from sgfem.galerkin.preconditioners.coarsening import Level, of_aggregates, of_lower_order
from sgfem.galerkin.preconditioners.multigrid import Multigrid, SpatialSolver
from sgfem.galerkin.thin_blocks import Spatial

# For each nonzero, the operations of a factorization that take as long as the solves of a typical
# run by multigrid, if that leaves the usual condition number.
_RIVAL, _USUAL_CONDITION = 2e4, 4
_COARSE = 0.1  # of that, for the factorization of a coarse level
_SHARE = 0.5  # of the memory, that a factorization may take
_FEW = 500  # free unknowns, which are always factorized


class MeanPreconditioner:
    """Solves on the free unknowns and gives zero on the fixed ones.

    That keeps every correction of the solver at zero where the solution is prescribed. It
    factorizes the matrix, unless the analysis shows that multigrid is faster or that only it fits.

    Parameters
    ----------
    components
        The consecutive unknowns that each node has.
    modes
        Columns that multigrid keeps on its coarse levels. By default, a constant in each component.
    from_corners
        For elements of a higher order, it makes the matrix from the nodes of order 1 to theirs.
    budget
        The operations that a factorization may take, if that is a coarse level of another solve.
    """

    _solver: SpatialSolver | None = None

    def __init__(
        self,
        mean: csr_array,
        fixed: Array,
        method: str = "auto",
        components: int = 1,
        modes: Floats | None = None,
        from_corners: Callable[[], csr_array] | None = None,
        budget: float | None = None,
    ) -> None:
        self.fixed = np.flatnonzero(fixed)
        if modes is None or not modes.size:
            modes = np.tile(np.eye(components), (len(fixed) // components, 1))
        if not fixed.all():
            level = Level(mean, fixed, components, modes)
            self._solver = _solver_for(level, method, from_corners, budget or _RIVAL * mean.nnz)
        self.exact = not isinstance(self._solver, Multigrid)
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


def _multigrid(
    level: Level, from_corners: Callable[[], csr_array] | None, budget: float
) -> Multigrid:
    matrix, fixed, components, _ = level
    tick(f"preparing multigrid for {np.count_nonzero(~fixed):,} unknowns")
    blocks = ClusterBlocks(matrix, fixed, components)
    prolongation, low = (
        of_lower_order(level, from_corners()) if from_corners else of_aggregates(level)
    )
    coarse = MeanPreconditioner(
        low.matrix, low.fixed, "auto", low.components, low.modes, budget=_COARSE * budget
    )
    return Multigrid(Spatial(matrix), fixed, blocks, prolongation, coarse)


def _solver_for(
    level: Level, method: str, from_corners: Callable[[], csr_array] | None, budget: float
) -> SpatialSolver:
    if method == "multigrid":
        return _multigrid(level, from_corners, budget)
    analysis = analyze(level.matrix, level.fixed, level.components)
    if method == "auto" and np.count_nonzero(~level.fixed) > _FEW:
        fits = 8 * analysis.entries < (room := _SHARE * memory_limit()) and analysis.memory < room
        if analysis.work > budget or not fits:
            multigrid = _multigrid(level, from_corners, budget)
            # It is slow where the coarse level locks, as in the bending of a plate or in rubber.
            slowness = math.sqrt(multigrid.condition() / _USUAL_CONDITION) if fits else 0
            if analysis.work > slowness * budget:
                return multigrid
            del multigrid
    return Cholesky(level.matrix, analysis)
