"""The outputs of a solution on its mesh: values, integrals, extremes, fluxes and formulas."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from sgfem.chaos.expansions.basis import values_at
from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import at_germs, compose
from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import naming
from sgfem.problem.quantities import PEAKS, kind_of
from sgfem.solution.outputs.fields import Combined, OutputField, component_of, scalar_of
from sgfem.solution.outputs.formulas import QuantityFormula, read_formulas
from sgfem.solution.outputs.hidden_peaks import hidden_peaks, with_hidden_peaks
from sgfem.solution.outputs.integrals import MappedIntegral, linear_functional
from sgfem.solution.outputs.linearization import (
    Output,
    Slope,
    formula_slopes,
    linear_output,
    linearized,
    weighed,
)
from sgfem.solution.outputs.norm_integrals import norm_over
from sgfem.solution.outputs.parts import (
    AtPoints,
    infinite_extreme,
    named_part,
    poles_in,
    require_one_side,
    searched_germs,
)
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.histories import Histories
from sgfem.space.refinement.nesting import node_points
from sgfem.space.search.extrema import highest_points

_SLOPES = 32  # realizations over which the slope of an output is averaged
_PROJECTION = 0.1  # the share of the accuracy that the projection of a nonlinear output may take
_FINEST = 1e-3  # the accuracy for that, unless a smaller one was asked for


def _extreme(pick: Callable[..., Floats], norm: bool, values: Floats) -> Floats:
    return pick(scalar_of(values, norm), axis=1)


class Outputs:
    """Evaluates outputs. Under MPI, every rank must ask for the same ones.

    If the contents are those at one time, `whole` has the outputs of the run.
    """

    def __init__(self, solution_data: SolutionData, whole: "Outputs | None" = None) -> None:
        self._whole = whole
        self._solution, self._space = solution_data, solution_data.elements
        self._accuracy = _PROJECTION * min(solution_data.record.accuracy or _FINEST, _FINEST)

    def at(self, points: Floats, of: str = "u") -> Output:
        """The value at a point, or the values at rows of points."""
        field, places = OutputField(self._solution, of), np.atleast_2d(points).T
        single = points.ndim == 1
        if single and len(field.rows) == 1:
            return weighed(field, Combined(AtPoints(places), field.rows), 1.0, True)
        values = field.linear(AtPoints(places))[0 if single else slice(None)]
        if field.norm:
            values = compose(partial(scalar_of, norm=True), values, accuracy=self._accuracy)
        elif field.is_scalar:
            values = values[:, 0]
        slopes = partial(linearized, field, places, np.ones(1), 1.0)
        return Output(values, slopes, None if field.derived else 1.0)

    def probes(self) -> Output:
        """The values at the probes, component by component, as a vector."""
        return weighed(OutputField(self._solution), AtPoints(self._solution.probes.T), 1.0, False)

    def over(self, part: str, averaged: bool, prefer_region: bool = False, of: str = "u") -> Output:
        """The average or the integral over a part."""
        field = OutputField(self._solution, of)
        place = named_part(self._space.mesh, part, prefer_region)
        require_one_side(field.space.mesh, place, of)
        real = MappedIntegral(self._solution.position, self._space, place, averaged)
        extent = 1.0 if averaged else float(real.typical(field.nodes).sum())
        if not field.norm:
            typical = Combined(real.typical, field.rows)
            output = weighed(field, typical, extent, field.is_scalar)
            if not real.is_random:
                return output
            rows = field.linear(real)[:, 0 if field.is_scalar else slice(None)]
            values = compose(real.combined, rows, germs=True, accuracy=self._accuracy)
            return replace(output, expansion=values)

        def slopes() -> list[Slope]:
            row = real.typical(field.nodes)
            return linearized(field, node_points(field.nodes, row.indices), row.data, extent)

        values = norm_over(self._solution, field, real, self._accuracy)
        return Output(values, slopes, None if field.derived else extent)

    def flux(self, key: str) -> Output:
        """One of the fluxes of the solution."""
        return linear_output(key, self._solution.flux(key), None)

    @cached_property
    def _realizations(self) -> Floats:
        return searched_germs(self._solution.variables)

    def extreme(self, part: str, sign: int, of: str = "u") -> Output:
        """The maximum of each realization over a part or, with a sign of -1, the minimum."""
        solution_data, field = self._solution, OutputField(self._solution, of, scalar=True)
        space, place = field.nodes, named_part(self._space.mesh, part)
        require_one_side(space.mesh, place, of)

        def realized(nodes: Integers) -> Floats:
            rows, germs = field.at_nodes(nodes, field.coefficients), solution_data.variables.germs
            flat = rows.reshape(-1, rows.shape[2])
            values = values_at(solution_data.indices, germs, flat, self._realizations).T
            return sign * scalar_of(values.reshape(*rows.shape[:2], -1), field.norm, axis=1)

        points = highest_points(space, place.members(space.mesh), place.on_boundary, realized)
        for source, pole in poles_in(space.mesh, place):
            beside = (space.evaluation(points) @ space.evaluation(pole[:, None]).T).nnz
            if beside or self._space.components > 1:
                raise infinite_extreme(source)
        some = self._realizations[:_SLOPES]
        if hidden := hidden_peaks(solution_data, field, part, sign, some):
            values = with_hidden_peaks(solution_data, field, points, sign, some, hidden.excess)
        else:
            values = field.linear(AtPoints(points))

        def slopes() -> list[Slope]:
            heights = sign * scalar_of(at_germs(values, some), field.norm)
            chosen, counts = np.unique(heights.argmax(axis=1), return_counts=True)
            aims, shares = points[:, chosen], counts / _SLOPES
            if hidden:
                count = hidden.points.shape[1]
                aims = np.hstack([aims, hidden.points])
                shares = np.append(shares, np.full(count, 1 / count)) / 2
            return linearized(field, aims, shares, 1.0)

        pick = partial(_extreme, np.max if sign > 0 else np.min, field.norm)
        extent = None if field.derived else 1.0
        return Output(compose(pick, values, accuracy=self._accuracy), slopes, extent)

    def _formula(self, formula: QuantityFormula) -> Output:
        operands = [self.quantity(name) for name in formula.operands]
        expansions = [each.expansion for each in operands]

        def slopes() -> list[Slope]:
            return formula_slopes(formula, operands, self._realizations[:_SLOPES])

        return Output(
            compose(
                formula,
                *expansions,
                germs=True,
                variables=self._solution.variables,
                accuracy=self._accuracy,
            ),
            slopes,
        )

    @cached_property
    def _formulas(self) -> dict[str, QuantityFormula]:
        solution_data, dimension = self._solution, self._space.mesh.dimension
        return read_formulas(
            solution_data.quantities, solution_data.define, solution_data.variables, dimension
        )

    def quantity(self, name: str) -> Output:
        """A named quantity of the problem."""
        time = self._solution.quantities[name].time
        if self._whole and time is not None:
            return self._whole.quantity(name)
        if name not in self._solution.evaluated:
            with naming(f"quantity.{name}"):
                if isinstance(time, str):
                    found = self._peak(name, PEAKS[time])
                else:
                    own = self if time is None else Outputs(self._solution.at_time(time), self)
                    found = own._evaluated(name)
            self._solution.evaluated[name] = found
        return self._solution.evaluated[name]

    @property
    def histories(self) -> Histories:
        """The quantities as functions of time."""
        return Histories(self._solution, self._formulas, self._expansion, self._accuracy)

    def _expansion(self, name: str) -> Expansion:
        return self.quantity(name).expansion

    def _peak(self, name: str, sign: int) -> Output:
        histories, quantities = self.histories, self._solution.quantities
        times = histories.peak_times(name, sign, self._realizations)

        def slopes_of(other: str, values: Expansion) -> list[Slope]:
            if other != name and quantities[other].time is not None:
                return self.quantity(other).slopes()
            source = linear_functional(quantities[other], self._space, self._solution.position)
            if (flux := quantities[other].flux) is not None:
                return [Slope(self._solution.flux_name(str(flux)), values[0, 0], None)]
            if not isinstance(source, MappedIntegral):
                point = source or AtPoints(histories.place(other, times[0]))
                return [Slope(point, values[0, 0], 1.0)]
            typical = source.typical_of(values[0])
            return [Slope(source.typical, typical, float(source.typical(self._space).sum()))]

        def slopes() -> list[Slope]:
            rates = histories.rates(name, times[:_SLOPES], self._realizations[:_SLOPES])
            return [
                each._replace(factor=rates[other] * each.factor)
                for other, values in histories.operands(name, times[:1]).items()
                for each in slopes_of(other, values)
            ]

        extent = None if name in self._formulas else slopes()[0].extent
        return Output(histories.peak(name, sign, times), slopes, extent)

    def _evaluated(self, name: str) -> Output:
        quantity = self._solution.quantities[name]
        given = getattr(quantity, kind := kind_of(quantity))
        match kind:
            case "at":
                return self.at(np.array(given), quantity.of)
            case "flux":
                component = component_of(self._solution.readouts, quantity.of)
                return self.flux(self._solution.flux_name(given, component, quantity.with_flow))
            case "formula":
                return self._formula(self._formulas[name])
            case "average" | "integral":
                return self.over(given, kind == "average", of=quantity.of)
        return self.extreme(given, 1 if kind == "maximum" else -1, quantity.of)
