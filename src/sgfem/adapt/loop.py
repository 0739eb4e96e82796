"""Solve, estimate, mark and refine, until every goal is met."""

import gc
import math
import warnings
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial

from sgfem.adapt.advance import Advance, Halt, Solve
from sgfem.adapt.estimators.candidates import NeighbourSearch
from sgfem.adapt.estimators.estimate import FinerLevel
from sgfem.adapt.goals.assessment import Assessment, Goals, goals_of
from sgfem.adapt.goals.goal import EnergyGoal, Goal
from sgfem.adapt.goals.shortfalls import judged, progress
from sgfem.adapt.goals.stalls import Stalls
from sgfem.adapt.outcome import Outcome
from sgfem.adapt.steady import Keep, Steady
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
from sgfem.galerkin.solvers.budget import ROUNDING
from sgfem.galerkin.solvers.driver import Start, UnsettledError
from sgfem.galerkin.solvers.krylov import show_residual
from sgfem.problem.plans import Adapt, is_given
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
        self._last: tuple[Assessment, Goals] | None = None
        self._good: Outcome | None = None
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
        given = system.data.space.mesh.shape
        first = [self._solver.solve(system, indices, self._advance.tolerance(system), start)]
        del system
        reason, exhausted = self._attempt(first)
        if not self._good:
            plain = without_singular(self._view(first[0]))
            self._good = Outcome(self._plan, plain, first[0].u, ())
        elif exhausted and not self._plan.mesh:
            self._add_mesh_errors()
        if (shape := self._good.solution.elements.mesh.shape) != given:
            remark(f"The {given} cells were split into {shape} cells, to follow the data.")
        if self._finer:
            self._finer.warn()
        return self._good.final(reason, exhausted, self._abandoned)

    def _attempt(self, first: list[State]) -> tuple[str, bool]:
        """Take steps. Says why they ended early, and whether the means were exhausted then."""
        gigabytes = self._plan.max_memory_gb
        try:
            self._assess(first[0])
            first.clear()  # Its memory is not to be held through the run.
            self._is_timed = True
            with limiting_memory(gigabytes and 1e9 * gigabytes):
                while self._step():
                    pass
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

    def _plan_next(self) -> Solve | None:
        """The next solve, unless the run is done."""
        assert self._last
        if self._advance.is_too_rough(*self._last):
            return self._advance.further(self._last[0])
        try:
            goals = self._pursued()
            return self._advance(self._last[0], self._finer, goals, self._watch) if goals else None
        except Halt:
            if not self._index_steps:
                raise
        self._index_steps = 0  # The set can grow no further, but the mesh may have room for that.
        self._note(self._history[:-1], self._with_mesh(self._last[0]))
        return self._plan_next()

    def _step(self) -> bool:
        """Take one, and say whether there was any to take."""
        if not (solve := self._plan_next()):
            return False
        assert self._good and self._last
        self._keep(partial(self._good.so_far, "the run is still going", False, self._abandoned))
        if solve.system is not self._last[0].state.system:
            self._last = self._search = self._finer = None
            if solve.system.space.size > LARGE:
                gc.collect()  # The old matrices are to go before the new ones come.
        state = self._solver.solve(*solve[:4], self._watch)
        if state.residuals[-1] > solve.enough:
            raise Halt("the solver reached its limit of iterations")
        del solve
        self._assess(state)
        return True

    def _add_mesh_errors(self) -> None:
        """A mesh that the run had to keep still has its part in the error of each figure."""
        assert self._good and self._last
        if self._solver.is_cheap(self._last[0].state):
            with suppress(InputError, MemoryError, KeyboardInterrupt, _OutOfTime):
                whole = self._with_mesh(self._last[0]).solution_data
                solution = replace(whole, record=self._good.solution.record)
                self._good = replace(self._good, solution=solution)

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

    def _note(
        self, before: tuple[Step, ...], assessed: Assessment, judge: bool = True
    ) -> tuple[Assessment, Goals]:
        """Make a solve the last good one, and the step that follows some others."""
        assessed, goals = self._judge(assessed) if judge else (assessed, Goals([], [], math.inf))
        if self._plan.mesh and not assessed.mesh:
            goals = replace(goals, required=[replace(g, mesh=_FOR_MESH) for g in goals.required])
        step = replace(assessed.step, output_error=goals.output_error if judge else None)
        self._history = (*before, step)
        skins = self._finer.skins.unresolved if self._finer and assessed.mesh else ()
        self._last = assessed, goals
        self._good = Outcome.of(self._plan, *self._last, self._history, {*self._unresolved, *skins})
        return assessed, goals

    def _judge(self, assessed: Assessment) -> tuple[Assessment, Goals]:
        """A solve without the quantities that have no value, and its goals."""
        solution_data = without_singular(without(assessed.solution_data, self._unbounded))
        assessed, self._unbounded = (
            replace(assessed, solution_data=solution_data),
            solution_data.record.unbounded,
        )
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", AccuracyWarning)
            goals = goals_of(assessed, self._plan, self._advance.refinements)
        if doubts:  # They count once an output is final, so it must then be evaluated again.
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
        assert self._last
        assessed, goals = self._last
        for goal in goals.unmet(self._abandoned):
            self._watch(assessed.state.residuals)
            self._stalls.record(goal)
            if obstacle := self._obstacle(goal, goal in goals.required):
                quantity = assessed.solution_data.quantities.get(goal.name)
                if quantity and assessed.solution_data.derived and self._stalls.is_singular(goal):
                    self._unbounded = self._unbounded | {goal.name: _SINGULAR}
                    self._note(self._history[:-1], assessed)
                    return self._pursued()
                if goal in goals.required:
                    raise Halt(obstacle)
                self._abandoned[goal.name] = obstacle
        return goals.unmet(self._abandoned)
