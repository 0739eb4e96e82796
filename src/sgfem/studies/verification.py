"""Check a solution against ordinary solves at sampled values of the variables.

The ordinary solves evaluate the formulas as they were given and use SciPy's solvers. They
share the mesh and the quadrature with the solution, but none of its chaos machinery.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import cg, spsolve

from sgfem.chaos.variables import Variables
from sgfem.core.arrays import Floats
from sgfem.core.checks import whole_number
from sgfem.core.errors import InputError
from sgfem.core.progress import showing_progress, tick
from sgfem.core.team import Team
from sgfem.fields.expression import evaluate
from sgfem.galerkin.cycles import prefers_multigrid
from sgfem.galerkin.size import sample_square
from sgfem.model.assembly import add_loads, add_matrices, empty_stack
from sgfem.model.data import Data, Datum
from sgfem.model.division import Division
from sgfem.model.problem import Problem
from sgfem.model.results import require_start
from sgfem.model.solution import Solution
from sgfem.model.system import System


@dataclass(frozen=True)
class Verification:
    """The outcome of `check`.

    Attributes
    ----------
    samples
        The values of the variables, one row per sample.
    errors
        For each sample, the relative difference in its energy norm. The level of u, which
        transfer conditions put into that norm, is left out.
    error
        The relative difference in the mean square over the samples. This is a Monte Carlo
        estimate of the chaos part of the solution's error.
    """

    samples: Floats
    errors: Floats
    error: float


def _values(datum: Datum, points: Floats, germs: Floats) -> Floats:
    return np.broadcast_to(evaluate(datum.expression, points, germs), points.shape[1])[:, None]


def ordinary_solve(system: System, germs: Floats) -> tuple[Floats, csr_array, csr_array]:
    """The solution for one value of the germs, and its matrices of cells and of transfer."""
    size = system.space.size
    load, u = np.zeros((size, 1)), np.zeros(size)
    cells = transfer = csr_array((size, size))
    for integral in system.diffusion + system.absorption:
        stack = empty_stack(*integral.pattern, 1)
        for _, sample, points in integral.samples():
            add_matrices(stack, sample, _values(integral.datum, points, germs))
        if integral in system.transfers:
            transfer = transfer + stack.weighted(np.ones(1))
        else:
            cells = cells + stack.weighted(np.ones(1))
    for integral in system.sources:
        for _, sample, points in integral.samples():
            add_loads(load, sample, _values(integral.datum, points, germs))
    for trace in system.traces:
        u[trace.rows] = _values(trace.datum, trace.points, germs)[:, 0]
    free, matrix = np.flatnonzero(~system.fixed), cells + transfer
    inner, rest = matrix[free][:, free], (load[:, 0] - matrix @ u)[free]
    if prefers_multigrid(inner, system.space.mesh.dimension):
        import pyamg

        inner.indices, inner.indptr = inner.indices.astype("i4"), inner.indptr.astype("i4")
        cycle = pyamg.smoothed_aggregation_solver(inner).aspreconditioner()
        for _ in range(2):  # The first residual may be mostly that of a stiff transfer condition.
            u[free] += cg(inner, rest - inner @ u[free], rtol=1e-10, M=cycle)[0]
    elif len(free):
        u[free] = spsolve(inner.tocsc(), rest, "MMD_AT_PLUS_A")
    return u, cells, transfer


def _require_variables(solution: Solution, variables: Variables) -> None:
    for name, own, other in zip(variables.names, variables.germs, solution._variables.germs):
        first, second = (
            [g.shift, g.scale, g.exponential, *g.recurrence(2)[1]] for g in (own, other)
        )
        if not np.allclose(first, second, rtol=1e-9, atol=1e-9 * own.scale):
            raise InputError(f"it is for another distribution of {name}", "solution")


def check(
    problem: Problem,
    solution: Solution,
    *,
    samples: int = 20,
    seed: int = 0,
    progress: bool | None = None,
) -> Verification:
    """Compare a solution with ordinary solves on its mesh, at seeded samples of the variables."""
    with showing_progress(progress):
        data = Data(problem)
        require_start(solution, data, "solution")
        if solution._share.team.size > 1:
            raise InputError(
                "a check runs on one process; load the saved solution there", "solution"
            )
        _require_variables(solution, data.variables)
        system = System(data, Division.even(solution._elements, Team()))
        random = np.random.default_rng(whole_number(seed, "seed"))
        germs = data.variables.sample(random, whole_number(samples, "samples", 1))
        values, expansion = data.variables.to_values(germs), solution.nodal()
        squares: list[list[float]] = []
        for germ, y in zip(germs, values):
            tick(f"sample {len(squares) + 1} of {samples}")
            u, cells, transfer = ordinary_solve(system, germ)
            miss = u - expansion(y)
            squares.append(
                [
                    sample_square(miss, miss, cells, transfer),
                    sample_square(u, u - expansion.mean(), cells, transfer),
                ]
            )
    differences, sizes = np.transpose(squares)
    errors = np.sqrt(differences / np.where(sizes > 0, sizes, 1))
    return Verification(values, errors, float(np.sqrt(differences.sum() / (sizes.sum() or 1))))
