"""Check a solution against ordinary solves at sampled values of the variables.

The ordinary solves evaluate the formulas as they were given, and share the mesh and the quadrature
with the solution. They use SciPy's solvers and none of the chaos machinery.
With data that depend on u they use sgfem's own Newton method, at the one sample.
With time, each sample is a run by the solution's own steps and sgfem's own solver.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from sgfem.chaos.expansions.operations import at_germs
from sgfem.core.arrays import Floats
from sgfem.core.checks import whole_number
from sgfem.core.communicator import Communicator
from sgfem.core.errors import InputError
from sgfem.core.progress import showing_progress, tick
from sgfem.discrete.data import Data
from sgfem.discrete.ordinary import ordinary_solve
from sgfem.discrete.realization import solve_at, state_at
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.galerkin.solvers.variation_norm import VariationNorm
from sgfem.problem.problem import Problem
from sgfem.solution.from_state import require_start
from sgfem.solution.nodal import nodal
from sgfem.solution.outputs.realized import RealizedOutputs, describe_output
from sgfem.solution.outputs.requests import read_requests
from sgfem.solution.outputs.unbounded import without
from sgfem.solution.solution import Solution, solution_data_of
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.runs import ordinary_run
from sgfem.space.refinement.nesting import changed_part

_CHANCE = 5  # standard errors; many, since the errors of a polynomial have heavy tails
_SOLVER = 1e-7  # of the size of u: a smaller difference may be the solvers' own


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
    scatter
        For each quantity, probe and flux, and for the field, the relative error in its scatter
        about the mean, as far as the samples show one. It is 1 where all variance is missing.
    """

    samples: Floats
    errors: Floats
    error: float
    scatter: dict[str, float] = field(default_factory=dict)

    def agrees(self, tolerance: float = 0.02) -> bool:
        """Whether `error` and every entry of `scatter` are within a tolerance."""
        return all(each <= tolerance for each in [self.error, *self.scatter.values()])


def _scatter_error(products: Floats, count: int, noise: float) -> float:
    """The relative error in a standard deviation, as far as some samples show one.

    `products` sums p p, p d and d d over them, for the deviations p of the solution from its
    mean and the differences d to the ordinary solves. The part of d that is proportional to p
    scales the scatter, and counts as far as it is beyond chance. The rest is missing variance.
    """
    own, mixed, differences = products
    if differences <= count * noise**2:
        return 0.0
    slope = mixed / own if own and count > 1 else 0.0
    rest = max(differences - slope * mixed, 0)
    chance = _CHANCE * math.sqrt(rest / (own * (count - 1))) if slope else 0.0
    slope = math.copysign(max(abs(slope) - chance, 0), slope)
    return abs(math.sqrt(own / ((1 + slope) ** 2 * own + rest or math.ulp(own))) - 1)


def _field_products(norm: VariationNorm, own: Floats, difference: Floats) -> list[float]:
    """p p, p d and d d in the energy norm of one realization."""
    first, both, second = (norm.square(v, 0 * v) for v in (own, own + difference, difference))
    return [first, (both - first - second) / 2, second]


def _ordinary(
    system: System, solution_data: SolutionData, outputs: RealizedOutputs, germ: Floats
) -> tuple[Floats, VariationNorm, Floats]:
    """For one sample: u, at the end if there is time, its norm, and the outputs."""
    if not (solution_data.recorded_run or system.nonlinear):
        u, norm = ordinary_solve(system, germ)
        return u, norm, outputs(state_at(system, germ, u), germ)
    state = solve_at(system, germ)
    if not solution_data.recorded_run:
        return state.u[:, 0], state.system.variation_norm, outputs(state, germ)
    run = ordinary_run(state.system, solution_data)
    return run.coefficients[:, 0], state.system.variation_norm, outputs.of_run(run, germ)


def _output_scatter(
    outputs: RealizedOutputs, solved: list[Floats], germs: Floats
) -> dict[str, float]:
    scatter = {}
    for (key, output), exact, noise in zip(
        outputs.of_solution.items(), np.transpose(solved), outputs.noise
    ):
        values = at_germs(output.expansion, germs)
        own, difference = values - output.expansion.mean(), exact - values
        products = np.array([own @ own, own @ difference, difference @ difference])
        scatter[describe_output(key)] = _scatter_error(products, len(germs), noise)
    return scatter


def _as_asked(solution: Solution, data: Data) -> SolutionData:
    """The solution with the probes and quantities of the problem, if it is one of that problem."""
    solution_data, requests = solution_data_of(solution), read_requests(data)
    require_start(solution_data, data, "solution")
    if solution_data.partition.processes.size > 1:
        raise InputError("a check runs on one process; load the saved solution there", "solution")
    if name := data.variables.first_difference(solution_data.variables):
        raise InputError(f"it is for another distribution of {name}", "solution")
    if part := changed_part(data.space.mesh, solution_data.elements.mesh):
        raise InputError(f"{part} is not as it was for the solution", "solution")
    time, recorded_run = data.problem.time, solution_data.recorded_run
    if (time and time.end) != (recorded_run and recorded_run.time):
        raise InputError("it ends at another time than the problem", "solution")
    if recorded_run and requests.quantities != solution_data.quantities:
        raise InputError("it has the histories of other quantities than the problem", "solution")
    return without(
        replace(solution_data, **vars(requests), corrections={}), solution_data.record.unbounded
    )


def check(
    problem: Problem,
    solution: Solution,
    *,
    samples: int = 20,
    seed: int = 0,
    progress: bool | None = None,
) -> Verification:
    """Compare a solution with ordinary solves on its mesh, at seeded samples of the variables.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"k": sg.Uniform(1, 3)},
    ...     coefficient="k",
    ...     load=8,
    ...     probes=[[0.5]],
    ... )
    >>> sg.check(rod, sg.solve(rod), samples=5).agrees()
    True
    """
    with showing_progress(progress):
        data = Data(problem)
        solution_data = _as_asked(solution, data)
        system = System(data, Subdomain.even(solution_data.elements, Communicator()))
        random = np.random.default_rng(whole_number(seed, "seed"))
        germs = data.variables.sample(random, whole_number(samples, "samples", 1))
        values, expansion = data.variables.to_values(germs), nodal(solution_data)
        mean, squares = expansion.mean(), np.empty((len(germs), 4))
        outputs, solved = RealizedOutputs(solution_data), []
        for number, (germ, y) in enumerate(zip(germs, values)):
            tick(f"sample {number + 1} of {samples}")
            (u, norm, found), own = _ordinary(system, solution_data, outputs, germ), expansion(y)
            solved.append(found)
            squares[number] = *_field_products(norm, own - mean, u - own), norm.square(u, mean)
        noise = _SOLVER * math.sqrt(squares[:, 3].mean())
        scatter = _output_scatter(outputs, solved, germs)
    scatter["the field"] = _scatter_error(squares[:, :3].sum(axis=0), len(germs), noise)
    differences, sizes = squares[:, 2:].T
    errors = np.sqrt(differences / np.where(sizes > 0, sizes, 1))
    error = float(np.sqrt(differences.sum() / (sizes.sum() or 1)))
    return Verification(values, errors, error, scatter)
