"""Outputs over time: their histories, and the highest or lowest value of each realization."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import at_germs, compose
from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError
from sgfem.problem.quantities import Quantity, kind_of
from sgfem.solution.corrections import TIME
from sgfem.solution.outputs.formulas import QuantityFormula
from sgfem.solution.outputs.integrals import MappedIntegral, linear_functional
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.time_series import RICHARDSON, RecordedRun

_FINER = 8  # times in each step, among which a peak is sought
_EXTREMES = {"maximum": np.max, "minimum": np.min}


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


@dataclass(frozen=True)
class Histories:
    """The quantities of a solution as functions of time.

    `fixed` gives a quantity that has a time of its own, which it keeps inside a formula.
    """

    solution_data: SolutionData
    formulas: Mapping[str, QuantityFormula]
    fixed: Callable[[str], Expansion]
    accuracy: float

    @cached_property
    def _random_parts(self) -> dict[str, MappedIntegral]:
        """The integrals and averages whose weights are random. Each has several outputs."""
        own = self.solution_data
        found = {
            n: linear_functional(q, own.elements, own.position) for n, q in own.quantities.items()
        }
        return {
            n: each
            for n, each in found.items()
            if isinstance(each, MappedIntegral) and each.is_random
        }

    def timeless(self, fluxes: Collection[str]) -> dict[str, Quantity]:
        """The quantities that involve no time of their own, nor a flux if there are none."""
        quantities = self.solution_data.quantities

        def holds(name: str) -> bool:
            operands = self.formulas[name].operands if name in self.formulas else ()
            known = bool(fluxes) or quantities[name].flux is None
            return quantities[name].time is None and known and all(map(holds, operands))

        return {name: quantity for name, quantity in quantities.items() if holds(name)}

    def operands(self, name: str, times: Floats) -> dict[str, Expansion]:
        """By name, what a quantity is made of: linear outputs at the times, and fixed numbers."""
        quantities = self.solution_data.quantities
        if name not in self.formulas:
            smooth = kind_of(quantities[name]) not in _EXTREMES  # An extreme may change its place.
            return {name: recorded(self.solution_data, f"quantity.{name}", times, smooth)}
        found: dict[str, Expansion] = {}
        for other in self.formulas[name].operands:
            timeless = quantities[other].time is None
            found |= self.operands(other, times) if timeless else {other: self.fixed(other)}
        return found

    def _values(self, name: str, count: int, given: Mapping[str, Floats], germs: Floats) -> Floats:
        """A quantity at `count` times, with a row per realization, from values of the operands."""
        if name in given and given[name].ndim == 1:
            return np.repeat(given[name][:, None], count, axis=1)
        if name in self._random_parts:
            return self._random_parts[name].combined(given[name].swapaxes(1, 2), germs)
        if name in given:
            return _EXTREMES.get(kind_of(self.solution_data.quantities[name]), np.max)(
                given[name], 2
            )
        formula = self.formulas[name]
        flat = [self._values(other, count, given, germs).ravel() for other in formula.operands]
        return formula(*flat, germs=np.repeat(germs, count, axis=0)).reshape(-1, count)

    def _finished(
        self, name: str, count: int, names: list[str], sign: int, *values: Floats, germs: Floats
    ) -> Floats:
        found = self._values(name, count, dict(zip(names, values)), germs)
        return sign * np.max(sign * found, axis=1) if sign else found

    def _composed(self, name: str, times: Floats, sign: int = 0) -> Expansion:
        """At each of the times or, with a sign, the peak or the trough among them."""
        operands = self.operands(name, times)
        function = partial(self._finished, name, len(times), [*operands], sign)
        variables = self.solution_data.variables
        return compose(
            function, *operands.values(), germs=True, variables=variables, accuracy=self.accuracy
        )

    def history(self, name: str, times: Floats) -> Expansion:
        """A quantity at some times."""
        kind = kind_of(self.solution_data.quantities[name])
        if kind in ("formula", *_EXTREMES) or name in self._random_parts:
            return self._composed(name, times)
        return self.operands(name, times)[name][:, 0]

    def peak_times(self, name: str, sign: int, germs: Floats) -> Floats:
        """When each of some realizations has its peak or, with a sign of -1, its trough."""
        steps = course_of(self.solution_data).time_series.times
        places = np.arange(_FINER * (len(steps) - 1) + 1) / _FINER
        times = np.interp(places, np.arange(len(steps)), steps)
        best, found = np.full(len(germs), -np.inf), np.zeros(len(germs))
        for some in np.array_split(times, len(times) // 500 + 1):
            given = {n: at_germs(each, germs) for n, each in self.operands(name, some).items()}
            values = np.nan_to_num(sign * self._values(name, len(some), given, germs), nan=-np.inf)
            higher = values.max(axis=1) > best
            best[higher], found[higher] = values.max(1)[higher], some[values.argmax(1)][higher]
        return found

    def peak(self, name: str, sign: int, likely: Floats) -> Expansion:
        """The peak or the trough of each realization, given the times of some."""
        steps = course_of(self.solution_data).time_series.times
        near = np.clip(
            np.searchsorted(steps, likely)[:, None] + np.arange(-2, 2), 0, len(steps) - 1
        )
        ends = steps[np.unique(near)]
        times = np.unique(np.concatenate([likely, ends, (ends[1:] + ends[:-1]) / 2]))
        return self._composed(name, times, sign)

    def place(self, name: str, time: float) -> Floats:
        """Where one realization has an extreme at about some time, shaped (dimension, 1)."""
        time_series = course_of(self.solution_data).time_series
        return time_series.rows[f"place.{name}"][np.abs(time_series.times - time).argmin()].T

    def rates(self, name: str, times: Floats, germs: Floats) -> dict[str, float]:
        """About how fast a quantity changes with each operand, in realizations at their times."""
        own = np.arange(len(germs))
        given = {n: at_germs(each, germs) for n, each in self.operands(name, times).items()}
        plain, rates = self._values(name, len(times), given, germs)[own, own], {}
        for operand, values in given.items():
            part = self._random_parts.get(operand) if values.ndim > 1 else None
            gain = part.typical_factors.sum() if part else 1
            step = 1e-6 * (np.abs(values).max() or 1)
            moved = self._values(name, len(times), given | {operand: values + step}, germs)
            each = np.nan_to_num(moved[own, own] - plain) / (gain * step)
            rates[operand] = float(np.copysign(np.sqrt(np.mean(each**2)), each.mean()))
        return rates
