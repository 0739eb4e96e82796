"""The preconditioner of Newton's method, which is kept for as long as it fits."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats
from sgfem.core.communicator import MpiTeam
from sgfem.core.progress import tick
from sgfem.discrete.data import Data
from sgfem.discrete.solvers.mean_solver import matrix_solver
from sgfem.discrete.subdomain import Subdomain
from sgfem.galerkin.distributed import TransposedPreconditioner
from sgfem.galerkin.operators.operator import LinearMap
from sgfem.galerkin.solvers.newton import Linearization

_STALE = 1.5  # the factor by which a matrix may differ from the one that was factorized
_LARGE = {1: np.inf, 2: 300_000, 3: 3000}  # unknowns, from which a definite matrix saves time


class MeanJacobian:
    """Systems on one space may share it, such as the stages of a run in time.

    A large one without a flow is replaced by a definite matrix, for Cholesky or multigrid.
    """

    def __init__(self, data: Data, subdomain: Subdomain, fixed: Array) -> None:
        self._partition, self._fixed = subdomain.partition, fixed
        self._solver_of, choice = (
            partial(matrix_solver, data, subdomain.space),
            data.problem.mean_solver,
        )
        large = bool(np.count_nonzero(~fixed) > _LARGE[subdomain.space.mesh.dimension])
        large = large if choice == "auto" else choice == "multigrid"
        self._definite = large and data.equation.is_definite
        self._kept: tuple[Floats, LinearMap] | None = None
        self.name = ""

    def _sizes(self, matrix: csr_array) -> Floats:
        """The diagonal, and what a change of level costs. That is all but lost in the diagonal."""
        partition, own = self._partition, matrix.diagonal()
        free = ~self._fixed[partition.rows]
        level = free @ (matrix @ free) + 1e-13 * own.sum()
        return partition.processes.sum(
            np.append(np.bincount(partition.rows, own, partition.total), level)
        )

    def _made(self, matrix: csr_array) -> LinearMap:
        tick(f"preparing the solver for {np.count_nonzero(~self._fixed):,} unknowns in space")
        partition, processes = self._partition, self._partition.processes
        whole = self._solver_of(partition.total_matrix(matrix), self._fixed, self._definite)
        self.name = whole.name
        return (
            TransposedPreconditioner(whole, partition, processes)
            if isinstance(processes, MpiTeam)
            else whole
        )

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out with the solution for the right-hand sides u, by the latest matrix."""
        assert self._kept
        self._kept[1].apply(u, out)

    def prepared(self, linear: csr_array, parts: Sequence[Linearization]) -> LinearMap:
        """The solve with the mean of the linear and the linearized terms, or with one like it."""
        matrix = sum((part.mean_matrix(self._definite) for part in parts), linear)
        sizes = self._sizes(matrix)
        if self._kept:
            old = self._kept[0]
            if (np.abs(sizes - old) <= (_STALE - 1) * np.abs([sizes, old]).min(axis=0)).all():
                return self._kept[1]
        self._kept = None
        self._kept = sizes, self._made(matrix)
        return self._kept[1]
