"""Solve, estimate, mark and refine, until every goal is met."""

import math
import time
import warnings
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from sgfem.adapt.estimators.candidates import NeighbourSearch
from sgfem.adapt.estimators.estimate import FinerLevel
from sgfem.adapt.goals.assessment import Assessment, Goals, goals_of
from sgfem.adapt.goals.goal import EnergyGoal, Goal
from sgfem.adapt.goals.shortfalls import describe, judged, shortfall
from sgfem.adapt.goals.stalls import Stalls
from sgfem.adapt.marking.refining import NextElements, next_indices
from sgfem.adapt.steady import Keep, Start, Steady
from sgfem.adapt.subcell.fitting import Fitter
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.core.errors import (
    AccuracyWarning,
    DistributionError,
    DivergenceError,
    InputError,
    MeshError,
    TooLargeError,
)
from sgfem.core.memory import limiting_memory
from sgfem.core.progress import note
from sgfem.core.remarks import remark
from sgfem.discrete.prolongation import carry_over, prolonged
from sgfem.discrete.system import State, System
from sgfem.display.numbers import counted
from sgfem.galerkin.cholesky.factor import SingularError
from sgfem.galerkin.solvers.driver import UnsettledError
from sgfem.galerkin.solvers.krylov import show_residual
from sgfem.galerkin.vectors import add_columns
from sgfem.problem.plans import Adapt, is_given
from sgfem.solution.from_state import finish
from sgfem.solution.outputs.unbounded import without, without_singular
from sgfem.solution.record import Step
from sgfem.solution.solution_data import SolutionData

_INEXACT = 1e-2  # the most that a solve may leave, against the error in the energy norm
_TIGHTER = 1e-3  # than the solver's own tolerance
_ROUNDING, _SMALL = 1e-13, 1e-6  # errors in the energy norm

_SINGULAR = (
    "it does not converge, but changes as much with each refinement as with the one before, as at "
    "a singular corner. Ask at a distance from there, or take an average over a region. If "
    "straight facets stand for a curve there, their kinks are such corners: mesh with curved cells"
)


class _Halt(Exception):
    """The run can go no further, for the reason given."""


class _OutOfTime(Exception):
    """The run is not to go further."""


def _tight(system: System) -> float:
    """Next to the corrections a solve is cheap, so it goes far enough for very small outputs."""
    tolerance = system.data.problem.tolerance
    return min(tolerance, max(_TIGHTER * tolerance, _ROUNDING))


class Adaptation:
    """One adaptive run. `keep` is offered the solution so far after every step."""

    def __init__(
        self,
        plan: Adapt,
        solver: Steady,
        history: tuple[Step, ...],
        keep: Keep,
    ) -> None:
        self._plan, self._solver, self._history, self._keep = plan, solver, history, keep
        self._deadline = time.monotonic() + (plan.max_seconds or math.inf)
        self._good: tuple[Assessment, Goals, tuple[Step, ...]] | None = None
        self._search: NeighbourSearch | None = None
        self._finer: FinerLevel | None = None
        self._refinements = 0
        self._abandoned: dict[str, str] = {}  # the reason, for each goal that was only desired
        self._unbounded: dict[str, str] = {}  # and for each quantity that has no finite value

    def run(
        self, system: System, indices: IndexSet, start: Start | None, unresolved: Collection[str]
    ) -> SolutionData:
        """Adapt from a system and an index set. Limits apply once there is a first solution.

        The data with the `unresolved` keys have parts that are too thin for any affordable mesh.
        """
        self._unresolved, self._fitter = unresolved, Fitter(system.data, unresolved)
        self._elements = NextElements(self._plan, self._fitter)
        self._stalls = Stalls(system.space.mesh.dimension)
        gigabytes, reason, exhausted = self._plan.max_memory_gb, "", True
        self._assess(self._solver.solve(system, indices, _tight(system), start))
        try:
            with limiting_memory(gigabytes and 1e9 * gigabytes):
                while goals := self._pursued():
                    self._keep(lambda: self._outcome("the run is still going", False))
                    self._assess(self._advance(goals))
        except KeyboardInterrupt:
            reason, exhausted = "the run was interrupted", False
        except _OutOfTime:
            reason, exhausted = f"the time limit of {self._plan.max_seconds:g} s ran out", False
        except (TooLargeError, MemoryError) as error:
            reason = f"memory ran short: {str(error) or 'an allocation failed'}"
        except DivergenceError as error:
            reason = f"Newton's method fails on the next step: {error.cause}"
        except (_Halt, DistributionError, MeshError, SingularError, UnsettledError) as halt:
            reason = str(halt)
        return self._conclude(reason, exhausted)

    def _outcome(self, reason: str, exhausted: bool) -> SolutionData:
        """The last good solution. If the means are `exhausted`, only required goals count."""
        assert self._good
        assessed, goals, history = self._good
        unmet = goals.unmet(self._abandoned)
        unmet = [goal for goal in unmet if goal in goals.required] or ([] if exhausted else unmet)
        stopped = ""
        if unmet:
            stopped = shortfall(self._plan, unmet, history[-1], reason)
        elif self._unresolved:
            stopped = (
                f"The accuracy is unknown: {min(self._unresolved)} has a part that is too thin "
                "for the mesh."
            )
        iterations = sum(step.iterations for step in history)
        return assessed.solution_data.noting(
            history=history, stopped=stopped, iterations=iterations
        )

    def _conclude(self, reason: str, exhausted: bool) -> SolutionData:
        assert self._good
        (assessed, goals, history), solution = self._good, self._outcome(reason, exhausted)
        if not solution.record.stopped:
            for goal in goals.unmet():
                why = self._abandoned.get(goal.name, reason)
                if isinstance(goal, EnergyGoal):
                    remark(
                        f"The probes are accurate, but the default tolerance was not met: {why}."
                    )
                else:
                    text = f"{describe(goal, history[-1])} It stays so because {why}"
                    warnings.warn(text, AccuracyWarning, stacklevel=4)
            solution = self._with_mesh_errors(solution, assessed.state)
        system = assessed.state.system
        if (shape := system.space.mesh.shape) != (given := system.data.space.mesh.shape):
            remark(f"The {given} cells were split into {shape} cells, to follow the data.")
        if self._finer:
            self._finer.jumps.warn_of_layers()
        return finish(solution, assessed.state)

    def _with_mesh_errors(self, solution: SolutionData, state: State) -> SolutionData:
        """A mesh that the run had to keep still has its part in the error of each figure."""
        if self._plan.mesh or not self._solver.is_cheap(state):
            return solution
        with suppress(InputError, KeyboardInterrupt):
            self._finer = FinerLevel(state.system)
            return self._solver.with_mesh_errors(state, solution, self._finer)
        return solution

    def _watch(self, residuals: list[float]) -> None:
        show_residual(residuals)
        if self._good and time.monotonic() > self._deadline:
            raise _OutOfTime

    def _assess(self, state: State) -> None:
        """Estimate the errors of a state, and make it the last good one."""
        self._search = self._search or NeighbourSearch(state.system)
        if self._plan.mesh:
            self._finer = self._finer or FinerLevel(state.system, self._fitter)
        solution_data = self._solver.view(state, accuracy=float(self._plan.accuracy))
        assessed = self._solver.assess(state, solution_data, self._search, self._finer, self._watch)
        assessed, goals = self._judge(assessed)
        step = replace(assessed.step, output_error=goals.output_error)
        self._history += (step,)
        self._good = assessed, goals, self._history
        order = state.system.space.order
        in_energy = (
            f", {min(judged(step), 1):.1e} in the energy norm" * solution_data.record.has_energy
        )
        note(
            f"step {len(self._history)}: {counted(step.indices, 'index', 'indices')} and "
            f"{counted(step.spatial_dofs, 'unknown')} in space, of order {order}; "
            f"error {goals.output_error:.1e} in the outputs{in_energy}"
        )

    def _judge(self, assessed: Assessment) -> tuple[Assessment, Goals]:
        """A solve without the quantities that have no value, and its goals."""
        solution_data = without_singular(without(assessed.solution_data, self._unbounded))
        assessed, self._unbounded = (
            replace(assessed, solution_data=solution_data),
            solution_data.record.unbounded,
        )
        with warnings.catch_warnings():  # Doubts about an output count once it is final.
            warnings.simplefilter("ignore", AccuracyWarning)
            goals = goals_of(assessed, self._plan, self._refinements)
        solution_data.evaluated.clear()
        if self._unbounded and not (solution_data.quantities or len(solution_data.probes)):
            goals = replace(goals, required=[], desired=[])  # Nothing that was asked for is left.
        return assessed, goals

    def _obstacle(self, goal: Goal, required: bool) -> str:
        """Why a goal is out of reach, if it is."""
        energy = judged(self._history[-1])
        if isinstance(goal, EnergyGoal) and energy < _ROUNDING:
            return "the error is at the level of rounding"
        if self._stalls.has_stalled(goal, tiny=energy < _SMALL):
            return f"the estimate for {goal.name} has stopped falling"
        patient = required and isinstance(goal, EnergyGoal) and is_given(self._plan.tolerance)
        if self._stalls.is_singular(goal) and not patient:
            return (
                f"{goal.name} has changed as much with each of {self._stalls.span} refinements as "
                "with the one before. So it seems to be infinite, as at a point source or where "
                "two prescribed values meet, or it depends on a far smaller scale than the cells"
            )
        return ""

    def _pursued(self) -> list[Goal]:
        """The goals that the next step works on. None once the run is done."""
        assert self._good
        assessed, goals, history = self._good
        for goal in goals.unmet(self._abandoned):
            self._watch(assessed.state.residuals)
            self._stalls.record(goal)
            if obstacle := self._obstacle(goal, goal in goals.required):
                quantity = assessed.solution_data.quantities.get(goal.name)
                if quantity and assessed.solution_data.derived and self._stalls.is_singular(goal):
                    self._unbounded = self._unbounded | {goal.name: _SINGULAR}
                    self._good = *self._judge(assessed), history
                    return self._pursued()
                if goal in goals.required:
                    raise _Halt(obstacle)
                self._abandoned[goal.name] = obstacle
        return goals.unmet(self._abandoned)

    def _advance(self, goals: list[Goal]) -> State:
        """Solve on the next set and mesh."""
        assert self._good
        assessed, matrix = self._good[0], None
        state, chaos = assessed.state, assessed.chaos.correction
        system, indices = state.system, next_indices(assessed, goals)
        shorter = self._solver.shorten_steps(goals)
        if self._finer and (larger := self._elements(assessed, self._finer, goals, self._watch)):
            self._search = self._finer = None
            system, matrix = carry_over(system, *larger)
            self._refinements += 1
        elif len(indices) == len(state.indices) and not shorter:
            raise _Halt("there is no further index that the distributions allow")
        if system.free_count * len(indices) > (most := self._plan.max_unknowns):
            raise _Halt(f"the next step would pass the limit of {most:,} unknowns")

        def start() -> Floats:
            u = state.system.zeros(indices)
            add_columns(u, indices, chaos.scaled_change, chaos.indices)
            u *= chaos.scale
            add_columns(u, indices, state.u, state.indices)
            return u if matrix is None else prolonged(matrix, u)

        enough = max(_INEXACT * min(judged(self._history[-1]), 1), 1e-16)
        tolerance = min(enough, _tight(system))
        solved = self._solver.solve(system, indices, tolerance, start, self._watch)
        if solved.residuals[-1] > enough:
            raise _Halt("the solver reached its limit of iterations")
        return solved
