"""The outputs of a problem by ordinary solves, one for each row of germs."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sgfem.adapt.estimators.estimate import is_cheap
from sgfem.calibration.observations import Series
from sgfem.core.arrays import Floats
from sgfem.core.communicator import Communicator
from sgfem.core.errors import InputError
from sgfem.core.progress import showing_progress, tick
from sgfem.discrete.data import Data
from sgfem.discrete.realization import solve_at
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import State, System
from sgfem.solution.from_state import view
from sgfem.solution.outputs.realized import Key, RealizedOutputs
from sgfem.solution.outputs.requests import Requests
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.histories import course_of
from sgfem.solution.transient.runs import ordinary_run
from sgfem.space.refinement.refine import refine
from sgfem.space.space import Space


def _with_half_steps(solution: SolutionData) -> SolutionData:
    """What `ordinary_run` needs of a solution, to take two steps for each of its own."""
    if not (recorded_run := solution.recorded_run):
        return solution
    times = recorded_run.time_series.times
    time_series = replace(
        recorded_run.time_series, times=np.union1d(times, (times[1:] + times[:-1]) / 2)
    )
    return replace(solution, recorded_run=replace(recorded_run, time_series=time_series))


class OrdinarySolves:
    """Some outputs of a solution on any mesh. A solve that fails gives a row of NaN.

    Attributes
    ----------
    count
        The solves so far.
    failure
        Why the last one that failed did so.
    """

    def __init__(
        self, data: Data, solution: SolutionData, keys: list[Key], series: Series, space: Space
    ) -> None:
        self.system = System(data, Subdomain.even(space, Communicator()))
        self._solution, self._keys, self._series = solution, keys, series
        self.count, self.failure = 0, ""
        self._state: State | None = None
        self._outputs: RealizedOutputs | None = None

    @property
    def cells(self) -> int:
        """The size of the mesh."""
        return self.system.space.mesh.cell_count

    @cached_property
    def finer(self) -> "OrdinarySolves | None":
        """After a solve: the same with half the cell size and time step, unless that is costly."""
        if not (self._state and is_cheap(self._state)):
            return None
        space = self.system.space.on(refine(self.system.space.mesh).mesh)
        solution = _with_half_steps(self._solution)
        return OrdinarySolves(self.system.data, solution, self._keys, self._series, space)

    def _solved(self, germs: Floats) -> dict[Key, float]:
        self._state = state = solve_at(self.system, germs)
        solution = self._solution
        if solution.recorded_run:
            run = ordinary_run(state.system, solution)
            self._outputs = self._outputs or RealizedOutputs(run)
            found = dict(zip(self._outputs.of_solution, self._outputs.of_run(run, germs)))
            for source, times in self._series.items():
                rows = course_of(run).time_series.at(
                    f"quantity.{source}", np.array([*times.values()])
                )
                found |= {("quantities", name): row.item() for name, row in zip(times, rows)}
            return found
        if self._outputs is None:
            asked = Requests(solution.probes, dict(solution.quantities), dict(solution.define))
            self._outputs = RealizedOutputs(view(state, asked))
        return dict(zip(self._keys, self._outputs.steady(state, germs, self._keys)))

    def __call__(self, germs: Floats) -> Floats:
        values = np.full((len(germs), len(self._keys)), np.nan)
        for row, own in zip(values, germs):
            self.count += 1
            tick(f"ordinary solve {self.count:,}")
            try:
                with showing_progress(False), np.errstate(all="ignore"):
                    found = self._solved(own)
                row[:] = [found[key] for key in self._keys]
            except InputError as error:
                self.failure = str(error)
        return values
