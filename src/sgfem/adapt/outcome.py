"""What an adaptive run would give if it ended now. It holds no system, matrix or solver."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sgfem.adapt.goals.assessment import Assessment, Goals
from sgfem.adapt.goals.goal import EnergyGoal, Goal
from sgfem.adapt.goals.shortfalls import describe, shortfall, without_errors
from sgfem.core.errors import AccuracyWarning
from sgfem.core.remarks import remark
from sgfem.galerkin.low_rank.block import Block, as_block
from sgfem.problem.plans import Adapt
from sgfem.solution.record import Step
from sgfem.solution.solution_data import SolutionData


def _unmet(goals: list[Goal]) -> list[Goal]:
    """Without what refers to a system."""
    bare = {"index_gains": lambda: np.empty(0), "aim": None}
    return [replace(goal, **bare) for goal in goals if goal.excess > 1]  # type: ignore[arg-type]


@dataclass(frozen=True)
class Outcome:
    """A solution, the goals that it misses, and the steps that led to it.

    Attributes
    ----------
    u
        The block vector of which the solution is a view.
    is_estimated
        Whether it has all the corrections that the run is to go by.
    unresolved
        The keys of data that have parts too thin for any affordable mesh.
    """

    plan: Adapt
    solution: SolutionData
    u: Block
    history: tuple[Step, ...]
    is_estimated: bool = False
    required: Collection[Goal] = ()
    desired: Collection[Goal] = ()
    unresolved: Collection[str] = ()

    @classmethod
    def of(
        cls,
        plan: Adapt,
        assessed: Assessment,
        goals: Goals,
        history: tuple[Step, ...],
        unresolved: Collection[str],
    ) -> "Outcome":
        """That of a solve that was judged."""
        is_estimated = bool(assessed.mesh) or not plan.mesh
        unmet = _unmet(goals.required), _unmet(goals.desired)
        solved = assessed.solution_data, assessed.state.u
        return cls(plan, *solved, history, is_estimated, *unmet, unresolved)

    def so_far(self, reason: str, exhausted: bool, abandoned: Collection[str]) -> SolutionData:
        """The solution. If the means of the run are `exhausted`, only required goals count."""
        desired = [goal for goal in self.desired if not (exhausted or goal.name in abandoned)]
        stopped = ""
        if not self.is_estimated:
            stopped = without_errors(self.solution, reason)
        elif unmet := list(self.required) or desired:
            stopped = shortfall(self.plan, unmet, self.history[-1], reason)
        elif self.unresolved:
            key = min(self.unresolved)
            stopped = f"The accuracy is unknown: {key} has a part that is too thin for the mesh."
        iterations = sum(each.iterations for each in self.history or [self.solution.record])
        return self.solution.noting(history=self.history, stopped=stopped, iterations=iterations)

    def final(self, reason: str, exhausted: bool, abandoned: Mapping[str, str]) -> SolutionData:
        """The same, which takes over the memory of u, and warns of the goals that were given up."""
        solution = self.so_far(reason, exhausted, abandoned)
        for goal in () if solution.record.stopped else self.desired:
            why = abandoned.get(goal.name, reason)
            if isinstance(goal, EnergyGoal):
                remark(f"The probes are accurate, but the default tolerance was not met: {why}.")
            else:
                text = f"{describe(goal, self.history[-1])} It stays so because {why}"
                warnings.warn(text, AccuracyWarning, stacklevel=4)
        return solution.relabelled(coefficients=as_block(self.u).packed(len(solution.indices)))
