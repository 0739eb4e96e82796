"""A term at its quadrature points, and the matrices, tables and loads made there."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.memory import require_memory
from sgfem.core.progress import tick
from sgfem.core.simd import LANES, aligned_zeros, padded
from sgfem.discrete.assembly.by_nodes import split_term
from sgfem.discrete.assembly.cells import (
    CellForm,
    add_loads,
    add_matrices,
    empty_stack,
    pattern,
    tiled_shapes,
)
from sgfem.discrete.assembly.quadrature import choose_degree, least_degree
from sgfem.discrete.assembly.shape_values import sample_term
from sgfem.discrete.assembly.streamlines import is_on_cells
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.equations.terms import Term
from sgfem.formulas.expression import evaluate
from sgfem.galerkin.operators.expanded import MatrixStack
from sgfem.galerkin.operators.factored import CellTables
from sgfem.galerkin.operators.pointwise import Expander
from sgfem.galerkin.vectors import BATCH
from sgfem.space.space import Sample

_POINTS = 50_000  # in a batch
_ROUNDING = 1e-15


class SampledTerm:
    """A term on one's own cells or facets of its place, by a rule of some degree.

    Attributes
    ----------
    gradient
        Whether the term has derivatives.
    ignores_level
        Whether it is zero if u is a constant, and so can act on differences.
    factors
        If they are set before anything is assembled, they scale the term on each member.
    """

    def __init__(self, data: Data, term: Term, subdomain: Subdomain) -> None:
        self.term, self.datum, self.members = term, data.terms[term], subdomain.own(term.place)
        self._subdomain, self._germs = subdomain, data.variables.germs
        self.gradient, self._size = term.differentiates, len(subdomain.partition.rows)
        self.ignores_level = term.is_advective or (
            term.test.ignores_level and (term.trial or term.test).ignores_level
        )
        space, degree = subdomain.space, 0 if term.place.at else data.rule_degree(subdomain.space)
        if degree is None:
            least = least_degree(
                space, term.test.differentiates and (term.trial or term.test).differentiates
            )
            degree = self._choose_degree(data, least)
        self._streamlines = data.streamlines(space) if is_on_cells(term) else None
        self.degree = max(degree, least_degree(space, False)) if self._streamlines else degree
        self.factors: Floats | None = None
        self._origin = np.zeros((space.mesh.dimension, 1))  # where data without x are evaluated
        self._expander: Expander | None = None  # the last one, as loads and fluxes ask again

    def _choose_degree(self, data: Data, least: int) -> int:
        space = self._subdomain.space
        return choose_degree(self.datum, data.variables, space, self._sample, least, self.gradient)

    def _sample(self, members: Integers, degree: int) -> Sample:
        return sample_term(self.term, self._subdomain.space, members, degree)

    def on_cells(self, cells: Array) -> "SampledTerm":
        """The same term on a mask of the cells alone, to be `integrated`."""
        other, kept = copy.copy(self), cells[self.members]
        other.members = self.members[kept]
        other.factors = None if self.factors is None else self.factors[kept]
        other.pattern = pattern(self._dofs[kept], self._size, self._subdomain.space.components)
        return other

    def _shape_at(self, degree: int) -> tuple[int, ...]:
        """The points, the rows of the operator and the unknowns of one member."""
        first = self.term.place.members(self._subdomain.space.mesh)[:1]
        return self._sample(first, degree).shapes.shape[1:]

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        return self._shape_at(self.degree)

    def _batches(
        self, size: int, sampled: Callable[[Integers], Sample]
    ) -> Iterator[tuple[slice, Sample, Floats]]:
        for some in batches(len(self.members), size):
            tick(
                f"assembling: {some.start / len(self.members):.0%}" if some.start else "assembling"
            )
            sample = sampled(self.members[some])
            if self.factors is not None:
                sample = replace(sample, weights=sample.weights * self.factors[some, None])
            yield some, sample, sample.points.reshape(len(sample.points), -1)

    def samples(
        self, width: int = 1, degree: int | None = None, upwinded: bool = True
    ) -> Iterator[tuple[slice, Sample, Floats]]:
        """Batches of members with their flat points, small enough for `width` numbers a point."""
        points, components, local = self._shape if degree is None else self._shape_at(degree)
        degree = self.degree if degree is None else degree
        size = min(_POINTS, 4 * BATCH // max(width, components * local)) // points
        for some, sample, flat in self._batches(size, partial(self._sample, degree=degree)):
            if self._streamlines and upwinded:
                sample = self._streamlines.tested(self.term, self.members[some], degree, sample)
            yield some, self._subdomain.localized(sample), flat

    def points(self) -> Iterator[Floats]:
        """The points of `samples` or, for a datum without x, one that stands for all."""
        place, grid = self.term.place, self._subdomain.space.mesh._grid
        if place.at or not self.datum.expression.root.spatial:
            if len(self.members):
                yield np.array(place.at)[:, None] if place.at else self._origin
            return
        for some in batches(len(self.members), _POINTS // self._shape[0]):
            points = grid.rule_points(self.members[some], self.degree, place.on_boundary)
            yield points.reshape(len(points), -1)

    def cell_forms(self, width: int = 1) -> Iterator[tuple[CellForm, Floats]]:
        """The same batches of a bilinear term, as `add_matrices` takes them."""
        space, (points, _, local) = self._subdomain.space, self._shape
        if space.components == 1:
            yield from ((CellForm.of(sample), flat) for _, sample, flat in self.samples(width))
            return
        scalar, tensor = split_term(self.term, space.components)
        sampled = partial(sample_term, scalar, space.scalar, degree=self.degree)
        for _, sample, flat in self._batches(BATCH // (max(width, local) * points), sampled):
            firsts, square = self._subdomain.first_unknowns(sample.dofs), self.term.is_square
            shapes = sample.tests[:, :, None], sample.shapes[:, :, None]
            yield CellForm(firsts, sample.weights, tensor, *shapes, square), flat

    @cached_property
    def _dofs(self) -> Integers:
        subdomain = self._subdomain
        if self.term.test.jump:
            return subdomain.localized(self._sample(self.members, 0)).dofs
        cells = subdomain.cells_of(self.members, self.datum.place.on_boundary)
        return subdomain.partition.local[subdomain.space.cell_dofs[cells]]

    @cached_property
    def pattern(self) -> tuple[Integers, Integers]:
        """Row starts and columns of its matrices."""
        known, key = self._subdomain.patterns, (self.term.place, self.term.test.jump)
        if key not in known:
            known[key] = pattern(self._dofs, self._size, self._subdomain.space.components)
        return known[key]

    def expander(self, terms: IndexSet) -> Expander:
        """The coefficients of the datum on some terms, as a function of points."""
        if self._expander is None or self._expander.terms is not terms:
            self._expander = Expander(self.datum.function, terms, self._germs)
        return self._expander

    def integrated(self, count: int, values: Callable[[Floats], Floats]) -> MatrixStack:
        """The matrices for some data, which `values` gives with a row per point."""
        stack = empty_stack(*self.pattern, count)
        for form, points in self.cell_forms(count):
            add_matrices(stack, form, values(points))
        return stack

    @cached_property
    def _unit(self) -> MatrixStack:
        """The matrix for a datum of 1."""
        return self.integrated(1, lambda points: np.ones((points.shape[1], 1)))

    def _matrices(self, count: int, values: Callable[[Floats], Floats]) -> MatrixStack:
        if self.datum.expression.root.spatial:
            return self.integrated(count, values)
        factors = values(self._origin)
        if count == 1 and abs(factors.item() - 1) < _ROUNDING:
            return self._unit
        stack = empty_stack(*self.pattern, count)
        np.multiply(self._unit.values, factors, out=stack.values)
        return stack

    def matrices_at(self, germs: Floats) -> MatrixStack:
        """A matrix for each column of some germs, from the formula as it was given."""
        at = germs[:, :, None]
        return self._matrices(germs.shape[1], lambda x: evaluate(self.datum.expression, x, at).T)

    def _assemble(self, terms: IndexSet) -> MatrixStack:
        return self._matrices(len(terms), self.expander(terms))

    @cached_property
    def tables(self) -> CellTables:
        """What the factored operator needs of each member."""
        (points, components, local), count = self._shape, len(self.members)
        tiles = padded(points * components) // LANES
        table = np.empty((0, count, points))
        square = self.term.is_square and not self._streamlines
        size = 8.0 * count * tiles * LANES * local * (1 if square else 2)
        require_memory(size, f"{count * points:,} quadrature points")
        shapes = aligned_zeros(count, tiles, local, LANES)
        tests = None if square else aligned_zeros(*shapes.shape)
        for some, sample, flat in self.samples():
            values = self.datum.function.table(flat)
            if not len(table):
                require_memory(8.0 * len(values) * count * points, f"the table of {self.datum.key}")
                table = np.empty((len(values), count, points))
            shapes[some] = tiled_shapes(sample.shapes, sample.weights)
            if tests is not None:
                tests[some] = tiled_shapes(sample.tests, sample.weights)
            table[:, some] = values.reshape(len(values), -1, points)
        return CellTables(self._dofs, shapes, table, components, tests)

    def _add_loads(self, loads: Floats, values: Callable[[Floats], Floats]) -> Floats:
        for _, sample, points in self.samples(loads.shape[1]):
            add_loads(loads, sample, values(points))
        return loads
