"""Solve a problem, on a fixed index set or to a tolerance."""

import os
import time
import warnings
from functools import partial
from typing import Any

from sgfem.adapt.estimators.candidates import NeighbourSearch
from sgfem.adapt.estimators.estimate import FinerLevel
from sgfem.adapt.loop import Adaptation
from sgfem.adapt.marking.layers import warn_of_flow
from sgfem.adapt.steady import Steady
from sgfem.adapt.subcell.thin_parts import thin_parts, warn_of
from sgfem.adapt.transient import solver_for
from sgfem.adapt.truncation.effect import with_truncation
from sgfem.core.communicator import team_of
from sgfem.core.deadline import limiting_time
from sgfem.core.errors import AccuracyWarning, InputError
from sgfem.core.files import PathLike
from sgfem.core.progress import showing_progress
from sgfem.core.remarks import collecting_remarks, remark
from sgfem.core.threads import thread_count, using_threads
from sgfem.discrete.data import Data
from sgfem.discrete.memory_limit import require_set
from sgfem.discrete.system import State, System
from sgfem.problem.combinations import require_compatible
from sgfem.problem.plans import Adapt
from sgfem.problem.problem import Problem, remarks_on_files, typed_text
from sgfem.solution.from_state import finish, require_start, start_vector
from sgfem.solution.outputs.requests import read_requests
from sgfem.solution.outputs.unbounded import stopped_if_unbounded, without_singular
from sgfem.solution.record import warn_if_stopped
from sgfem.solution.solution import Solution, load_solution, solution_data_of
from sgfem.solution.solution_data import SolutionData
from sgfem.solving.celsius import warn_of_celsius
from sgfem.solving.checkpoints import Checkpoints
from sgfem.solving.choice import choose_indices
from sgfem.solving.faint_components import stopped_if_faint
from sgfem.solving.point_supports import remark_on_loaded_points
from sgfem.solving.runaway import explaining_divergence, require_solvable
from sgfem.solving.starts import adaptive_start, fixed_system
from sgfem.solving.table_ends import warn_of_table_ends
from sgfem.space.mesh.mesh import features_of


def _with_errors(solver: Steady, solution: SolutionData, state: State) -> SolutionData:
    """The solution with its corrections. It is sound without them too, and must not be lost."""
    system, asked = state.system, state.system.data.problem.estimate
    if asked or (asked is None and solver.is_cheap(state)):
        try:
            with system.processes.together():
                finer = FinerLevel(system)
                finer.warn()
                return solver.assess(state, solution, NeighbourSearch(system), finer).solution_data
        except (InputError, MemoryError) as error:
            if asked:
                warnings.warn(f"no error estimate: {error}", AccuracyWarning, stacklevel=4)
    return solution


def _fixed(
    system: System, solver: Steady, start: SolutionData | None, saver: Checkpoints
) -> SolutionData:
    problem = system.data.problem
    assert not isinstance(problem.chaos, Adapt)
    warn_of(thin_parts(system.data, system.space.mesh))
    warn_of_flow(system.data, system.space)
    indices, weights = choose_indices(problem.chaos, system)
    first = partial(start_vector, start, system, indices) if start else None
    state = solver.solve_once(system, indices, first, saver.offer if saver.saves else None)
    solution = solver.view(state, weights=None if weights is None else tuple(weights.tolist()))
    return finish(without_singular(_with_errors(solver, solution, state)), state)


def solve(
    problem: Problem,
    *,
    start: Solution | PathLike | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    communicator: Any = None,
    checkpoint: PathLike | None = None,
    checkpoint_seconds: float = 300,
) -> Solution:
    """Solve a problem.

    A run that does not reach its tolerance gives an AccuracyWarning, and returns its last
    solution with `converged` false.

    Parameters
    ----------
    start
        An earlier solution or its file, such as a checkpoint. A run takes over an order
        that was raised, and an adaptive one also the index set and the refined mesh.
    threads
        By default every core, shared among the ranks on a machine.
    progress
        Whether to show progress on standard error. By default, if that is a terminal.
    communicator
        An mpi4py communicator, all of whose ranks make this call.
    checkpoint, checkpoint_seconds
        A file for the solution so far, and how often to write it.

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
    >>> solution = sg.solve(rod)
    >>> solution.converged, round(solution.mean(0.5), 2)
    (True, 0.55)
    """
    began, processes = time.perf_counter(), team_of(communicator)
    if not isinstance(problem, Problem):
        cause = f"expected a Problem, got {type(problem).__name__}. Read a file with load_problem"
        raise InputError(cause, "problem")
    require_compatible(problem, *["MPI ranks"] * (processes.size > 1))
    threads = max(1, thread_count() // processes.neighbours) if threads is None else threads
    with (
        processes.together(),
        using_threads(threads),
        showing_progress(processes.rank == 0 and progress),
        collecting_remarks() as remarks,
        limiting_time(getattr(problem.chaos, "max_seconds", None)),
    ):
        for text in (*features_of(problem.mesh).remarks, *remarks_on_files(problem)):
            remark(text)
        require_set(problem, processes)
        data, saver = Data(problem), Checkpoints(checkpoint, checkpoint_seconds, processes)
        requests = read_requests(data)
        if isinstance(start, str | os.PathLike):
            start = load_solution(start, communicator=communicator)
        earlier = None if start is None else solution_data_of(start, "start")
        if earlier is not None:
            require_start(earlier, data, "start")
        solver = solver_for(data, requests, earlier)
        with saver.saving_on_interrupt(), explaining_divergence(data, solver, processes):
            if isinstance(problem.chaos, Adapt):
                history = earlier.record.history[:-1] if earlier else ()
                adaptation = Adaptation(problem.chaos, solver, history, saver.offer)
                solution = adaptation.run(*adaptive_start(data, earlier))
                data.inputs.limits.warn_if_reached(solution.indices)
            else:
                system = fixed_system(data, earlier, processes)
                solution = _fixed(system, solver, earlier, saver)
        require_solvable(solution, data, solver)
        warn_of_celsius(solution, data)
        warn_of_table_ends(solution, data)
        remark_on_loaded_points(solution)
        solution = stopped_if_faint(solution)
        if problem.estimate is not False and not solution.record.stopped:
            solution = with_truncation(solution, data)
        solution = stopped_if_unbounded(solution).relabelled(typed=typed_text(problem))
        seconds = max(processes.gather(time.perf_counter() - began))
    warn_if_stopped(solution.record)
    return Solution(solution.noting(seconds=seconds, remarks=tuple(remarks)))
