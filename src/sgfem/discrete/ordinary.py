"""The finite element solve for one value of the variables, with none of the chaos machinery."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg, gmres

from sgfem.core.arrays import Array, Floats
from sgfem.discrete.assembly.cells import add_loads
from sgfem.discrete.data import Datum
from sgfem.discrete.solvers.mean_solver import matrix_solver
from sgfem.discrete.system import System
from sgfem.formulas.expression import evaluate
from sgfem.galerkin.solvers.variation_norm import VariationNorm
from sgfem.galerkin.thin_blocks import widened

_REFINEMENTS = 10


def _values(datum: Datum, points: Floats, germs: Floats) -> Floats:
    return np.broadcast_to(evaluate(datum.expression, points, germs), points.shape[1])[:, None]


def _solver(system: System, matrix: csr_array, fixed: Array) -> Callable[[Floats], Floats]:
    """Exact, or to a few digits. It gives zero on the fixed unknowns."""
    definite = system.data.equation.is_definite
    solver = matrix_solver(system.data, system.space, matrix, fixed, definite)

    def rough(load: Floats) -> Floats:
        solver.apply(block := widened(load.reshape(-1, 1)), block)
        return block[:, 0]

    if solver.exact:
        return rough
    free = LinearOperator(matrix.shape, lambda u: ~fixed * (matrix @ u), dtype=float)
    settings = {"rtol": 1e-6, "M": LinearOperator(matrix.shape, rough, dtype=float)}
    if definite:
        return lambda load: cg(free, ~fixed * load, **settings)[0]
    return lambda load: gmres(free, ~fixed * load, restart=100, maxiter=20, **settings)[0]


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
    solve = _solver(system, matrix, fixed)
    for _ in range(_REFINEMENTS):
        # Differences, unlike the assembled matrix, do not round a high level in a good conductor.
        flows = np.bincount(entries.row, entries.data * (u[entries.col] - u[entries.row]), len(u))
        change = solve(load[:, 0] - absorption @ u - flows)
        u += change
        if np.abs(change).max() <= 1e-9 * np.ptp(u):
            break
    if floating:
        floating.center(u[:, None], system.partition)
    if system.real_average:
        mass = system.real_average.integral.matrices_at(germs[:, None]).weighted(np.ones(1))
        u -= np.average(u, weights=mass.sum(axis=0))
    return u, parts
