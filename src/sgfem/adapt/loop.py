"""Solve, estimate, mark and refine, until every goal is met."""

import math
import warnings
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from sgfem.adapt.advance import ROUNDING, Advance, Halt
from sgfem.adapt.estimators.candidates import NeighbourSearch
from sgfem.adapt.estimators.estimate import FinerLevel
from sgfem.adapt.goals.assessment import Assessment, Goals, goals_of
from sgfem.adapt.goals.goal import EnergyGoal, Goal
from sgfem.adapt.goals.shortfalls import describe, judged, progress, shortfall, without_errors
from sgfem.adapt.goals.stalls import Stalls
from sgfem.adapt.steady import Keep, Start, Steady
from sgfem.adapt.subcell.fitting import Fitter
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.deadline import seconds_left
from sgfem.core.errors import (
    AccuracyWarning,
    DistributionError,
    DivergenceError,
    InputError,
    MeshError,
    TooLargeError,
)
from sgfem.core.memory import limiting_memory
from sgfem.core.progress import note, working_on
from sgfem.core.remarks import remark
from sgfem.discrete.system import LARGE, State, System
from sgfem.galerkin.cholesky.factor import SingularError
from sgfem.galerkin.solvers.driver import UnsettledError
from sgfem.galerkin.solvers.krylov import show_residual
from sgfem.problem.plans import Adapt, is_given
from sgfem.solution.from_state import finish
from sgfem.solution.outputs.unbounded import without, without_singular
from sgfem.solution.record import Step
from sgfem.solution.solution_data import SolutionData

_SMALL = 1e-6  # an error in the energy norm
_INDEX_STEPS = 6  # that a run on a large mesh may take before it looks at the error of that mesh
_FOR_MESH = 0.6  # the share of the allowed error that these steps leave for it
_SINGULAR = (
    "it does not converge, but changes as much with each refinement as with the one before, as at "
    "a singular corner. Ask at a distance from there, or take an average over a region. If "
    "straight facets stand for a curve there, their kinks are such corners: mesh with curved cells"
)


class _OutOfTime(Exception):
    """The run is not to go further."""


class Adaptation:
    """One adaptive run. `keep` is offered the solution so far after every step."""

    def __init__(self, plan: Adapt, solver: Steady, history: tuple[Step, ...], keep: Keep) -> None:
        self._plan, self._solver, self._history, self._keep = plan, solver, history, keep
        self._good: tuple[Assessment, Goals, tuple[Step, ...]] | None = None
        self._search: NeighbourSearch | None = None
        self._finer: FinerLevel | None = None
        self._abandoned: dict[str, str] = {}  # the reason, for each goal that was only desired
        self._unbounded: dict[str, str] = {}  # and for each quantity that has no finite value

    def run(
        self, system: System, indices: IndexSet, start: Start | None, unresolved: Collection[str]
    ) -> SolutionData:
        """Adapt from a system and an index set. Limits apply once there is a first solution.

        The data with the `unresolved` keys have parts that are too thin for any affordable mesh.
        """
        self._unresolved, self._fitter = unresolved, Fitter(system.data, unresolved)
        self._advance = Advance(self._plan, self._solver, system, self._fitter)
        self._stalls = Stalls(system.space.mesh.dimension)
        self._index_steps = _INDEX_STEPS if system.space.size > LARGE else 0
        # A first estimate on a small mesh is quick, unless it takes steps in time.
        self._is_timed = bool(self._index_steps or system.data.problem.time)
        first = [self._solver.solve(system, indices, self._advance.tolerance(system), start)]
        del system
        reason, exhausted = self._attempt(first)
        if self._good:
            return self._conclude(reason, exhausted)
        solution = without_singular(self._view(first[0]))
        return finish(solution.noting(stopped=without_errors(solution, reason)), first[0])

    def _attempt(self, first: list[State]) -> tuple[str, bool]:
        """Take steps. Says why they ended early, and whether the means were exhausted then."""
        gigabytes = self._plan.max_memory_gb
        try:
            self._assess(first[0])
            first.clear()  # Its memory is not to be held through the run.
            self._is_timed = True
            with limiting_memory(gigabytes and 1e9 * gigabytes):
                while goals := self._pursued():
                    assert self._good
                    self._keep(lambda: self._outcome("the run is still going", False))
                    self._assess(self._advance(self._good[0], self._finer, goals, self._watch))
        except KeyboardInterrupt:
            return "the run was interrupted", False
        except _OutOfTime:
            return f"the time limit of {self._plan.max_seconds:g} s ran out", False
        except (TooLargeError, MemoryError) as error:
            return f"memory ran short: {str(error) or 'an allocation failed'}", True
        except DivergenceError as error:
            return f"Newton's method fails on the next step: {error.cause}", True
        except (Halt, SingularError, UnsettledError) as halt:
            return str(halt), True
        except (DistributionError, MeshError) as error:
            if not self._good:
                raise
            return str(error), True
        return "", True

    def _outcome(self, reason: str, exhausted: bool) -> SolutionData:
        """The last good solution. If the means are `exhausted`, only required goals count."""
        assert self._good
        assessed, goals, history = self._good
        unmet = goals.unmet(self._abandoned)
        unmet = [goal for goal in unmet if goal in goals.required] or ([] if exhausted else unmet)
        stopped, skins = "", self._finer.skins.unresolved if self._finer and self._plan.mesh else ()
        if self._plan.mesh and not assessed.mesh:
            stopped = without_errors(assessed.solution_data, reason)
        elif unmet:
            stopped = shortfall(self._plan, unmet, history[-1], reason)
        elif unresolved := {*self._unresolved, *skins}:
            stopped = (
                f"The accuracy is unknown: {min(unresolved)} has a part that is too thin "
                "for the mesh."
            )
        iterations = sum(step.iterations for step in history)
        return assessed.solution_data.noting(
            history=history, stopped=stopped, iterations=iterations
        )

    def _conclude(self, reason: str, exhausted: bool) -> SolutionData:
        assert self._good
        assessed, goals, history = self._good
        wanted = self._plan.mesh or self._solver.is_cheap(assessed.state)
        if exhausted and wanted and not assessed.mesh:  # The mesh has its part in each error.
            with suppress(InputError, MemoryError, KeyboardInterrupt, _OutOfTime):
                whole = self._with_mesh(assessed)
                if not self._plan.mesh:  # Its goals and its norms are of the chaos part alone.
                    own = replace(whole.solution_data, record=assessed.solution_data.record)
                    whole = replace(whole, solution_data=own)
                self._good = whole, goals, history
        solution = self._outcome(reason, exhausted)
        for goal in () if solution.record.stopped else goals.unmet():
            why = self._abandoned.get(goal.name, reason)
            if isinstance(goal, EnergyGoal):
                remark(f"The probes are accurate, but the default tolerance was not met: {why}.")
            else:
                text = f"{describe(goal, history[-1])} It stays so because {why}"
                warnings.warn(text, AccuracyWarning, stacklevel=4)
        system = assessed.state.system
        if (shape := system.space.mesh.shape) != (given := system.data.space.mesh.shape):
            remark(f"The {given} cells were split into {shape} cells, to follow the data.")
        if self._finer:
            self._finer.warn()
        return finish(solution, assessed.state)

    def _watch(self, residuals: list[float]) -> None:
        show_residual(residuals)
        if self._is_timed and seconds_left() < 0:
            raise _OutOfTime

    def _view(self, state: State) -> SolutionData:
        return self._solver.view(state, accuracy=float(self._plan.accuracy), stopped="")

    def _with_mesh(self, assessed: Assessment) -> Assessment:
        self._finer = self._finer or FinerLevel(assessed.state.system, self._fitter)
        with working_on("the error of the mesh"):
            return self._solver.with_mesh(assessed, self._finer, self._watch)

    def _assess(self, state: State) -> None:
        """Estimate the errors of a state, and make it the last good one.

        On a large mesh the index set is found first, as that needs no correction in space.
        """
        if self._good and state.system is not self._good[0].state.system:
            self._search = self._finer = None
        self._search = self._search or NeighbourSearch(state.system)
        with working_on("the error of the polynomials"):
            assessed = self._solver.assess(
                state, self._view(state), self._search, None, self._watch
            )
        before, goals = self._history, None
        if self._index_steps or not self._plan.mesh:
            assessed, goals = self._note(before, assessed)
            self._index_steps = max(self._index_steps - 1, 0) if goals.unmet() else 0
        elif not self._good:
            self._note(before, assessed, judge=False)
        if self._plan.mesh and not self._index_steps:
            assessed, goals = self._note(before, self._with_mesh(assessed))
        assert goals
        has_energy, order = assessed.solution_data.record.has_energy, state.system.space.order
        note(progress(len(self._history), self._history[-1], order, has_energy))
        if self._advance.is_too_rough(assessed, goals):
            self._assess(self._advance.further(assessed, self._watch))

    def _note(
        self, before: tuple[Step, ...], assessed: Assessment, judge: bool = True
    ) -> tuple[Assessment, Goals]:
        """Make a solve the last good one, and the step that follows some others."""
        assessed, goals = self._judge(assessed) if judge else (assessed, Goals([], [], math.inf))
        if self._plan.mesh and not assessed.mesh:
            goals = replace(goals, required=[replace(g, mesh=_FOR_MESH) for g in goals.required])
        step = replace(assessed.step, output_error=goals.output_error if judge else None)
        self._history = (*before, step)
        self._good = assessed, goals, self._history
        return assessed, goals

    def _judge(self, assessed: Assessment) -> tuple[Assessment, Goals]:
        """A solve without the quantities that have no value, and its goals."""
        solution_data = without_singular(without(assessed.solution_data, self._unbounded))
        assessed, self._unbounded = (
            replace(assessed, solution_data=solution_data),
            solution_data.record.unbounded,
        )
        with warnings.catch_warnings():  # Doubts about an output count once it is final.
            warnings.simplefilter("ignore", AccuracyWarning)
            goals = goals_of(assessed, self._plan, self._advance.refinements)
        solution_data.evaluated.clear()
        if self._unbounded and not (solution_data.quantities or len(solution_data.probes)):
            goals = replace(goals, required=[], desired=[])  # Nothing that was asked for is left.
        return assessed, goals

    def _obstacle(self, goal: Goal, required: bool) -> str:
        """Why a goal is out of reach, if it is."""
        energy = judged(self._history[-1])
        if isinstance(goal, EnergyGoal) and energy < ROUNDING:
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
                    raise Halt(obstacle)
                self._abandoned[goal.name] = obstacle
        return goals.unmet(self._abandoned)
