"""Follow a system through time, and keep only what its outputs need."""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sgfem.chaos.indices.index_set import zero_set
from sgfem.core.arrays import Floats
from sgfem.core.progress import tick
from sgfem.discrete.system import System
from sgfem.discrete.transient.choice import StageChoice
from sgfem.discrete.transient.stages import Stages
from sgfem.galerkin.low_rank.block import written
from sgfem.galerkin.solvers.krylov import Watcher
from sgfem.galerkin.stepping.implicit_stage import Instant
from sgfem.galerkin.stepping.tr_bdf2 import Position, Stepper
from sgfem.solution.from_state import acting_variables, snapshot, start_vector, view
from sgfem.solution.outputs.requests import Requests
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.recorder import Recorder
from sgfem.solution.transient.time_series import RecordedRun

_FAINT = 1e-6  # of the largest scatter of u in a run: less is not worth the steps to resolve it
_SAMPLES = 6  # the most fields that are held for error indicators, beside those asked for


@dataclass
class _Samples:
    """u after every so many steps. The stride doubles whenever there are too many."""

    fields: dict[float, Floats] = field(default_factory=dict)
    stride: int = 1
    steps: int = 0

    def offer(self, time: float, u: Floats) -> None:
        self.steps += 1
        if self.steps % self.stride == 0:
            self.fields[time] = u
        if len(self.fields) > _SAMPLES:
            self.fields, self.stride = dict([*self.fields.items()][1::2]), 2 * self.stride


def _above(floor: float, solution: SolutionData) -> SolutionData:
    """The solution, with the noise in its fluxes that such a variation of u would cause."""
    u, zero = np.asarray(solution.coefficients), solution.indices.zero
    variation = max(np.ptp(u[:, zero]), np.abs(np.delete(u, zero, axis=1)).max(initial=0)) or np.inf
    largest = max((np.abs(flux.coefficients).max() for flux in solution.fluxes.values()), default=0)
    noise = float(floor * largest / variation)
    fluxes = {n: own._replace(noise=max(own.noise, noise)) for n, own in solution.fluxes.items()}
    return replace(solution, fluxes=fluxes)


class Run:
    """One pass from 0 to the end, on one mesh and one index set.

    It goes on from the checkpoint `earlier`, if that is given. `watch` is called before each stage,
    and may raise.

    Attributes
    ----------
    kept
        The solution at each of the times that the problem asks for, as far as it has got.
    start, state
        u at t = 0, and the state at the last of those times.
    """

    def __init__(
        self,
        stages: Stages,
        requests: Requests,
        earlier: SolutionData | None = None,
        watch: Watcher = lambda residuals: None,
    ) -> None:
        self.stages, self._requests, self._watch = stages, requests, watch
        self.system, self.indices = system, indices = stages.system, stages.indices
        recorded_run = earlier and earlier.recorded_run
        if earlier and earlier.position and (own := system.data.equation.position):
            own.skeletons.update(earlier.position.skeletons)  # What was recorded is in their terms.
        self._recorder = Recorder(
            system, indices, requests, recorded_run.time_series if recorded_run else None
        )
        self._samples, self._span, self._sizes = _Samples(), (np.inf, -np.inf), np.zeros(2)
        self._tolerance: float | None = None
        self.kept: dict[float, SolutionData] = {}
        time, u, self._restarts = 0.0, None, []
        if earlier and recorded_run:
            time, u = recorded_run.time, written(start_vector(earlier, system, indices))
            self._restarts, self.kept = (
                [*recorded_run.time_series.restarts, time],
                dict(earlier.kept),
            )
            self._span, self._sizes = recorded_run.span, np.array(recorded_run.sizes)
        places = [getattr(each, "at", None) for each in requests.quantities.values()]
        points = [np.ravel(each) for each in (*requests.probes, *places) if each is not None]
        stages.attend(np.array(points, float))
        self.start, first, self._measure = stages.begin(u)
        self._position = Position(time, first)
        if not recorded_run:
            self._note(self._position)

    @property
    def samples(self) -> dict[float, Floats]:
        """u at a few times besides the kept ones, if the run was `sampled`."""
        return self._samples.fields

    def _note(self, position: Position) -> Floats:
        """Record a step, and return u after it."""
        self._position, time = position, position.time
        state = self.stages.later() if time else None
        if state and time in self.stages.time_dependence.kept:
            self.state = state()
            found, u = view(self.state, self._requests, has_energy=False), written(self.state.u)
            self.kept[time] = replace(found, acting=acting_variables(self.system))
        else:
            u = self.stages.field(position.u)
        mean = u[:, self.indices.zero]
        self._span = min(self._span[0], float(mean.min())), max(self._span[1], float(mean.max()))
        self._sizes = np.maximum(self._sizes, self._measure(position.u))
        self._recorder.add(time, u, state)
        return u

    def _follow(self, positions: Iterator[Position]) -> Iterator[Position]:
        end = self.stages.time_dependence.kept[-1]
        for position in positions:
            u = self._note(position)
            yield Position(position.time, u)
        self.stages.end()
        if 0 in self.stages.time_dependence.kept:
            start = self.start[:, : len(self.indices)]
            self.kept[0.0] = replace(self.kept[end], coefficients=start, fluxes={})

    def _stage(self, instant: Instant, guess: Floats) -> Floats:
        end = self.stages.time_dependence.kept[-1]
        tick(f"t = {instant.time:.4g} of {end:g}, in step {len(self._recorder.times)}")
        self._watch([])
        return self.stages(instant, guess)

    def _stepper(self, restarts: Collection[float] = ()) -> Stepper:
        schedule = self.stages.schedule([*self._restarts, *restarts])
        self._restarts = sorted(schedule.sudden)
        return Stepper(self._stage, schedule, self._position)

    def repeat(self, times: Floats, restarts: Collection[float]) -> Iterator[Position]:
        """Take given steps, with the restarts of another run."""
        return self._follow(self._stepper(restarts).through(times))

    def advance(
        self,
        tolerance: float,
        sizes: Floats | None,
        sampled: bool,
        keep: Callable[[Callable[[], SolutionData]], None] | None,
    ) -> None:
        """Go to the end, by the problem's own steps or else under step control.

        `sizes` are those that u reached in an earlier run.
        """
        stepper, time = self._stepper(), self.system.data.problem.time
        assert time
        if time.steps:
            positions = stepper.through(self.stages.schedule().even(time.steps))
        else:
            sizes = stepper.rough_sizes(self._measure) if sizes is None else sizes
            if any(each.may_amplify for each in self.system.nonlinear):
                sizes = _FAINT * sizes  # An early error may grow as u does.
            self._tolerance = tolerance
            positions = stepper.controlled(tolerance, self._measure, np.maximum(sizes, self._sizes))
        for position in self._follow(positions):
            if sampled:
                self._samples.offer(position.time, position.u)
            if keep and position.time < time.end:
                keep(self._checkpoint())

    @cached_property
    def recorded_run(self) -> RecordedRun:
        """What was recorded, once the run has ended."""
        return self._course(len(self._recorder.times))

    def _course(self, count: int) -> RecordedRun:
        time_series, (mean, rest) = (
            self._recorder.time_series(self._restarts, count),
            self._sizes.tolist(),
        )
        return RecordedRun(
            time_series=time_series, span=self._span, tolerance=self._tolerance, sizes=(mean, rest)
        )

    def _checkpoint(self) -> Callable[[], SolutionData]:
        """What makes the solution so far. Later steps do not change it."""
        state, count, kept = self.stages.later(), len(self._recorder.times), dict(self.kept)
        stopped = f"The end was not reached: a checkpoint at t = {self._position.time:g}."

        def solution_data() -> SolutionData:
            found = snapshot(state(), self._requests)
            return replace(found, recorded_run=self._course(count), kept=kept).noting(
                stopped=stopped
            )

        return solution_data

    def solution_data(self, **notes: Any) -> SolutionData:
        """The solution at the end, with the course that led there."""
        floor = _FAINT * (self.recorded_run.sizes[1] or self.recorded_run.sizes[0])
        kept = {time: _above(floor, self.kept[time]) for time in sorted(self.kept)}
        notes |= {"iterations": self.stages.iterations, "noise_floor": floor}
        return replace(
            kept.pop(self.recorded_run.time), recorded_run=self.recorded_run, kept=kept
        ).noting(**notes)


def ordinary_run(system: System, solution: SolutionData) -> SolutionData:
    """The run of a system with nothing random in it, with the steps and outputs of a solution."""
    assert solution.recorded_run
    requests = Requests(solution.probes, dict(solution.quantities), dict(solution.define))
    series = solution.recorded_run.time_series

    def followed(stages: Stages) -> SolutionData:
        run = Run(stages, requests)
        deque(run.repeat(series.times, series.restarts), maxlen=0)
        return run.solution_data()

    return StageChoice().run(followed, system, zero_set(len(solution.variables)), 0.0)
