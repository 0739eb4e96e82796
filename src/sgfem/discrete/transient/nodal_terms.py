"""The equations of a stage at nodes in y. Each node is an ordinary problem, and a column of u."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats, Integers, narrowed
from sgfem.core.memory import memory_limit
from sgfem.core.simd import padded
from sgfem.discrete.assembly.cells import pattern
from sgfem.discrete.assembly.point_datum import PointDatum, assembled, stacked, tabulated
from sgfem.discrete.discretization import Discretization
from sgfem.discrete.transient.enthalpy import Enthalpy
from sgfem.equations.terms import Term
from sgfem.galerkin.operators.point_tables import PointTables
from sgfem.galerkin.stepping.implicit_stage import Instant
from sgfem.galerkin.thin_blocks import Spatial, widened

_KEPT = 1 / 50  # the share of the memory in which a term may keep the values of its datum
_MANY_VALUES = 4000  # from which a datum without x is faster as a factor of a matrix

Batch = tuple[slice, PointTables, PointDatum]


class TabulatedTerm:
    """A term at its quadrature points, for any nodes. Its fields have `size` rows."""

    def __init__(self, term: Term, tables: PointTables, datum: PointDatum, size: int) -> None:
        self.term, self.tables, self.datum, self.size = term, tables, datum, size
        self._batches: dict[int, list[Batch]] = {}

    def batches(self, width: int) -> list[Batch]:
        """Runs of its members, for so many nodes."""
        if width not in self._batches:
            whole = [(slice(0, self.tables.weights.size), self.tables)]
            runs = self.tables.in_batches(width) if self.datum.spatial else whole
            self._batches[width] = [(rows, own, self.datum.on(rows)) for rows, own in runs]
        return self._batches[width]

    @cached_property
    def pattern(self) -> tuple[Integers, Integers]:
        """Row starts and columns of its matrices."""
        return pattern(self.tables.dofs, self.size)

    def integrated(self, functions: Floats) -> list[Any]:
        """Its load or its matrix, with each column of values at the points as the datum."""
        tables, count = self.tables, functions.shape[1]
        if tables.trials is None:
            loads = np.zeros((self.size, padded(count)))
            tables.add_tested(tables.tests, widened(functions)[:, None], loads)
            return [loads[:, [k]] for k in range(count)]
        starts, columns, values = stacked(tables, self.pattern, functions)
        shape, starts = (self.size, self.size), narrowed(starts)
        return [csr_array((own.copy(), columns, starts), shape) for own in values.T]

    @cached_property
    def plain(self) -> Any:
        """Its load or its matrix for a datum of 1."""
        return self.integrated(np.ones((self.tables.weights.size, 1)))[0]

    @cached_property
    def plain_product(self) -> Spatial:
        """That matrix, for block vectors."""
        return Spatial(self.plain, self.tables.ignores_level)

    def beside(self, rows: Any) -> "TabulatedTerm":
        """The term on the members that have any of the rows in a mask."""
        members, count = (
            np.flatnonzero(rows[self.tables.dofs].any(axis=1)),
            self.tables.weights.shape[1],
        )
        points = (members[:, None] * count + np.arange(count)).ravel()
        return TabulatedTerm(self.term, self.tables.on(members), self.datum.on(points), self.size)


def tabulated_terms(system: Discretization) -> list[TabulatedTerm]:
    """Those that act in a stage. The load of the initial state does not."""
    own = [e for e in system.integrals if e.term.trial or not e.term.rate]
    own = [e for e in own if len(e.members) and not e.term.datum.is_zero]
    return [TabulatedTerm(e.term, *tabulated(e, system.space), system.space.size) for e in own]


@dataclass(frozen=True)
class Nodes:
    """Germs with a column for each node, and the enthalpy of each capacity with u there.

    For `actual`, see PointDatum.
    """

    germs: Floats
    actual: bool
    enthalpies: dict[Term, Enthalpy]

    def values(
        self, term: Term, datum: PointDatum, time: float, u: Floats | None, start: Any = None
    ) -> Floats:
        """A datum for u at its points. A capacity is the mean from a `start` to u, if given."""
        if not (enthalpy := self.enthalpies.get(term)):
            return datum.value(self.germs, u, time, self.actual)
        assert u is not None
        if start is None:
            found = enthalpy.slope(datum, self.germs, time, u)
        else:
            found = enthalpy.secant(datum, self.germs, time, start, u)
        return datum.checked(found, self.germs, u, time, self.actual)


class StageTerm(Protocol):
    """A term for fields with a column for each node."""

    term: Term
    timed: bool

    def add(
        self, out: Floats, factor: float, time: float, u: Floats, operand: Floats, start: Any = None
    ) -> None:
        """Add factor * datum(u) * (trial of an operand) . test, or for a load, datum(u) * test."""


class NodalTerm:
    """A StageTerm on all the unknowns of a mesh."""

    def __init__(self, own: TabulatedTerm, nodes: Nodes) -> None:
        self.term, self.timed, self._own, self._nodes = own.term, own.datum.timed, own, nodes
        self._batches, self._nonlinear = own.batches(nodes.germs.shape[1]), own.datum.nonlinear
        points = own.tables.weights.size if own.datum.spatial else 1
        self._keeps = 8.0 * points * nodes.germs.shape[1] < _KEPT * memory_limit()
        many = own.tables.weights.size * nodes.germs.shape[1] > _MANY_VALUES
        self._is_plain = many and not (own.datum.spatial or own.term.place.on_boundary)
        self._kept: tuple[float, list[Floats]] | None = None

    def _values(self, time: float, u: Floats, start: Any = None) -> Iterator[Floats]:
        for _, tables, datum in self._batches:
            at = tables.values_of(u) if self._nonlinear else None
            first = None if start is None else tables.values_of(start)
            yield self._nodes.values(self.term, datum, time, at, first)

    def values(self, time: float, u: Floats, start: Any = None) -> Any:
        """The datum on each batch of members."""
        if self._nonlinear or not self._keeps:
            return self._values(time, u, start)
        if not self._kept or (self.timed and self._kept[0] != time):
            self._kept = time, list(self._values(time, u))
        return self._kept[1]

    def add(
        self, out: Floats, factor: float, time: float, u: Floats, operand: Floats, start: Any = None
    ) -> None:
        for (_, tables, _), values in zip(self._batches, self.values(time, u, start)):
            if self._is_plain and tables.trials is None:
                out += self._own.plain * (factor * values)
            elif self._is_plain:
                matrix = self._own.plain_product
                out[matrix.rows] += matrix.image(operand[matrix.rows]) * (factor * values)
            elif tables.trials is None:
                tables.add_tested(tables.tests, factor * values[:, None], out)
            else:
                tables.add_product(factor, values, operand, out)

    def _derivatives(self, time: float, u: Floats) -> Iterator[tuple[Floats, Floats | None]]:
        """On each batch, the factor of a change's trial, and those of its value."""
        if not self._nonlinear or self.term.rate:
            yield from ((values, None) for values in self.values(time, u))
            return
        for _, tables, datum in self._batches:
            at, nodes = tables.values_of(u), self._nodes
            values, slopes = datum.with_slope(nodes.germs, at, time, nodes.actual)
            yield values, slopes[:, None] * (-1.0 if tables.trials is None else tables.operand(u))

    def add_matrices(
        self, out: Floats, places: Integers, factor: float, time: float, u: Floats
    ) -> None:
        """Add its derivative at each node, with a load on the side of the operator."""
        count = self._own.tables.weights.shape[1]
        for (rows, tables, _), (values, slopes) in zip(self._batches, self._derivatives(time, u)):
            own = places[rows.start // count : rows.stop // count]
            if tables.trials is not None:
                tables.add_matrices(tables.trials, factor, values[:, None], own, out)
            if slopes is not None:
                tables.add_matrices(tables.values, factor, slopes, own, out)

    def mean_matrix(self, chances: Floats, time: float, u: Floats) -> csr_array:
        """The mean of its derivative, without the parts that would make it indefinite."""
        tables = self._own.tables
        values, slopes = np.zeros(tables.weights.size), np.zeros((tables.weights.size, 1))
        for (rows, _, _), (own, more) in zip(self._batches, self._derivatives(time, u)):
            values[rows] = own @ chances
            if more is not None and not self.term.differentiates:
                slopes[rows] = np.maximum(more @ chances, 0)
        return assembled(tables, self._own.pattern, values, slopes)


class StageEquations:
    """Those of an instant. The data of du/dt are divided by a `step`.

    A capacity that depends on u acts on the differences of the enthalpy.
    """

    def __init__(
        self, terms: Sequence[StageTerm], instant: Instant, step: float, is_steep: bool = False
    ) -> None:
        self.is_steep = is_steep
        self.instant, self.shift, self.time = instant, instant.shift, instant.time
        self.matrix_key: float | None = 0.0
        self.varying: list[tuple[Any, float]] = []  # the terms with u, each with its factor
        self._known, scale, timed = np.zeros(instant.past.shape), instant.shift * step, False
        for each in terms:
            term = each.term
            if not (term.trial or term.is_nonlinear):
                each.add(self._known, 1.0, self.time, instant.past, instant.past)
                continue
            self.varying.append((each, scale if term.rate else 1.0))
            timed |= each.timed
            if term.is_nonlinear:
                self.matrix_key = None
            if term.is_nonlinear and term.rate:
                (_, first, start), *others = instant.earlier
                for weight, time, u in others:
                    each.add(self._known, scale * weight, (first + time) / 2, u, u - start, start)
        if timed and self.matrix_key is not None:
            self.matrix_key = self.time

    def residual(self, u: Floats) -> Floats:
        """The load less the image of u."""
        out = self._known.copy()
        for each, factor in self.varying:
            term = each.term
            if not term.rate:
                each.add(out, -1.0 if term.trial else 1.0, self.time, u, u)
            elif term.is_nonlinear:
                _, first, start = self.instant.earlier[0]
                each.add(out, -factor, (first + self.time) / 2, u, u - start, start)
            else:
                each.add(out, -factor, self.time, u, u - self.instant.past)
        return out
