"""Solve a problem with time, and estimate its errors, for the same loop as a steady one."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from sgfem.adapt.estimators.candidates import NeighbourSearch
from sgfem.adapt.estimators.correcting import SolvedCorrection
from sgfem.adapt.estimators.estimate import FinerLevel, is_cheap, with_neighbours
from sgfem.adapt.estimators.reruns import Embedding, Rerun, norms_over_time, rerun, with_reruns
from sgfem.adapt.goals.assessment import Assessment
from sgfem.adapt.goals.goal import TIME_AIM, TIME_SHARE, Goal
from sgfem.adapt.steady import Keep, Steady
from sgfem.chaos.indices.index_set import IndexSet, zero_set
from sgfem.core.arrays import Floats
from sgfem.core.communicator import Communicator
from sgfem.core.deadline import seconds_left
from sgfem.core.progress import working_on
from sgfem.core.remarks import remark
from sgfem.discrete.data import Data
from sgfem.discrete.prolongation import prolonged
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import State, System
from sgfem.discrete.transient.choice import StageChoice
from sgfem.discrete.transient.nodal_stages import NodalStages
from sgfem.discrete.transient.reduced_stages import ReducedStages
from sgfem.discrete.transient.stages import Stages
from sgfem.galerkin.low_rank.block import written
from sgfem.galerkin.solvers.choice import with_reason
from sgfem.galerkin.solvers.driver import Start
from sgfem.galerkin.solvers.krylov import Watcher, show_residual
from sgfem.galerkin.stepping.tr_bdf2 import STEP_TOLERANCE
from sgfem.problem.plans import Adapt
from sgfem.solution.corrections import CHAOS, MESH, TIME
from sgfem.solution.outputs.requests import Requests
from sgfem.solution.presentation.statement import statement
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.runs import Run
from sgfem.solution.transient.time_series import RICHARDSON

_OF_ACCURACY = 0.2  # what a step may add to the error of u, in the first run
_MOST_TIGHTER = 30  # from one run to the next
_BASIS = 0.5  # of the accuracy: the share of what a stage changes that a spatial basis may miss
_FOR_AN_ERROR = 2  # times that, in the basis of a higher order, which only gives an error
_FIXED_ACCURACY = 1e-3  # about that of the steps on a fixed set
_ROUGH_SHARE = 0.1  # the same, for realizations that need only have a solution
_CHEAP_VALUES = 3e6  # of u at all nodes and steps, whose estimate takes a few seconds
_STEPS_AS_A_SOLVE = 5  # take about as many iterations as a steady solve


@dataclass(frozen=True)
class TransientState(State):
    """The state at the end of a run. Its system is the steady one that stands for all steps."""

    run: Run


class TransientAssessment(Assessment):
    """Its dual problem is that of the steady system. Most runs never need its solvers."""

    def for_duals(self, finer: FinerLevel) -> tuple[State, SolvedCorrection]:
        state, mesh = super().for_duals(finer)
        u = prolonged(finer.prolongation, written(state.u))
        linear = finer.system.krylov(state.indices).linearized(u)
        return replace(state, krylov=state.system.krylov(state.indices)), replace(
            mesh, krylov=linear
        )


def _corrected(solution: SolutionData, run: Run, reruns: dict[str, Rerun]) -> SolutionData:
    """A solution with further corrections, and with their norms in its record."""
    size = float(np.linalg.norm(norms_over_time(run)))
    norms = {source: each.estimate.norm for source, each in reruns.items()}
    errors = {f"{source}_error": norm / (max(size, norm) or 1) for source, norm in norms.items()}
    return with_reruns(solution.noting(**errors, inflation=1.0), reruns)


class Transient(Steady):
    """Solves a problem with time. Its first run goes on from `earlier`, if that is a checkpoint."""

    def __init__(self, requests: Requests, data: Data, earlier: SolutionData | None) -> None:
        super().__init__(requests)
        plan, recorded_run = data.problem.chaos, earlier and earlier.recorded_run
        self._tolerance = (
            _OF_ACCURACY * plan.accuracy if isinstance(plan, Adapt) else STEP_TOLERANCE
        )
        self._share = _BASIS * (plan.accuracy if isinstance(plan, Adapt) else _FIXED_ACCURACY)
        self._sizes: Floats | None = None
        self._system: System | None = None
        self._earlier, self._choice = None, StageChoice()
        if earlier and recorded_run and earlier.statement == statement(data.problem):
            self._tolerance = recorded_run.tolerance or self._tolerance
            assert data.problem.time
            self._earlier = earlier if recorded_run.time < data.problem.time.end else None

    def _resumed(self, system: System, indices: IndexSet) -> SolutionData | None:
        earlier, self._earlier = self._earlier, None
        if not (earlier and earlier.recorded_run and earlier.indices == indices):
            return None
        remark(f"The run went on from a checkpoint at t = {earlier.recorded_run.time:g}.")
        return earlier

    def solve(
        self,
        system: System,
        indices: IndexSet,
        tolerance: float,
        start: Start | None,
        watch: Watcher = show_residual,
    ) -> State:
        """The state at the end. An earlier solution at that time is no help as a start."""
        return self._run(system, indices, watch, None)

    def solve_once(
        self, system: System, indices: IndexSet, start: Start | None, keep: Keep | None
    ) -> State:
        return self._run(system, indices, lambda residuals: None, keep)

    def _run(self, system: System, indices: IndexSet, watch: Watcher, keep: Keep | None) -> State:
        earlier, problem = self._resumed(system, indices), system.data.problem
        sampled = isinstance(problem.chaos, Adapt) or problem.estimate is not False

        def advanced(stages: Stages) -> Run:
            run = Run(stages, self.requests, earlier, watch)
            run.advance(self._tolerance, self._sizes, sampled, keep)
            return run

        run = self._choice.run(advanced, system, indices, self._share)
        if seconds_left() < 0 and not self._system and run.recorded_run.tolerance:
            remark("The time limit ran out in the first run, so its last steps may be too long.")
        self._sizes, self._system, last = np.array(run.recorded_run.sizes), system, run.state
        found = system, indices, last.u, last.krylov, last.residuals, run
        return TransientState(*found, why_full=self._choice.why_full)

    def follow(self, data: Data, tolerance: float, samples: Floats) -> None:
        """Take some realizations to the end, on the last mesh. Their germs have a row each.

        It raises a DivergenceError if one of them has no solution.
        """
        system = self._system or System(data, Subdomain.even(data.space, Communicator()))

        def followed(stages: Stages) -> None:
            run = Run(stages, Requests(np.empty((0, 0)), {}, {}))
            run.advance(tolerance, self._sizes, False, None)

        alone = zero_set(len(data.variables))
        self._choice.run(followed, system, alone, _ROUGH_SHARE, samples=samples)

    def view(self, state: State, **notes: Any) -> SolutionData:
        found = cast(TransientState, state).run.solution_data(**notes)
        return found.noting(method=with_reason(found.record.method, state.why_full))

    def is_cheap(self, state: State) -> bool:
        run = cast(TransientState, state).run
        steps, stages = len(run.recorded_run.time_series.times), run.stages
        if isinstance(stages, NodalStages):
            values = steps * state.system.space.size * len(stages.rule.fit)
            return isinstance(stages, ReducedStages) or values < _CHEAP_VALUES
        return is_cheap(state, solves=steps / _STEPS_AS_A_SOLVE)

    def _again(
        self,
        run: Run,
        system: System,
        indices: IndexSet,
        watch: Watcher,
        embedded: Embedding,
        halved: bool = False,
    ) -> Rerun:
        times = run.recorded_run.time_series.times
        times = np.union1d(times, (times[1:] + times[:-1]) / 2) if halved else times

        def compared(stages: Stages) -> Rerun:
            larger = Run(stages, self.requests, watch=watch)
            return rerun(run, larger, times, embedded, RICHARDSON if halved else 1)

        like = run.stages if indices is run.indices else None
        share = self._share * (1 if system is run.system else _FOR_AN_ERROR)
        return self._choice.run(compared, system, indices, share, like)

    def _with_more_indices(self, run: Run, search: NeighbourSearch, watch: Watcher) -> Rerun:
        last: list[Rerun] = []

        def embedded(larger: IndexSet, u: Floats) -> Floats:
            wider = run.system.zeros(larger)
            wider[:, : u.shape[1]] = u
            return wider

        def corrected(larger: IndexSet) -> SolvedCorrection:
            last[:] = [self._again(run, run.system, larger, watch, partial(embedded, larger))]
            return last[0].estimate

        estimate = with_neighbours(run.indices, norms_over_time(run), search, corrected)
        return replace(last[0], estimate=estimate)

    def _on_its_mesh(
        self, state: State, solution_data: SolutionData, search: NeighbourSearch, watch: Watcher
    ) -> Assessment:
        run = cast(TransientState, state).run
        chaos = self._with_more_indices(run, search, watch)
        with working_on("the error of the steps"):
            halved = self._again(run, run.system, run.indices, watch, lambda u: u, halved=True)
        solution_data = _corrected(solution_data, run, {CHAOS: chaos, TIME: halved})
        time = halved.estimate if run.recorded_run.tolerance else None
        return TransientAssessment(state, solution_data, chaos.estimate, None, time)

    def with_mesh(self, assessed: Assessment, finer: FinerLevel, watch: Watcher) -> Assessment:
        run = cast(TransientState, assessed.state).run
        embedded = partial(prolonged, finer.prolongation)
        mesh = self._again(run, finer.system, run.indices, watch, embedded)
        solution_data = _corrected(assessed.solution_data, run, {MESH: mesh})
        return replace(assessed, solution_data=solution_data, mesh=mesh.estimate)

    def shorten_steps(self, goals: list[Goal]) -> bool:
        """The error of a run goes as the square of the steps, and that of a step as the cube.

        An output that needs shorter steps is small against u, so it needs a better basis too. What
        a basis misses also shows as an error of the mesh, and must not be what holds that up.
        """
        if max(goal.mesh for goal in goals) > 1:
            self._share /= 2
        if (worst := max(goal.time for goal in goals)) <= TIME_SHARE:
            return False
        self._tolerance /= (tighter := min((worst / TIME_AIM) ** 1.5, _MOST_TIGHTER))
        self._share /= tighter ** (1 / 3)
        return True


def solver_for(data: Data, requests: Requests, earlier: SolutionData | None) -> Steady:
    """What solves a problem."""
    return Transient(requests, data, earlier) if data.problem.time else Steady(requests)
