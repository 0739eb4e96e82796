"""A term whose datum depends on u, applied at quadrature points in x and at nodes in y."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.expansions.collocation import Collocation
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.memory import memory_limit
from sgfem.core.simd import LANES, padded
from sgfem.galerkin.operators.point_tables import PointTables

_BATCH = 1 << 17  # values at once
_CYCLES = 15  # for one value
_KEPT = 1 / 10  # the share of the memory in which a linearization may keep its factors


@dataclass(frozen=True)
class CollocatedPart:
    """The sum of datum(u) * (test of v) . (trial of u), or for a load of -datum(u) * v.

    Attributes
    ----------
    rows
        Those of a block vector that the unknowns of the tables stand for.
    datum, with_slope
        From the germs of some nodes and u at the points: the datum, or that and its derivative.
    matrix
        From the factors of a change's trial and of its value at the points, their matrix.
    """

    rows: Integers
    tables: PointTables
    nodes: Collocation
    datum: Callable[[Floats, Floats], Floats]
    with_slope: Callable[[Floats, Floats], tuple[Floats, Floats]]
    matrix: Callable[[Floats, Floats], csr_array]
    on_boundary: bool

    @property
    def values(self) -> int:
        """The number of rows of the tests, at all points and nodes."""
        return self.tables.weights.size * self.tables.tests.shape[2] * len(self.nodes.fit)

    @property
    def cost(self) -> float:
        """About how many processor cycles `add` takes."""
        return _CYCLES * self.values

    def batches(self) -> list[slice]:
        """Runs of the nodes."""
        return batches(len(self.nodes.fit), max(padded(_BATCH // self.tables.weights.size), LANES))

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of u to out."""
        tables, (germs, basis, fit, _) = self.tables, self.nodes
        own, total = u[self.rows], np.zeros((len(self.rows), u.shape[1]))
        for some in self.batches():
            field = own @ basis[:, some]
            datum, image = self.datum(germs[:, some], tables.values_of(field)), np.zeros_like(field)
            if tables.trials is None:
                tables.add_tested(tables.tests, -datum[:, None], image)
            else:
                tables.add_product(1.0, datum, field, image)
            total += image @ fit[some]
        out[self.rows] += total

    def linearized(self, u: Floats, frozen: bool = False) -> "LinearizedPart":
        """Its derivative at u or, if `frozen`, itself with the datum kept at its values there."""
        return LinearizedPart(self, u[self.rows], frozen and self.tables.ignores_level, {})


@dataclass(frozen=True)
class LinearizedPart:
    """Takes a change d to the sum of (datum * trial of d + datum' * d * trial of u) . test of v."""

    part: CollocatedPart
    own: Floats
    frozen: bool
    kept: dict[int, tuple[Floats, Floats]]
    dual: bool = False

    @property
    def cost(self) -> float:
        """About how many processor cycles `add` takes."""
        return self.part.cost

    def transposed(self) -> "LinearizedPart":
        """The part for dual problems."""
        return replace(self, dual=not self.dual)

    def _factors(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """For runs of the nodes, the factor of the change's trial, and those of its value."""
        part, tables = self.part, self.part.tables
        keep = 16.0 * part.values < _KEPT * memory_limit()
        for some in part.batches():
            if (found := self.kept.get(some.start)) is None:
                field = self.own @ part.nodes.basis[:, some]
                datum, slope = part.with_slope(part.nodes.germs[:, some], tables.values_of(field))
                slopes = -slope[:, None] if tables.trials is None else tables.operand(field)
                if tables.trials is not None:
                    slopes *= 0.0 if self.frozen else slope[:, None]
                found = datum, slopes
                if keep:
                    self.kept[some.start] = found
            yield some, *found

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of a change u to out."""
        tables, (_, into, back, _) = self.part.tables, self.part.nodes
        into, back = (back.T, into.T) if self.dual else (into, back)
        own = u[self.part.rows]
        total = np.zeros_like(own)
        for some, datum, slopes in self._factors():
            change = own @ into[:, some]
            image = np.zeros_like(change)
            if self.dual:
                tested = slopes * tables.at_points(tables.tests, change)
                tables.add_tested(tables.values, tested.sum(axis=1, keepdims=True), image)
            else:
                tables.add_tested(tables.tests, slopes * tables.values_of(change)[:, None], image)
            if tables.trials is not None:
                (tables.transposed() if self.dual else tables).add_product(
                    1.0, datum, change, image
                )
            total += image @ back[some]
        out[self.part.rows] += total

    @cached_property
    def _means(self) -> tuple[Floats, Floats]:
        chances, datum, slopes = self.part.nodes.chances, np.zeros(1), np.zeros(1)
        for some, own, more in self._factors():
            datum, slopes = datum + own @ chances[some], slopes + more @ chances[some]
        return datum, slopes

    def mean_matrix(self, definite: bool = False) -> csr_array:
        """Its mean or, if `definite`, a symmetric positive matrix that resembles that."""
        datum, slopes = self._means
        if definite:
            slopes = np.maximum(slopes, 0) * (not self.part.tables.ignores_level)
        return self.part.matrix(datum, slopes)
