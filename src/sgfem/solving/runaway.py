"""Find values of the variables for which a nonlinear problem has no stable solution.

A Galerkin solve sees the variables only at its nodes, so it may converge although the rarer
realizations run away. And if it fails, that alone does not say for which values. Ordinary solves
answer both questions.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sgfem.chaos.expansions.basis import values_at
from sgfem.core.arrays import Floats
from sgfem.core.communicator import Communicator
from sgfem.core.errors import DivergenceError
from sgfem.core.progress import tick
from sgfem.discrete.data import Data
from sgfem.discrete.functionals import node_volumes
from sgfem.discrete.radiation import absolute_zero
from sgfem.discrete.realization import solve_at
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import State, System
from sgfem.discrete.transient.stages import Stages
from sgfem.formulas.messages import listed
from sgfem.galerkin.solvers.krylov import Stop
from sgfem.solution.from_state import acting_variables
from sgfem.solution.outputs.requests import Requests
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.runs import Run

_POOL, _MOST_NUMBERS = 20_000, 4_000_000  # realizations among which the extremes are solved
_PLAIN, _FAR = 24, 16  # realizations that are solved once something has failed
_UNDERSHOOT = 0.5  # of a stable response to heating, that the elements may cause
_STEP_TOLERANCE = 1e-3  # of an ordinary run in time
_NAMED = 6  # variables


def _is_stable(state: State) -> bool:
    """Whether heating everywhere raises u, as it does if the least eigenvalue is positive."""
    system, linear = state.system, state.system.krylov(state.indices).linearized(state.u)
    response, load = system.zeros(state.indices), system.zeros(state.indices)
    space = system.space
    load[:, 0] = node_volumes(space, np.flatnonzero(system.subdomain.cells))[system.partition.rows]
    linear.improve(response, load, Stop(1e-4, system.data.problem.max_iterations))
    ends = np.array(system.processes.gather([response.min(initial=0), response.max(initial=0)]))
    return bool(-ends[:, 0].min() <= _UNDERSHOOT * ends[:, 1].max())


def _failure(system: System, germs: Floats) -> str:
    """Why the ordinary solve at some germs fails. Empty if it does not."""
    tick("trying an extreme realization")
    try:
        state = solve_at(system, germs)
        if system.data.equation.time_dependence:
            run = Run(Stages(state.system, state.indices), Requests(np.empty((0, 0)), {}, {}))
            run.advance(_STEP_TOLERANCE, None, False, None)
            return ""
    except DivergenceError as error:
        return error.cause
    return "" if _is_stable(state) else "the steady state is unstable"


def _pool(data: Data) -> Floats:
    count = min(_POOL, _MOST_NUMBERS // max(len(data.variables), 1))
    return data.variables.sample(np.random.default_rng(0), count)


def _no_solution(system: System, germs: Floats, reason: str, plain: Floats) -> DivergenceError:
    variables, acting = system.data.variables, np.flatnonzero(acting_variables(system))
    named = np.sort(acting[np.argsort(-np.abs(germs[acting]), kind="stable")[:_NAMED]])
    values = variables.to_values(germs[None])[0]
    where, share = listed([f"{variables.names[m]} = {values[m]:.6g}" for m in named]), ""
    if len(acting):
        failed = sum(bool(_failure(system, each)) for each in plain)
        where = f" for {where}" + " among others" * (len(acting) > _NAMED)
        share = f"That is so in {failed} of {len(plain)} random samples. "
        share = share if failed else f"That is rare: {len(plain)} random samples all have one. "
    return DivergenceError(
        f"no stable solution was found{where}: {reason}. {share}A source may outgrow the cooling "
        "there, as in thermal runaway, or the data may not hold for such u. No statistics are "
        "given, since they would not hold",
        "equation",
    )


def _require_all(system: System, suspects: Floats, pool: Floats) -> None:
    for germs in suspects:
        if reason := _failure(system, germs):
            raise _no_solution(system, germs, reason, pool[:_PLAIN]) from None


@contextmanager
def explaining_divergence(data: Data, processes: Communicator) -> Iterator[None]:
    """If Newton's method fails in the block, say for which values of the variables."""
    try:
        yield
    except DivergenceError as error:
        if data.equation.time_dependence and not data.equation.is_nonlinear:
            raise
        system, pool = System(data, Subdomain.even(data.space, processes)), _pool(data)
        far = np.argsort(-(pool[:, acting_variables(system)] ** 2).sum(axis=1))[:_FAR]
        _require_all(system, np.vstack([pool[:_PLAIN], pool[far]]), pool)
        raise DivergenceError(
            f"Newton's method fails on the polynomials ({error.cause}), although ordinary solves "
            f"succeed for {_PLAIN + _FAR} samples. The polynomials may reach into tails where "
            "there is no solution: lower the degree, or truncate the distributions"
            + ". Shorter steps may help too"
            * bool(data.problem.time and data.problem.time.steps),
            "equation",
        ) from None


def require_solvable(solution: SolutionData, data: Data) -> None:
    """Refuse a solution if an ordinary solve fails where it is highest or lowest."""
    nonlinear = [term for term in data.terms if term.is_nonlinear]
    if data.equation.time_dependence:  # Radiation only cools, and ordinary runs are costly.
        nonlinear = [t for t in nonlinear if t.trial or absolute_zero([t], data.space) is None]
    if not nonlinear:
        return
    partition, pool = solution.partition, _pool(data)
    system = System(data, Subdomain.even(solution.elements, partition.processes))
    u = np.asarray(solution.coefficients)
    mean, std = u[:, solution.indices.zero], np.delete(u, solution.indices.zero, axis=1)
    std = np.linalg.norm(std, axis=1) * ~system.fixed[partition.rows]
    telling = [each.argmax() for each in (std, mean + 3 * std, 3 * std - mean) if len(u)]
    rows = np.vstack(partition.processes.gather(u[telling]))
    values = values_at(solution.indices, data.variables.germs, rows, pool)
    _require_all(system, pool[np.unique([values.argmax(axis=0), values.argmin(axis=0)])], pool)
