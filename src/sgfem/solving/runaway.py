"""Find values of the variables for which a nonlinear problem has no stable solution.

A Galerkin solve sees the variables only at its nodes, so it may converge although the rarer
realizations run away. And if it fails, that alone does not say for which values. Ordinary solves
answer both questions.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial

import numpy as np

from sgfem.adapt.steady import Steady
from sgfem.adapt.transient import Transient
from sgfem.chaos.expansions.basis import values_at
from sgfem.chaos.expansions.variances import stds
from sgfem.core.arrays import Floats, Integers
from sgfem.core.communicator import Communicator
from sgfem.core.errors import DivergenceError
from sgfem.core.progress import tick
from sgfem.discrete.assembly.point_datum import DatumError
from sgfem.discrete.data import Data
from sgfem.discrete.functionals import node_volumes
from sgfem.discrete.realization import solve_at
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import State, System
from sgfem.formulas.messages import listed
from sgfem.galerkin.solvers.krylov import Stop
from sgfem.solution.solution_data import SolutionData

_POOL, _MOST_NUMBERS = 20_000, 4_000_000  # realizations among which the extremes are solved
_PLAIN, _FAR = 24, 16  # realizations that are solved once something has failed
_UNDERSHOOT = 0.5  # of a stable response to heating, that the elements may cause
_STEP_TOLERANCES = (3e-2, 1e-3)  # to see the signs of the data, and a runaway too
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


Trial = Callable[[Floats], None]  # It solves for rows of germs, or raises a DivergenceError.


def _trial(data: Data, solver: Steady, system: Callable[[], System]) -> Trial:
    if isinstance(solver, Transient):
        return partial(solver.follow, data, _STEP_TOLERANCES[_may_run_away(data)])

    def solve(samples: Floats) -> None:
        for germs in samples:
            tick("trying an extreme realization")
            if not _is_stable(solve_at(system(), germs)):
                raise DivergenceError("the steady state is unstable")

    return solve


def _failure(trial: Trial, samples: Floats) -> DivergenceError | None:
    try:
        trial(samples)
    except DivergenceError as error:
        return error
    return None


def _pool(data: Data) -> Floats:
    count = min(_POOL, _MOST_NUMBERS // max(len(data.variables), 1))
    return data.variables.sample(np.random.default_rng(0), count)


def _may_run_away(data: Data) -> bool:
    """Whether a source or a loss depends on u, other than radiation."""
    terms = (t for t in data.terms if t.is_nonlinear and not (t.differentiates or t.rate))
    return not all(term.dissipative for term in terms)


def _no_solution(data: Data, germs: Floats, error: DivergenceError, failed: int) -> DivergenceError:
    """For a realization that fails, as do so many of some random ones."""
    variables, acting = data.variables, _acting(data)
    named = np.sort(acting[np.argsort(-np.abs(germs[acting]), kind="stable")[:_NAMED]])
    values = variables.to_values(germs[None])[0]
    where, share = listed([f"{variables.names[m]} = {values[m]:.6g}" for m in named]), ""
    if len(acting):
        where = f" for {where}" + " among others" * (len(acting) > _NAMED)
        share = f"That is so in {failed} of {_PLAIN} random samples. "
        share = share if failed else f"That is rare: {_PLAIN} random samples all have one. "
    if isinstance(error, DatumError):
        cause = f"{error.cause}. So no solution was found{where}. {share}"
        cause += "Give it a sound value for every u that occurs, with min or max if need be"
    else:
        cause = f"no stable solution was found{where}: {error.cause}. {share}"
        cause += "The data may change too steeply with u"
    if _may_run_away(data):
        cause += ". A source may also outgrow the cooling there, as in thermal runaway"
    key = error.key if isinstance(error, DatumError) else "equation"
    return DivergenceError(f"{cause}. No statistics are given, since they would not hold", key)


def _acting(data: Data) -> Integers:
    return np.unique([m for each in data.expressions for m in each.variables]).astype(int)


def _require_all(data: Data, trial: Trial, suspects: Floats, pool: Floats) -> None:
    if data.problem.time and not _failure(trial, suspects):  # They take their steps together.
        return
    for germs in suspects:
        if error := _failure(trial, germs[None]):
            plain = pool[: _PLAIN * bool(len(_acting(data)))]
            failed = sum(bool(_failure(trial, each[None])) for each in plain)
            raise _no_solution(data, germs, error, failed) from None


@contextmanager
def explaining_divergence(data: Data, solver: Steady, processes: Communicator) -> Iterator[None]:
    """If Newton's method fails in the block, say for which values of the variables."""
    try:
        yield
    except DivergenceError as error:
        if data.equation.time_dependence and not data.equation.is_nonlinear:
            raise
        system, pool = (
            cache(lambda: System(data, Subdomain.even(data.space, processes))),
            _pool(data),
        )
        far = np.argsort(-(pool[:, _acting(data)] ** 2).sum(axis=1))[:_FAR]
        _require_all(
            data, _trial(data, solver, system), np.vstack([pool[:_PLAIN], pool[far]]), pool
        )
        if data.problem.time and data.problem.time.steps:
            cause = f"{error.cause}. With step control, {_PLAIN + _FAR} samples all have a solution"
            raise DivergenceError(
                f"{cause}. Take more steps, or leave this out", "time.steps"
            ) from None
        raise DivergenceError(
            f"Newton's method fails on the polynomials ({error}), although ordinary solves "
            f"succeed for {_PLAIN + _FAR} samples. The polynomials may reach into tails where "
            "there is no solution: lower the degree, or truncate the distributions",
            "equation",
        ) from None


def require_solvable(solution: SolutionData, data: Data, solver: Steady) -> None:
    """Refuse a solution if an ordinary solve fails where it is highest or lowest."""
    nonlinear = [term for term in data.terms if term.is_nonlinear]
    if data.equation.time_dependence:  # Radiation only cools.
        nonlinear = [t for t in nonlinear if not t.dissipative]
    if not nonlinear:
        return
    partition, pool = solution.partition, _pool(data)
    system = cache(lambda: System(data, Subdomain.even(solution.elements, partition.processes)))
    u = np.asarray(solution.coefficients)
    mean, std = u[:, solution.indices.zero], stds(u, solution.indices.zero)
    for each in data.prescribed:
        fixed = solution.elements.trace(each.place.members(solution.elements.mesh), each.component)
        std[np.isin(partition.rows, fixed[0])] = 0
    telling = [each.argmax() for each in (std, mean + 3 * std, 3 * std - mean) if len(u)]
    rows = np.vstack(partition.processes.gather(u[telling]))
    values = values_at(solution.indices, data.variables.germs, rows, pool)
    suspects = pool[np.unique([values.argmax(axis=0), values.argmin(axis=0)])]
    _require_all(data, _trial(data, solver, system), suspects, pool)
