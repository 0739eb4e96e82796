"""From one step of an adaptive run to the next: its index set, its elements and its tolerance."""

import math
from dataclasses import replace
from typing import NamedTuple

from scipy.sparse import csr_array

from sgfem.adapt.estimators.estimate import FinerLevel
from sgfem.adapt.goals.assessment import Assessment, Goals
from sgfem.adapt.goals.goal import Goal
from sgfem.adapt.goals.shortfalls import judged
from sgfem.adapt.marking.refining import NextElements, next_indices
from sgfem.adapt.steady import Steady
from sgfem.adapt.subcell.fitting import Fitter
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.discrete.prolongation import carried, carry_over
from sgfem.discrete.system import LARGE, System
from sgfem.galerkin.low_rank.block import Block, added, as_block
from sgfem.galerkin.solvers.driver import Start
from sgfem.galerkin.solvers.krylov import Watcher
from sgfem.galerkin.vectors import add_columns, reindexed
from sgfem.problem.plans import Adapt
from sgfem.problem.problem import Problem
from sgfem.solution.corrections import Correction

_MARGIN = 0.5  # of the noise that the outputs can bear, which the next solve aims for
_ROOM = 0.85  # of the allowed error, that a large mesh may keep
_IN_FACTORS = 8  # indices that a low-rank solution counts as, against the default limit


class Halt(Exception):
    """The run can go no further, for the reason given."""


class Solve(NamedTuple):
    """A solve that is to come, and the residual that is `enough` for the run to go on."""

    system: System
    indices: IndexSet
    tolerance: float
    guess: Start
    enough: float = math.inf


def _sparing_the_mesh(goal: Goal) -> Goal:
    """The goal as one for the indices alone, if its mesh part leaves them enough room."""
    if not goal.aim or goal.mesh + goal.time > _ROOM:
        return goal
    return replace(goal, chaos=goal.chaos / (1 - goal.mesh), mesh=0.0)


def _plus(u: Block, own: IndexSet, change: Correction, system: System, indices: IndexSet) -> Block:
    """A block vector plus a change in the same elements, on another index set."""
    if as_block(u).factored and (more := as_block(change.scaled_change).factored):
        scaled = more.mapped(lambda basis: change.scale * basis)
        return added(reindexed(u, own, indices), reindexed(scaled, change.indices, indices))
    whole = system.zeros(indices)
    add_columns(whole, indices, change.scaled_change, change.indices)
    whole *= change.scale
    add_columns(whole, indices, u, own)
    return whole


def _guess(
    assessed: Assessment, system: System, matrix: csr_array | None, indices: IndexSet
) -> Block:
    """The last solution with what its corrections add, as far as the next step has room."""
    state, mesh = assessed.state, assessed.mesh
    u = _plus(state.u, state.indices, assessed.chaos.correction, state.system, indices)
    u = u if matrix is None else carried(matrix, u)
    if mesh and mesh.system is system:
        return _plus(u, indices, mesh.correction, system, indices)
    return u


class Advance:
    """Chooses the solves of one run.

    Next to the corrections, a solve on a small mesh is cheap. So it goes far enough for very small
    outputs. On a large one it goes only as far as the named quantities prove to need.

    Attributes
    ----------
    refinements
        How many steps so far have improved the elements.
    """

    def __init__(self, plan: Adapt, solver: Steady, system: System, fitter: Fitter) -> None:
        self._plan, self._solver, self._elements = plan, solver, NextElements(plan, fitter)
        problem, self.refinements = system.data.problem, 0
        self._tight = system.budget.tightest
        is_free = problem.quantities and problem.tolerance == Problem.tolerance and not problem.time
        self._loose = system.budget.loosest if is_free else self._tight

    def tolerance(self, system: System) -> float:
        """That of a solve."""
        return self._loose if system.space.size > LARGE else self._tight

    def is_too_rough(self, assessed: Assessment, goals: Goals) -> bool:
        """Whether a solve must go further before its outputs can be judged. Later ones will."""
        state, before = assessed.state, self.tolerance(assessed.state.system)
        if goals.noise and before > self._tight:
            self._loose = max(min(_MARGIN * state.residuals[-1] / goals.noise, before), self._tight)
        return goals.noise > 1 and self.tolerance(state.system) < before

    def further(self, assessed: Assessment) -> Solve:
        """The same system, to a tolerance that suits the outputs."""
        system, indices = assessed.state.system, assessed.state.indices
        guess = _guess(assessed, system, None, indices)
        return Solve(system, indices, self._loose, lambda: guess)

    def __call__(
        self, assessed: Assessment, finer: FinerLevel | None, goals: list[Goal], watch: Watcher
    ) -> Solve:
        """The next set and elements."""
        system, matrix = assessed.state.system, None
        if system.space.size > LARGE:
            goals = [*map(_sparing_the_mesh, goals)]
        indices, shorter = next_indices(assessed, goals), self._solver.shorten_steps(goals)
        if finer and (larger := self._elements(assessed, finer, goals, watch)):
            (refinement, order), space = larger, finer.system.space
            if refinement.mesh is space.mesh and order == space.order:
                system, matrix = finer.system, finer.prolongation
            else:
                system, matrix = carry_over(system, refinement, order)
            self.refinements += 1
        elif len(indices) == len(assessed.state.indices) and not shorter:
            raise Halt("there is no further index that the distributions allow")
        most, count = self._plan.max_unknowns, len(indices)
        if most == Adapt.max_unknowns and as_block(assessed.state.u).factored:
            count = min(count, _IN_FACTORS)
        if system.free_count * count > most:
            raise Halt(f"the next step would pass the limit of {most:,} unknowns")
        enough = system.budget.enough(judged(assessed.step))
        guess = _guess(assessed, system, matrix, indices)
        return Solve(system, indices, min(enough, self.tolerance(system)), lambda: guess, enough)
