"""Readings that are too many to be quantities: series in time, and clouds of points."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from sgfem.calibration.observations import Cloud, Observations, Series
from sgfem.chaos.indices.index_set import zero_set
from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.discrete.system import State
from sgfem.galerkin.low_rank.block import written
from sgfem.solution.outputs.kinds.value import Value
from sgfem.solution.outputs.snapshot import Snapshot
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.histories import course_of
from sgfem.solution.transient.time_series import TimeSeries

_POINTS = 2000  # that are evaluated at once


class Bulk(Protocol):
    """The predictions of many readings. `readings` are their places among all."""

    readings: Integers

    def typical(self, noise: Floats) -> Floats:
        """Rows of the expansion that span about the same as all, each over a noise of all."""

    def expanded(self, shapes: Floats) -> Floats:
        """The expansion of each reading, times some orthonormal columns."""

    def kept(self, state: State, run: SolutionData | None) -> dict[str, Array]:
        """What `predicted` needs of an ordinary solve."""

    def predicted(self, kept: Mapping[str, Array]) -> Floats:
        """The value of each reading."""


class Histories:
    """Series, which are interpolated between the steps of a run."""

    def __init__(self, solution: SolutionData, series: Mapping[str, Series]) -> None:
        self._series = {f"quantity.{name}": own for name, own in series.items()}
        self._run = course_of(solution).time_series
        self.readings = np.concatenate([own.readings for own in series.values()])

    def _at_readings(self, run: TimeSeries) -> Floats:
        return np.vstack([run.at(key, own.times)[:, 0] for key, own in self._series.items()])

    def typical(self, noise: Floats) -> Floats:
        weights = {
            key: np.linalg.norm(1 / noise[own.readings]) for key, own in self._series.items()
        }
        return np.vstack([self._run.rows[key][:, 0] * weight for key, weight in weights.items()])

    def expanded(self, shapes: Floats) -> Floats:
        rows = {key: self._run.rows[key] @ shapes for key in self._series}
        return self._at_readings(replace(self._run, rows=rows))

    def kept(self, state: State, run: SolutionData | None) -> dict[str, Array]:
        assert run
        own = course_of(run).time_series
        rows = np.array([own.rows[key] for key in self._series])
        return {"times": own.times, "restarts": np.array(own.restarts), "histories": rows}

    def predicted(self, kept: Mapping[str, Array]) -> Floats:
        rows = dict(zip(self._series, kept["histories"]))
        run = TimeSeries(zero_set(1), kept["times"], tuple(kept["restarts"]), rows)
        return self._at_readings(run).ravel()


class Points:
    """A cloud of points at which a steady field was read."""

    def __init__(self, solution: SolutionData, cloud: Cloud) -> None:
        self._solution, self._cloud, self.readings = solution, cloud, cloud.readings
        self._value = self._at(slice(None))

    def _at(self, some: slice) -> Value:
        return Value(self._cloud.points[some], self._solution.readouts, self._cloud.of)

    def _rows(self, some: slice) -> Floats:
        return self._at(some).of_solution(self._solution, 0).expansion.coefficients

    def typical(self, noise: Floats) -> Floats:
        rows = self._rows(slice(None, None, len(self._cloud.points) // _POINTS + 1))
        return rows * np.linalg.norm(1 / noise[self.readings])

    def expanded(self, shapes: Floats) -> Floats:
        parts = [self._rows(some) @ shapes for some in batches(len(self._cloud.points), _POINTS)]
        return np.vstack(parts)[self._cloud.owners]

    def kept(self, state: State, run: SolutionData | None) -> dict[str, Array]:
        position = self._solution.position
        snapshot = Snapshot(state.system, state.indices, written(state.u), None, position, None)
        return {"values": self._value.read([snapshot])[0].rows[:, 0]}

    def predicted(self, kept: Mapping[str, Array]) -> Floats:
        return kept["values"][self._cloud.owners]


def bulk_of(solution: SolutionData, observations: Observations) -> Bulk | None:
    """None if all readings are values of quantities."""
    if observations.cloud:
        return Points(solution, observations.cloud)
    return Histories(solution, observations.series) if observations.series else None
