"""The solve with the mass matrix of a space, which projects on that space."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats, batches
from sgfem.core.communicator import Communicator
from sgfem.core.memory import memory_limit
from sgfem.core.simd import LANES, aligned_zeros
from sgfem.discrete.assembly.cells import add_matrices, empty_stack, pattern
from sgfem.discrete.functionals import cell_batches
from sgfem.galerkin.cholesky.factor import Cholesky, analyze
from sgfem.galerkin.operators.operator import Operator
from sgfem.galerkin.solvers.conjugate_gradients import ConjugateGradients
from sgfem.galerkin.solvers.krylov import Stop
from sgfem.galerkin.thin_blocks import MeanOperator, Spatial, widened
from sgfem.galerkin.vectors import copied
from sgfem.space.space import Space

_MOST_WORK = 4000  # operations of a factorization for each nonzero, at which iterations are as fast
_SHARE = 0.25  # of the memory, that the factorization may take


class _Jacobi(NamedTuple):
    inverse: Floats

    def apply(self, u: Floats, out: Floats) -> None:
        np.multiply(u, self.inverse, out=out)


def _iterated(mass: csr_array, tolerance: float) -> Callable[[Floats], Floats]:
    """Scaled by its diagonal, a mass matrix is well conditioned on any mesh."""
    operator = Operator((MeanOperator(Spatial(mass)),))
    solver = ConjugateGradients(operator, _Jacobi(1 / mass.diagonal()[:, None]), Communicator())
    stop = Stop(tolerance, 1000, watch=lambda _: None)

    def solve(loads: Floats) -> Floats:
        found = np.empty(loads.shape)
        for some in batches(loads.shape[1], 2 * LANES):
            scale = np.abs(loads[:, some]).max() or 1
            residual = copied(widened(loads[:, some] / scale))
            solver.improve(own := aligned_zeros(*residual.shape), residual, stop)
            found[:, some] = scale * own[:, : some.stop - some.start]
        return found

    return solve


def mass_solver(space: Space, degree: int, tolerance: float) -> Callable[[Floats], Floats]:
    """For a scalar space and a rule of some degree. It takes loads as columns."""
    stack = empty_stack(*pattern(space.cell_nodes, space.size), 1)
    for cells in cell_batches(space, np.arange(space.mesh.cell_count)):
        sample = space.sample(cells, degree)
        add_matrices(stack, sample, np.ones((sample.weights.size, 1)))
    analysis = analyze(mass := stack.weighted(np.ones(1)))
    if analysis.work > _MOST_WORK * mass.nnz or analysis.memory > _SHARE * memory_limit():
        return _iterated(mass, tolerance)
    return Cholesky(mass, analysis).solve
