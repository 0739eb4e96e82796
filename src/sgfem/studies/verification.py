"""Check a solution against ordinary solves at sampled values of the variables.

The ordinary solves evaluate the formulas as they were given and use SciPy's solvers. They
share the mesh and the quadrature with the solution, but none of its chaos machinery.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import cg, splu

from sgfem.chaos.variables import Variables
from sgfem.core.arrays import Floats
from sgfem.core.checks import whole_number
from sgfem.core.errors import InputError
from sgfem.core.progress import showing_progress, tick
from sgfem.core.team import Team
from sgfem.fields.expression import evaluate
from sgfem.galerkin.cycles import prefers_multigrid
from sgfem.galerkin.size import Ruler
from sgfem.model.assembly import add_loads, add_matrices, empty_stack
from sgfem.model.data import Data, Datum
from sgfem.model.division import Division
from sgfem.model.integral import Integral
from sgfem.model.problem import Problem
from sgfem.model.results import require_start
from sgfem.model.solution import Solution
from sgfem.model.system import System

_REFINEMENTS = 10


@dataclass(frozen=True)
class Verification:
    """The outcome of `check`.

    Attributes
    ----------
    samples
        The values of the variables, one row per sample.
    errors
        For each sample, the relative difference in its energy norm. The level of u, which
        transfer and reaction put into that norm, is left out.
    error
        The relative difference in the mean square over the samples. This is a Monte Carlo
        estimate of the chaos part of the solution's error.
    """

    samples: Floats
    errors: Floats
    error: float


def _values(datum: Datum, points: Floats, germs: Floats) -> Floats:
    return np.broadcast_to(evaluate(datum.expression, points, germs), points.shape[1])[:, None]


def _matrix(system: System, integrals: list[Integral], germs: Floats) -> csr_array:
    matrix = csr_array((system.space.size,) * 2)
    for integral in integrals:
        stack = empty_stack(*integral.pattern, 1)
        for _, sample, points in integral.samples():
            add_matrices(stack, sample, _values(integral.datum, points, germs))
        matrix = matrix + stack.weighted(np.ones(1))
    return matrix


def _solver(matrix: csr_array, dimension: int) -> Callable[[Floats], Floats]:
    if not prefers_multigrid(matrix, dimension):
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A").solve
    import pyamg

    matrix.indices, matrix.indptr = matrix.indices.astype("i4"), matrix.indptr.astype("i4")
    cycle = pyamg.smoothed_aggregation_solver(matrix).aspreconditioner()
    return lambda load: cg(matrix, load, rtol=1e-6, M=cycle)[0]


def ordinary_solve(system: System, germs: Floats) -> tuple[Floats, Ruler]:
    """The finite element solution for one value of the germs, and the parts of its matrix."""
    diffusion, reaction, transfer = (
        _matrix(system, integrals, germs)
        for integrals in (system.diffusion, system.reactions, system.transfers)
    )
    load, u = np.zeros((system.space.size, 1)), np.zeros(system.space.size)
    for integral in system.sources:
        for _, sample, points in integral.samples():
            add_loads(load, sample, _values(integral.datum, points, germs))
    for trace in system.traces:
        u[trace.rows] = _values(trace.datum, trace.points, germs)[:, 0]
    free, absorption, entries = (
        np.flatnonzero(~system.fixed),
        reaction + transfer,
        diffusion.tocoo(),
    )
    solve = _solver((diffusion + absorption)[free][:, free], system.space.mesh.dimension)
    for _ in range(_REFINEMENTS if len(free) else 0):
        # Differences, unlike the assembled matrix, do not round a high level in a good conductor.
        flows = np.bincount(entries.row, entries.data * (u[entries.col] - u[entries.row]), len(u))
        change = solve((load[:, 0] - absorption @ u - flows)[free])
        u[free] += change
        if np.abs(change).max() <= 1e-9 * np.ptp(u):
            break
    return u, Ruler(diffusion, reaction, transfer, system.share)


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
            u, ruler = ordinary_solve(system, germ)
            squares.append(
                [ruler.square(u - expansion(y), 0 * u), ruler.square(u, expansion.mean())]
            )
    differences, sizes = np.transpose(squares)
    errors = np.sqrt(differences / np.where(sizes > 0, sizes, 1))
    return Verification(values, errors, float(np.sqrt(differences.sum() / (sizes.sum() or 1))))
