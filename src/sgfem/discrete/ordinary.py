"""The finite element solve for one value of the variables, with none of the chaos machinery."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg, gmres, splu

from sgfem.core.arrays import Floats
from sgfem.discrete.assembly.cells import add_loads
from sgfem.discrete.data import Datum
from sgfem.discrete.system import System
from sgfem.formulas.expression import evaluate
from sgfem.galerkin.preconditioners.cycles import prefers_multigrid
from sgfem.galerkin.preconditioners.unsymmetric import factorized
from sgfem.galerkin.solvers.variation_norm import VariationNorm

_REFINEMENTS = 10


def _values(datum: Datum, points: Floats, germs: Floats) -> Floats:
    return np.broadcast_to(evaluate(datum.expression, points, germs), points.shape[1])[:, None]


def _solver(matrix: csr_array, dimension: int, definite: bool) -> Callable[[Floats], Floats]:
    if not definite:
        if not prefers_multigrid(matrix, dimension):
            return factorized(matrix).solve
        rough = LinearOperator(matrix.shape, factorized(matrix, incomplete=True).solve)
        return lambda load: gmres(matrix, load, rtol=1e-6, restart=100, maxiter=20, M=rough)[0]
    if not prefers_multigrid(matrix, dimension):
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A").solve
    import pyamg

    matrix.indices, matrix.indptr = matrix.indices.astype("i4"), matrix.indptr.astype("i4")
    cycle = pyamg.smoothed_aggregation_solver(matrix).aspreconditioner()
    return lambda load: cg(matrix, load, rtol=1e-6, M=cycle)[0]


def ordinary_solve(system: System, germs: Floats) -> tuple[Floats, VariationNorm]:
    """The finite element solution for one value of the germs, and the parts of its matrix."""
    parts = system.sorted_matrices(lambda e: e.matrices_at(germs[:, None]).weighted(np.ones(1)))
    load, u = np.zeros((system.space.size, 1)), np.zeros(system.space.size)
    for integral in system.sources:
        for _, sample, points in integral.samples():
            add_loads(load, sample, _values(integral.datum, points, germs))
    for trace in system.traces:
        u[trace.rows] = _values(trace.datum, trace.points, germs)[:, 0]
    absorption, entries = parts.reaction + parts.transfer, parts.diffusion.tocoo()
    matrix, fixed = parts.diffusion + absorption, system.fixed
    if floating := system.null_space:
        floating.balance(load, system.partition)
        fixed = floating.pinned(fixed, matrix.diagonal())
    free = np.flatnonzero(~fixed)
    solve = _solver(
        matrix[free][:, free], system.space.mesh.dimension, system.data.equation.has_energy
    )
    for _ in range(_REFINEMENTS if len(free) else 0):
        # Differences, unlike the assembled matrix, do not round a high level in a good conductor.
        flows = np.bincount(entries.row, entries.data * (u[entries.col] - u[entries.row]), len(u))
        change = solve((load[:, 0] - absorption @ u - flows)[free])
        u[free] += change
        if np.abs(change).max() <= 1e-9 * np.ptp(u):
            break
    if floating:
        floating.center(u[:, None], system.partition)
    if system.real_average:
        mass = system.real_average.integral.matrices_at(germs[:, None]).weighted(np.ones(1))
        u -= np.average(u, weights=mass.sum(axis=0))
    return u, parts
