"""Choose between the low-rank solver and the full one, and hand over from one to the other."""

from collections.abc import Callable
from functools import partial

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.errors import TooLargeError
from sgfem.core.memory import memory_limit
from sgfem.discrete.solvers.contrast import contrast
from sgfem.discrete.solvers.separable import (
    imposed,
    is_separable,
    separable_load,
    separable_operator,
)
from sgfem.discrete.system import State, System, Watch
from sgfem.galerkin.low_rank.block import Block, LowRank, written
from sgfem.galerkin.low_rank.enrichment import Unprofitable
from sgfem.galerkin.low_rank.solver import LowRankSolver, may_pay
from sgfem.galerkin.solvers.krylov import Stop, Watcher, full_size, require_room, show_residual

_WIDE = 2e4  # a contrast from which the preconditioners of the full solver make it the faster


def _is_wide(system: System, indices: IndexSet) -> bool:
    if full_size(system.space.size, len(indices)) > memory_limit():
        return False
    mesh, germs = system.space.mesh, system.data.variables.germs
    return any(contrast(each.datum, mesh, indices, germs) > _WIDE for each in system.bilinear)


def _applies(system: System, count: int) -> bool:
    if system.processes.size > 1 or not system.data.equation.has_energy:
        return False
    if not may_pay(system.free_count, count, 1) or system.real_average:
        return False
    _ = system.limits  # Unsound data are to be refused before they are assembled.
    terms = sum(each.term_count for each in system.bilinear)
    return may_pay(system.free_count, count, terms) and is_separable(system)


def require_room_to_solve(system: System, count: int, key: str = "") -> None:
    """Refuse so many indices, if neither solver has room for them."""
    try:
        require_room(system.space.size, count, system.processes, key)
    except TooLargeError:
        if not _applies(system, count):
            raise


def low_rank_solver(system: System, indices: IndexSet) -> LowRankSolver:
    """It raises Unprofitable where the low-rank solver has no chance."""
    if not _applies(system, len(indices)):
        raise Unprofitable
    system.require(indices)
    if _is_wide(system, indices):
        raise Unprofitable
    parts = system.variation_norm
    return LowRankSolver.of(
        separable_operator(system, indices),
        (parts.diffusion, parts.reaction + parts.transfer),
        system._mean_solver,
        system._preconditioner,
        sum(each.cost(indices) for each in system.bilinear),
    )


def _low_rank(
    system: System,
    indices: IndexSet,
    solver: LowRankSolver,
    tolerance: float,
    start: LowRank | None,
    watch: Watch | None,
    progress: Watcher = show_residual,
) -> State:
    u, residuals = solver.solve_low_rank(
        separable_load(system, indices),
        imposed(system, indices),
        Stop(tolerance, system.data.problem.max_iterations, watch=progress),
        partial(system.variation_norm.size, zero=0) if system.has_level else None,
        None if start is None else imposed(system, indices, start),
        watch and (lambda now, residuals: watch(State(system, indices, now, solver, residuals))),
    )
    return State(system, indices, u, solver, residuals)


def solve_system(
    system: System,
    indices: IndexSet,
    tolerance: float,
    start: Callable[[], Block] | None = None,
    watch: Watch | None = None,
) -> State:
    """`System.solve`, by the low-rank solver for as long as that is the faster one.

    A start that is a full block vector is continued as such.
    """
    first = start() if start else None
    try:
        if first is None or isinstance(first, LowRank):
            solver = low_rank_solver(system, indices)
            solver.require_gain(system.space.size, tolerance)
            return _low_rank(system, indices, solver, tolerance, first, watch)
    except Unprofitable as halt:
        first = first if halt.reached is None else halt.reached
    return system.solve(
        indices, tolerance, None if first is None else partial(written, first), watch
    )


def solve_afresh(
    system: System,
    indices: IndexSet,
    tolerance: float,
    start: Callable[[], Block] | None,
    progress: Watcher = show_residual,
) -> State:
    """The same, with a start for the full solver alone. Its rank would add to the basis."""
    try:
        solver = low_rank_solver(system, indices)
        return _low_rank(system, indices, solver, tolerance, None, None, progress)
    except Unprofitable as halt:
        start = start if halt.reached is None else halt.reached.written
    first = start and (lambda: written(start()))
    return system.solve(indices, tolerance, first, lambda now: progress(now.residuals))
