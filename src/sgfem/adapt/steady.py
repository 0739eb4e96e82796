"""How the adaptive loop, and a solve on a fixed set, get a solution and its errors."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sgfem.adapt.estimators.candidates import NeighbourSearch
from sgfem.adapt.estimators.estimate import FinerLevel, is_cheap
from sgfem.adapt.goals.assessment import Assessment, assess
from sgfem.adapt.goals.goal import Goal
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.discrete.system import State, System
from sgfem.galerkin.solvers.driver import Start
from sgfem.galerkin.solvers.krylov import Watcher, show_residual
from sgfem.solution.from_state import snapshot, view
from sgfem.solution.outputs.requests import Requests
from sgfem.solution.solution_data import SolutionData

Keep = Callable[[Callable[[], SolutionData]], None]  # is offered what makes the solution so far


class Steady:
    """Solves a problem without time. adapt/transient.py has the same calls for one with time."""

    def __init__(self, requests: Requests) -> None:
        self.requests = requests

    def solve(
        self,
        system: System,
        indices: IndexSet,
        tolerance: float,
        start: Start | None,
        watch: Watcher = show_residual,
    ) -> State:
        """The solution for one step of an adaptive run."""
        return system.solve(indices, tolerance, guess=start, progress=watch)

    def solve_once(
        self, system: System, indices: IndexSet, start: Start | None, keep: Keep | None
    ) -> State:
        """The solution on a fixed set."""

        def offer(now: State) -> None:
            assert keep
            keep(partial(snapshot, now, self.requests))

        return system.solve(indices, system.data.problem.tolerance, start, keep and offer)

    def view(self, state: State, **notes: Any) -> SolutionData:
        """The solution, with `notes` in its record. It shares the memory of the state."""
        return view(state, self.requests, **notes)

    def is_cheap(self, state: State) -> bool:
        """Whether an estimate would take no more than a few seconds."""
        return is_cheap(state)

    def assess(
        self,
        state: State,
        solution_data: SolutionData,
        search: NeighbourSearch,
        finer: FinerLevel | None = None,
        watch: Watcher = show_residual,
    ) -> Assessment:
        """Correct a view of a state in each larger space."""
        assessed = self._on_its_mesh(state, solution_data, search, watch)
        return self.with_mesh(assessed, finer, watch) if finer else assessed

    def _on_its_mesh(
        self, state: State, solution_data: SolutionData, search: NeighbourSearch, watch: Watcher
    ) -> Assessment:
        return assess(state, solution_data, search, watch)

    def with_mesh(self, assessed: Assessment, finer: FinerLevel, watch: Watcher) -> Assessment:
        """Add the correction at a higher order."""
        return assessed.with_mesh(finer, watch)

    def shorten_steps(self, goals: list[Goal]) -> bool:
        """Take shorter steps from now on if the goals need that, and say whether they do."""
        return False
