"""A term at its quadrature points, for many columns at once: to the points, and back from them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.kernels import inline, kernel
from sgfem.core.simd import LANES, fma, item, load, minus, splat, store, times

_BATCH = 1 << 16  # values of a datum at once, which then stay in the cache


@inline
def _first_row(shapes: Floats, member: int) -> int:
    """A table with one member serves all."""
    return (member if len(shapes) > 1 else 0) * shapes.shape[1] * shapes.shape[2]


@inline
def _gather(dofs: Integers, member: int, u: Floats, left: int, level: bool, own: Floats) -> None:
    """A member's part of some columns. A term that ignores the `level` is spared its rounding."""
    width = u.shape[1]
    base = load(u, dofs[member, 0] * width + left) if level else splat(0.0)
    for i in range(dofs.shape[1]):
        store(own, i * LANES, minus(load(u, dofs[member, i] * width + left), base))


@inline
def _row_times(shapes: Floats, row: int, own: Floats) -> Any:
    local, total = shapes.shape[3], splat(0.0)
    for i in range(local):
        total = fma(splat(item(shapes, row * local + i)), load(own, i * LANES), total)
    return total


@inline
def _scatter(
    dofs: Integers, member: int, tests: Floats, flux: Floats, left: int, out: Floats
) -> None:
    """Add the tests of a member, times a vector for each of their rows. Two go at a time."""
    local, first = dofs.shape[1], _first_row(tests, member)
    for i in range(0, local, 2):
        j, one, other = min(i + 1, local - 1), splat(0.0), splat(0.0)
        for row in range(tests.shape[1] * tests.shape[2]):
            value, at = load(flux, row * LANES), (first + row) * local
            one = fma(splat(item(tests, at + i)), value, one)
            other = fma(splat(item(tests, at + j)), value, other)
        at = dofs[member, i] * out.shape[1] + left
        store(out, at, fma(splat(1.0), one, load(out, at)))
        if j > i:
            at = dofs[member, j] * out.shape[1] + left
            store(out, at, fma(splat(1.0), other, load(out, at)))


@kernel
def _at_points(
    dofs: Integers, shapes: Floats, level: bool, u: Floats, own: Floats, out: Floats
) -> None:
    rows, width = shapes.shape[1] * shapes.shape[2], u.shape[1]
    for member in range(len(dofs)):
        first = _first_row(shapes, member)
        for left in range(0, width, LANES):
            _gather(dofs, member, u, left, level, own)
            for row in range(rows):
                value = _row_times(shapes, first + row, own)
                store(out, (member * rows + row) * width + left, value)


@kernel
def _add_tested(
    dofs: Integers, weights: Floats, tests: Floats, flux: Floats, work: Floats, out: Floats
) -> None:
    (_, points, rows, _), width = tests.shape, out.shape[1]
    for member in range(len(dofs)):
        for left in range(0, width, LANES):
            for q in range(points):
                at = (member * points + q) * rows * width * (len(flux) > 1) + left
                for row in range(rows):
                    value = times(splat(weights[member, q]), load(flux, at + row * width))
                    store(work, (q * rows + row) * LANES, value)
            _scatter(dofs, member, tests, work, left, out)


@kernel
def _add_product(
    dofs: Integers,
    weights: Floats,
    tests: Floats,
    trials: Floats,
    level: bool,
    factor: float,
    datum: Floats,
    u: Floats,
    own: Floats,
    work: Floats,
    out: Floats,
) -> None:
    (_, points, rows, _), width = tests.shape, out.shape[1]
    for member in range(len(dofs)):
        first = _first_row(trials, member)
        for left in range(0, width, LANES):
            _gather(dofs, member, u, left, level, own)
            for q in range(points):
                at = (member * points + q) * width * (len(datum) > 1) + left
                scale = times(splat(factor * weights[member, q]), load(datum, at))
                for row in range(q * rows, (q + 1) * rows):
                    store(work, row * LANES, times(scale, _row_times(trials, first + row, own)))
            _scatter(dofs, member, tests, work, left, out)


@kernel
def _add_matrices(
    places: Integers,
    weights: Floats,
    tests: Floats,
    trials: Floats,
    factor: float,
    data: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """`data` have one row for each point, or one for each row of the tests there."""
    (_, points, rows, local), width = tests.shape, data.shape[2]
    by_row, trial_rows = data.shape[1] > 1, trials.shape[2]
    for block in range(len(out)):
        for member in range(len(places)):
            test, trial = _first_row(tests, member), _first_row(trials, member)
            for i in range(local):
                for row in range(points * trial_rows):
                    store(work, row * LANES, splat(0.0))
                for q in range(points):
                    point = (member * points + q) * data.shape[1] * (len(data) > 1)
                    for row in range(rows):
                        shape = item(tests, (test + q * rows + row) * local + i)
                        datum = load(data, (point + row * by_row) * width + block * LANES)
                        at = (q * trial_rows + min(row, trial_rows - 1)) * LANES
                        scale = splat(factor * weights[member, q] * shape)
                        store(work, at, fma(scale, datum, load(work, at)))
                for j in range(local):
                    at = (block * out.shape[1] + places[member, i, j]) * LANES
                    total = load(out, at)
                    for row in range(points * trial_rows):
                        shape = item(trials, (trial + row) * local + j)
                        total = fma(splat(shape), load(work, row * LANES), total)
                    store(out, at, total)


@dataclass(frozen=True)
class PointTables:
    """The shape functions of a term on some cells or facets, which are its members.

    Tables are shaped (members or 1, points of a member, rows, unknowns of a member). Fields are
    block vectors. Values at the points have a row for each point, or one row for all.

    Attributes
    ----------
    values, tests, trials
        The tables of u itself, and of the two operators. A load has no trials.
    ignores_level
        Whether the trials are zero on a constant.
    """

    dofs: Integers
    weights: Floats
    values: Floats
    tests: Floats
    trials: Floats | None
    ignores_level: bool

    def on(self, members: slice | Integers) -> "PointTables":
        """The same for some of the members."""

        def own(table: Floats) -> Floats:
            return table[members] if len(table) > 1 else table

        tests = own(self.tests)
        trials = None if self.trials is None else tests if self.is_square else own(self.trials)
        dofs, weights = self.dofs[members], self.weights[members]
        return PointTables(dofs, weights, own(self.values), tests, trials, self.ignores_level)

    @property
    def is_square(self) -> bool:
        """Whether the trials are the tests."""
        return self.trials is self.tests

    def in_batches(self, width: int) -> list[tuple[slice, "PointTables"]]:
        """Runs of the points, each with its tables, for values with so many columns."""
        count, points = self.weights.shape
        runs = batches(count, max(_BATCH // (width * points), 1))
        return [(slice(s.start * points, s.stop * points), self.on(s)) for s in runs]

    def transposed(self) -> "PointTables":
        """With the trials as the tests."""
        assert self.trials is not None
        return replace(self, tests=self.trials, trials=self.tests, ignores_level=False)

    def _work(self) -> Floats:
        _, points, rows, local = self.tests.shape
        return np.empty((max(points * rows, local), LANES))

    def at_points(self, table: Floats, u: Floats, level: bool = False) -> Floats:
        """One of the tables on a field, shaped (points, rows, columns)."""
        out = np.empty((self.weights.size, table.shape[2], u.shape[1]))
        _at_points(self.dofs, table, level, u, self._work(), out)
        return out

    def values_of(self, u: Floats) -> Floats:
        """A field at the points."""
        return self.at_points(self.values, u)[:, 0]

    def operand(self, u: Floats) -> Floats:
        """The trials on a field."""
        assert self.trials is not None
        return self.at_points(self.trials, u, self.ignores_level)

    def add_tested(self, table: Floats, flux: Floats, out: Floats) -> None:
        """Add the integrals of one of the tables times values shaped (points, rows, columns)."""
        _add_tested(self.dofs, self.weights, table, np.ascontiguousarray(flux), self._work(), out)

    def add_product(self, factor: float, datum: Floats, u: Floats, out: Floats) -> None:
        """Add the integrals of factor * datum * (trial of u) . test."""
        given = self.dofs, self.weights, self.tests, self.trials, self.ignores_level
        _add_product(
            *given, factor, np.ascontiguousarray(datum), u, self._work(), self._work(), out
        )

    def add_matrices(
        self, trials: Floats, factor: float, data: Floats, places: Integers, out: Floats
    ) -> None:
        """Add a matrix for each column to entries shaped (blocks of columns, entries, LANES).

        `places` has the entry for each pair of unknowns of each member. With the `values` as
        trials, the data have a row for each row of the tests.
        """
        data = np.ascontiguousarray(data)
        _add_matrices(places, self.weights, self.tests, trials, factor, data, self._work(), out)
