"""Outputs over time: their histories, and the highest or lowest value of each realization."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import at_germs, compose
from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError
from sgfem.problem.quantities import Quantity
from sgfem.solution.corrections import TIME
from sgfem.solution.outputs.kinds.base import Combination, Kind
from sgfem.solution.outputs.kinds.choice import kinds_of
from sgfem.solution.outputs.linearization import SLOPES, Output, Slope, typical_rate
from sgfem.solution.outputs.parts import searched_germs
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.time_series import RICHARDSON, RecordedRun

_FINER = 8  # times in each step, among which a peak is sought

_Combinations = dict[str, tuple[Combination, tuple[str, ...]]]  # by name, with the operands


def course_of(solution_data: SolutionData) -> RecordedRun:
    """The course of a solution that has one."""
    if not solution_data.recorded_run:
        raise InputError("the solution is steady or at a single time, so it has no history", "time")
    return solution_data.recorded_run


def recorded(
    solution_data: SolutionData, key: str, times: Floats, smooth: bool = True
) -> Expansion:
    """Some linear outputs, shaped (times, outputs)."""
    recorded_run = course_of(solution_data)
    own = recorded_run.time_series.at(key, times, smooth)
    noise = solution_data.precision * np.abs(recorded_run.time_series.rows[key]).max(initial=0)

    def corrected() -> dict[str, Expansion]:
        found = {}
        for source, time_series in recorded_run.corrections.items():
            rows = time_series.at(key, times, smooth)
            rows = own + RICHARDSON * (rows - own) if source == TIME else rows
            found[source] = Expansion(time_series.indices, solution_data.variables, rows, noise)
        return found

    later = corrected if recorded_run.corrections else None
    return Expansion(
        solution_data.indices, solution_data.variables, own, noise, later, solution_data.unresolved
    )


def _values(
    combinations: _Combinations, name: str, count: int, given: Mapping[str, Floats], germs: Floats
) -> Floats:
    """A quantity at `count` times, with a row per realization, from values of the operands."""
    if name not in combinations:
        return np.repeat(given[name][:, None], count, axis=1)
    combination, operands = combinations[name]
    if (rows := given.get(name)) is None:
        rows = np.empty((len(germs), count, len(operands)))
        for column, other in enumerate(operands):
            rows[..., column] = _values(combinations, other, count, given, germs)
    return combination(rows, germs=germs)


def _finished(
    combinations: _Combinations,
    name: str,
    count: int,
    names: list[str],
    sign: int,
    *values: Floats,
    germs: Floats,
) -> Floats:
    found = _values(combinations, name, count, dict(zip(names, values)), germs)
    return sign * np.max(sign * found, axis=1) if sign else found


@dataclass(frozen=True)
class Histories:
    """The quantities of a solution as functions of time.

    `fixed` gives a quantity that has a time of its own, which it keeps inside a formula.
    """

    solution_data: SolutionData
    fixed: Callable[[str], Output]
    accuracy: float

    @cached_property
    def _kinds(self) -> dict[str, Kind]:
        return kinds_of(self.solution_data)

    def timeless(self, fluxes: Collection[str]) -> dict[str, Quantity]:
        """The quantities that involve no time of their own, nor a flux if there are none."""
        quantities = self.solution_data.quantities

        def holds(name: str) -> bool:
            kind = self._kinds[name]
            known = bool(fluxes) or kind.has_initial_value
            return quantities[name].time is None and known and all(map(holds, kind.operands))

        return {name: quantity for name, quantity in quantities.items() if holds(name)}

    def operands(self, name: str, times: Floats) -> dict[str, Expansion]:
        """By name, what a quantity is made of: linear outputs at the times, and fixed numbers."""
        found, kind = {}, self._kinds[name]
        if kind.reads_fields:
            found[name] = recorded(self.solution_data, f"quantity.{name}", times, kind.is_smooth)
        for other in kind.operands:
            timeless = self.solution_data.quantities[other].time is None
            found |= (
                self.operands(other, times) if timeless else {other: self.fixed(other).expansion}
            )
        return found

    def _combinations(self, name: str) -> _Combinations:
        """Those of a quantity, and of the others that it follows through time."""
        kind = self._kinds[name]
        found = {name: (kind.combination(self.solution_data), kind.operands)}
        for other in kind.operands:
            if self.solution_data.quantities[other].time is None:
                found |= self._combinations(other)
        return found

    def _composed(self, name: str, times: Floats, sign: int = 0) -> Expansion:
        """At each of the times or, with a sign, the peak or the trough among them."""
        operands, variables = self.operands(name, times), self.solution_data.variables
        function = partial(_finished, self._combinations(name), name, len(times), [*operands], sign)
        return compose(
            function, *operands.values(), germs=True, variables=variables, accuracy=self.accuracy
        )

    def history(self, name: str, times: Floats) -> Expansion:
        """A quantity at some times."""
        if self._kinds[name].is_linear(self.solution_data):
            return self.operands(name, times)[name][:, 0]
        return self._composed(name, times)

    def _peak_times(self, name: str, sign: int, germs: Floats) -> Floats:
        """When each of some realizations has its peak or, with a sign of -1, its trough."""
        steps = course_of(self.solution_data).time_series.times
        places = np.arange(_FINER * (len(steps) - 1) + 1) / _FINER
        times = np.interp(places, np.arange(len(steps)), steps)
        combinations = self._combinations(name)
        best, found = np.full(len(germs), -np.inf), np.zeros(len(germs))
        for some in np.array_split(times, len(times) // 500 + 1):
            given = {n: at_germs(each, germs) for n, each in self.operands(name, some).items()}
            values = sign * _values(combinations, name, len(some), given, germs)
            values = np.nan_to_num(values, nan=-np.inf)
            higher = values.max(axis=1) > best
            best[higher], found[higher] = values.max(1)[higher], some[values.argmax(1)][higher]
        return found

    def peak(self, name: str, sign: int) -> Output:
        """The peak of each realization or, with a sign of -1, its trough."""
        steps = course_of(self.solution_data).time_series.times
        germs = searched_germs(self.solution_data.variables)
        likely = self._peak_times(name, sign, germs)
        near = np.searchsorted(steps, likely)[:, None] + np.arange(-2, 2)
        ends = steps[np.unique(np.clip(near, 0, len(steps) - 1))]
        times = np.unique(np.concatenate([likely, ends, (ends[1:] + ends[:-1]) / 2]))
        slopes = partial(self._slopes, name, likely[:SLOPES], germs[:SLOPES])
        extent = slopes()[0].extent if self._kinds[name].reads_fields else None
        return Output(self._composed(name, times, sign), slopes, extent)

    def place_of_peak(self, name: str, sign: int) -> Floats | None:
        """Where a quantity that was read at varying places has its peak, in one realization."""
        time_series = course_of(self.solution_data).time_series
        if (places := time_series.rows.get(f"place.{name}")) is None:
            return None
        (time,) = self._peak_times(name, sign, searched_germs(self.solution_data.variables)[:1])
        return places[np.abs(time_series.times - time).argmin(), 0]

    def _slopes(self, name: str, times: Floats, germs: Floats) -> list[Slope]:
        """The linearization of a quantity in some realizations, each at its own time."""
        time_series, own = course_of(self.solution_data).time_series, np.arange(len(germs))
        operands, combinations = self.operands(name, times), self._combinations(name)
        given = {other: at_germs(each, germs) for other, each in operands.items()}
        found = []

        def values(of: str, given: Mapping[str, Floats]) -> Floats:
            return _values(combinations, of, len(times), given, germs)[own, own]

        for other, rows in operands.items():
            if other in combinations:
                places = time_series.rows.get(f"place.{other}")
                step = np.abs(time_series.times - times[0]).argmin()
                place = None if places is None else places[step]
                slopes = self._kinds[other].recorded_slopes(self.solution_data, rows[0], place)
            else:
                slopes = self.fixed(other).slopes()
            moved = given | {other: given[other] + 1e-6 * (np.abs(given[other]).max() or 1)}
            shift = typical_rate(values(other, moved) - values(other, given), 1.0) or np.inf
            rate = typical_rate(values(name, moved) - values(name, given), shift)
            found += [each._replace(factor=rate * each.factor) for each in slopes]
        return found
