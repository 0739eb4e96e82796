"""A datum evaluated as it was given: at points in x, nodes in y, a time, and values of u."""

import copy
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.expansions.collocation import Collocation
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.errors import DivergenceError, FormulaError
from sgfem.core.memory import memory_limit, require_memory
from sgfem.core.simd import LANES
from sgfem.discrete.assembly.cells import add_matrices, empty_stack
from sgfem.discrete.assembly.sampled_term import SampledTerm
from sgfem.discrete.assembly.shape_values import sample_term
from sgfem.equations.operators import Unknown
from sgfem.equations.terms import Term
from sgfem.formulas.clock import TIME, has_time
from sgfem.formulas.expression import Expression, not_finite
from sgfem.formulas.graph import Node
from sgfem.formulas.messages import place as in_words
from sgfem.formulas.unknown import UNKNOWN, FunctionOfUnknown, has_step, has_unknown
from sgfem.galerkin.operators.expanded import MatrixStack
from sgfem.galerkin.operators.point_tables import PointTables
from sgfem.galerkin.vectors import BATCH
from sgfem.space.space import Sample, Space

_HUGE = 1e150
_FINEST = 4
_KEPT = 1 / 50  # the share of the memory for the parts of a datum that are the same at all times

Rows = slice | Integers


class DatumError(DivergenceError):
    """A datum has no value, or the wrong sign, for some u. Its key is that of the datum."""


def makes_kink(term: Term) -> bool:
    """Whether it has a coefficient with a step at some u, where the slope of u then jumps."""
    return term.differentiates and has_step((term.timed or term.datum).root)


def finer_rule(term: Term, dimension: int, order: int) -> float:
    """How many times as many points a term gets along each axis, for a step at some u.

    The error of a step in the coefficient goes with the distance of the points. That must fall
    well with the order, or a correction has as large an error as the solution, and misses it.
    In 3D the points would take too much memory.
    """
    return float(np.clip(order / 2, 1, _FINEST)) if dimension < 3 and makes_kink(term) else 1.0


class PointDatum:
    """An expression at points shaped (dimension, members, q).

    Germs have a column for each node. Results have those columns, and a row for each point, or one
    row for all if they are the same.

    A node may lie far out in a tail, where it has little weight and u is far off. A datum of the
    wrong sign there would cost all nodes their solution, so it is mended. Nodes that are `actual`
    realizations are taken as they are, and refused if need be.

    Attributes
    ----------
    timed, nonlinear, spatial
        Whether it depends on t, on u, and on x or u.
    """

    def __init__(self, expression: Expression, points: Floats, mended: Node | None = None) -> None:
        self.expression, self._actual = expression, FunctionOfUnknown(expression.root, TIME)
        self.function = FunctionOfUnknown(mended, TIME) if mended else self._actual
        self._both = dict.fromkeys([self._actual, self.function])
        self._move(points)
        self.timed, self.nonlinear = has_time(expression.root), has_unknown(expression.root)
        self.spatial = self.nonlinear or bool(self.table)
        self.signed = self.positive = False
        self._reach = 1.0

    @classmethod
    def of(cls, term: Term, points: Floats, order: int) -> "PointDatum":
        """The true datum of a term, for elements of an order."""
        expression = term.timed or term.datum
        own = cls(
            expression, points, term.dissipative(expression.root) if term.dissipative else None
        )
        own.signed = term.is_nonlinear and term.is_square and not term.indefinite
        # The points of a higher order lie closer.
        own._reach = min(1.0, 2 / order) / finer_rule(term, len(points), order)
        own.positive = own.signed and (term.differentiates or term.rate)
        return own

    def _move(self, points: Floats) -> None:
        self.points, self._per_member = points.reshape(len(points), -1), points.shape[2]
        self.table = {n: c for each in self._both for n, c in each.table(self.points).items()}
        self._all_points, self._fixed = self.points.shape[1], (points, dict[Node, Any]())

    def at(self, points: Floats) -> "PointDatum":
        """The same at other points."""
        other = copy.copy(self)
        other._move(points)
        return other

    def summed(self, nodes: Collocation, u: Floats | None, factor: Floats, time: float) -> Floats:
        """The coefficients of the sum over the points of the datum times a factor.

        u and the factor have a row for each point, and their coefficients in it.
        """
        count = len(nodes.basis)
        total = np.zeros(count)
        for some in batches(len(nodes.fit), BATCH // len(factor)):
            basis, germs = nodes.basis[:, some], nodes.germs[:, some]
            if germs.shape == nodes.germs.shape:  # `given` keeps its work for the same array.
                germs = nodes.germs
            own = None if u is None else u[:, :count] @ basis
            values = self.value(germs, own, time, len(nodes.fit) == 1)
            total += (values * (factor[:, :count] @ basis)).sum(axis=0) @ nodes.fit[some]
        return total

    def on(self, rows: Rows) -> "PointDatum":
        """The same at some of the points. If it switches with u, these must be whole members."""
        other = copy.copy(self)
        other.points, other._fixed = self.points[:, rows], (self.points, {})
        other.table = {node: column[rows] for node, column in self.table.items()}
        return other

    def _width(self, u: Floats | None) -> Any:
        """About as far as u goes from one point to the next."""
        if u is None or not self.function.switches:
            return 0.0
        spread = u.reshape(-1, self._per_member, u.shape[1]).std(axis=1)
        return np.repeat(self._reach * spread, self._per_member, axis=0)

    def given(self, germs: Floats, u: Any, time: float) -> dict[Node, Any]:
        """The leaves of its function. Those without u and t are kept for the same germs."""
        if germs is not self._fixed[0]:
            parts = (each.fixed(self.table, germs[:, None]) for each in self._both)
            fixed = {node: own for part in parts for node, own in part.items()}
            mixed = sum(min(np.shape(each), default=1) > 1 for each in fixed.values())
            if 8.0 * mixed * self._all_points * germs.shape[1] > _KEPT * memory_limit():
                return {**fixed, TIME: np.float64(time), UNKNOWN: u}
            self._fixed = germs, fixed
        return {**self._fixed[1], TIME: np.float64(time), UNKNOWN: u}

    def _filled(self, values: Any, germs: Floats) -> Floats:
        shape = self.points.shape[1] if self.spatial else 1, germs.shape[1]
        if np.shape(values) == shape and values.dtype == float and values.flags.carray:
            return values
        out = np.empty(shape)
        out[:] = values
        return out

    def value(self, germs: Floats, u: Floats | None, time: float, actual: bool = False) -> Floats:
        """For u with a row for each point."""
        function, width = self._actual if actual else self.function, self._width(u)
        found = function.value(self.given(germs, u, time), width)
        return self.checked(self._filled(found, germs), germs, u, time, actual)

    def with_slope(
        self, germs: Floats, u: Floats, time: float, actual: bool = False
    ) -> tuple[Floats, Floats]:
        """The same, and its derivative in u."""
        function = self._actual if actual else self.function
        found = function.with_slope(self.given(germs, u, time), self._width(u))
        values, slopes = (self._filled(each, germs) for each in found)
        sound = self.checked(values, germs, u, time, actual)
        return sound, slopes if sound is values else slopes * np.sign(values)

    def checked(
        self, values: Floats, germs: Floats, u: Floats | None, time: float, actual: bool
    ) -> Floats:
        """Values that were found for some u, once they are known to be sound."""
        least, most, strict = (
            values.min(initial=np.inf),
            values.max(initial=0),
            actual and self.positive,
        )
        if least > (0 if strict else -_HUGE) and most < _HUGE:
            return np.abs(values) if least < 0 and self.signed and not actual else values
        sound = (values > (0 if strict else -_HUGE)) & (values < _HUGE)
        row, node = np.unravel_index(sound.argmin(), values.shape)
        expression, value = self.expression, values[row, node]
        chosen = {m: germs[m, node] for m in expression.variables}
        where = in_words(self.points[:, row], chosen, expression.declared)
        if u is None:
            error = not_finite(value, where, expression.key)
            raise FormulaError(f"at t = {time:.6g}, " * self.timed + error.cause, error.key)
        fault = "is not positive" if abs(value) < _HUGE else "has no finite value"
        raise DatumError(f"it {fault} where u = {u[row, node]:.6g}, {where}", expression.key)


def _table(parts: list[Floats]) -> Floats:
    """Of one member, if all have the same."""
    same = all(each.strides[0] == 0 for each in parts)
    return np.require(parts[0][:1] if same else np.concatenate(parts), float, ["C", "W", "O"])


def tabulated(integral: SampledTerm, space: Space) -> tuple[PointTables, PointDatum]:
    """A term at the points of its rule."""
    term, batches = integral.term, (sample for _, sample, _ in integral.samples())
    first = next(batches)
    count = len(integral.members) * first.weights.shape[1]
    each = first.shapes[0, 0].size * (first.shapes.strides[0] > 0) + len(first.points) + 1
    require_memory(16.0 * count * each, f"{term.datum.key} at {count:,} quadrature points")
    samples = [first, *batches]
    dofs, weights = (np.concatenate(e) for e in zip(*((s.dofs, s.weights) for s in samples)))
    points = np.concatenate([sample.points for sample in samples], axis=1)
    values = tests = shapes = _table([sample.shapes for sample in samples])
    if samples[0].other_tests is not None:
        tests = _table([sample.tests for sample in samples])
    if term.is_nonlinear:
        plain = Term(term.place, term.datum, Unknown(space.mesh.dimension).value)
        members = integral.members if term.place.on_boundary else integral.members[:1]
        values = _table([sample_term(plain, space, members, integral.degree).shapes])
    trials = shapes if term.trial else None
    tables = PointTables(
        dofs.astype(np.int64, "C"),
        np.ascontiguousarray(weights),
        values,
        tests,
        trials,
        bool(integral.ignores_level),
    )
    return tables, PointDatum.of(term, points, space.order)


def stacked(
    tables: PointTables, pattern: tuple[Integers, Integers], values: Floats, slopes: Any = None
) -> MatrixStack:
    """The matrices of (values * trial of u + slopes * u) . test of v.

    `values` has a row for each point and a column for each matrix. `slopes`, which are for one
    matrix, have a column for each row of the tests.
    """
    stack = empty_stack(*pattern, values.shape[1])
    for points, own in tables.in_batches(LANES):
        shape = *own.weights.shape, *own.tests.shape[2:]
        tests, nowhere = np.broadcast_to(own.tests, shape), np.empty(0)
        if own.trials is not None:
            trials, other = np.broadcast_to(own.trials, shape), None if own.is_square else tests
            sample = Sample(nowhere, own.weights, own.dofs, trials, other_tests=other)
            add_matrices(stack, sample, values[points])
        if slopes is not None and slopes[points].any():
            tests = slopes[points].reshape(*shape[:2], 1, -1) @ tests
            trials = np.broadcast_to(own.values, tests.shape)
            sample = Sample(nowhere, own.weights, own.dofs, trials, other_tests=tests)
            add_matrices(stack, sample, np.ones((own.weights.size, 1)))
    return stack


def assembled(
    tables: PointTables, pattern: tuple[Integers, Integers], values: Floats, slopes: Any = None
) -> csr_array:
    """One such matrix."""
    return stacked(tables, pattern, values[:, None], slopes).weighted(np.ones(1))
