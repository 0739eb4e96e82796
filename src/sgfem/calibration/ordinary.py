"""The outputs of a problem by ordinary solves, one for each row of germs."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sgfem.adapt.estimators.estimate import is_cheap
from sgfem.calibration.checkpoints import Checkpoint, Solve
from sgfem.calibration.surrogate import BASIS, Surrogate
from sgfem.core.arrays import Floats
from sgfem.core.communicator import Communicator
from sgfem.core.errors import InputError
from sgfem.core.progress import showing_progress, tick
from sgfem.discrete.data import Data
from sgfem.discrete.realization import solve_at
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.solution.from_state import view
from sgfem.solution.outputs.realized import RealizedOutputs
from sgfem.solution.outputs.requests import Requests
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.runs import ordinary_run
from sgfem.space.refinement.refine import refine

_CHEAP_VALUES = 3e6  # of u at all nodes and steps, for which a run takes seconds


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
        self,
        data: Data,
        solution: SolutionData,
        surrogate: Surrogate,
        checkpoint: Checkpoint | None = None,
        level: int = 0,
    ) -> None:
        self.system = System(data, Subdomain.even(solution.elements, Communicator()))
        self._solution, self._surrogate, self._level = solution, surrogate, level
        self._keys = [key for key in surrogate.keys if key[0] != BASIS]
        self._checkpoint = checkpoint or Checkpoint(None, 0)
        self.count, self.failure, self._is_cheap = 0, "", False
        self._outputs: RealizedOutputs | None = None

    @property
    def cells(self) -> int:
        """The size of the mesh."""
        return self.system.space.mesh.cell_count

    @property
    def _values_of_finer_run(self) -> int:
        run, space = self._solution.recorded_run, self.system.space
        return (
            len(run.time_series.times) * space.size * 2 ** (space.mesh.dimension + 1) if run else 0
        )

    @cached_property
    def finer(self) -> "OrdinarySolves | None":
        """After a solve: the same with half the cell size and time step, unless that is costly."""
        if not self._is_cheap or (self._level and self._values_of_finer_run > _CHEAP_VALUES):
            return None
        space = self.system.space.on(refine(self.system.space.mesh).mesh)
        solution = replace(_with_half_steps(self._solution), space=space)
        return OrdinarySolves(
            self.system.data, solution, self._surrogate, self._checkpoint, self._level + 1
        )

    def _results(self, germs: Floats) -> Solve:
        state, solution = solve_at(self.system, germs), self._solution
        found: Solve = {"cheap": np.array(is_cheap(state))}
        run = ordinary_run(state.system, solution) if solution.recorded_run else None
        if basis := self._surrogate.basis:
            found |= basis.bulk.kept(state, run)
        if run:
            self._outputs = self._outputs or RealizedOutputs(run)
            values = dict(zip(self._outputs.of_solution, self._outputs.of_run(run, germs)))
            return found | {"outputs": np.array([values[key] for key in self._keys])}
        if self._outputs is None:
            asked = Requests(solution.probes, dict(solution.quantities), dict(solution.define))
            self._outputs = RealizedOutputs(view(state, asked))
        return found | {"outputs": np.array(self._outputs.steady(state, germs, self._keys))}

    def solve(self, germs: Floats) -> Solve:
        """One solve with its "outputs", or else its "failure". It is not counted."""
        try:
            with showing_progress(False), np.errstate(all="ignore"):
                found = self._results(germs)
        except InputError as error:
            found = {"failure": np.array(str(error))}
        return found | {"level": np.array(self._level), "germs": germs}

    def __call__(self, germs: Floats) -> Floats:
        values = np.full((len(germs), len(self._surrogate.keys)), np.nan)
        for row, own in zip(values, germs):
            self.count += 1
            tick(f"ordinary solve {self.count:,}")
            if not (found := self._checkpoint.find(self._level, own)):
                self._checkpoint.add(found := self.solve(own))
            if "failure" in found:
                self.failure = str(found["failure"])
                continue
            row[: len(self._keys)], self._is_cheap = found["outputs"], bool(found["cheap"])
            if basis := self._surrogate.basis:
                row[len(self._keys) :] = basis.coordinates(found)
        return values
