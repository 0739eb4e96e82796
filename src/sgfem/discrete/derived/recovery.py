"""Recover a derived field, such as the stress, from random data times derivatives of u.

The product is projected in L2 on the polynomials of the index set, and on continuous elements of
one order less than those of u. The first keeps each coefficient in equilibrium. The second smooths
what oscillates from cell to cell, and keeps integrals. The elements are cut where the data jump.
"""

import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sgfem.chaos.forms.form import RandomFunction
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.progress import tick
from sgfem.discrete.assembly.by_nodes import split
from sgfem.discrete.assembly.cells import add_rows
from sgfem.discrete.assembly.shape_values import sample_term
from sgfem.discrete.data import Datum
from sgfem.discrete.derived.mass import mass_solver
from sgfem.discrete.derived.mesh import derived_mesh
from sgfem.discrete.derived.recovered import Recovered
from sgfem.discrete.derived.shared import SharedField, shared_fields
from sgfem.discrete.system import State, System
from sgfem.equations.terms import Term
from sgfem.galerkin.low_rank.block import Block, LowRank, as_block, compact, mapped, trimmed
from sgfem.galerkin.operators.pointwise import multiply
from sgfem.galerkin.operators.program import compile_form
from sgfem.space.mesh.mesh import features_of
from sgfem.space.space import Space

_LOOSER = 10  # than the tolerance of the solver, for the mass matrix, which is well conditioned
_BATCH = 1 << 20  # items in a temporary array, at most
_MOMENTS = 1 << 24  # and in one with a row per unknown

# From points, and coefficients there shaped (n, q, rows, indices), to those times a datum
Product = Callable[[Floats, Floats], Floats]
Factors = tuple[Floats, Floats]  # vectors in space as columns, and weights with a row for each


class _Summand(NamedTuple):
    """It adds `outer` @ datum * `inner` @ the derivatives of the components of u to the field."""

    datum: Datum
    outer: Floats
    inner: Floats


class _Cells(NamedTuple):
    """A batch of cells with a rule.

    Attributes
    ----------
    shapes, sources
        The derivatives of the scalar shapes of u, shaped (n, q, kinds, local), and their nodes.
    tests, targets
        The weighted shapes of the field, shaped (n, local, q), and their nodes.
    """

    points: Floats
    shapes: Floats
    sources: Integers
    tests: Floats
    targets: Integers

    @property
    def matrices(self) -> Floats:
        """The integrals of the tests times each kind of derivative, with a column per source."""
        count, points, _, local = self.shapes.shape
        return (self.tests @ self.shapes.reshape(count, points, -1)).reshape(count, -1, local)


class Recovery:
    """The linear map from the block vectors of a system to its derived field, in `space`."""

    def __init__(self, system: System, space: Space | None = None) -> None:
        self._data, self._subdomain, given = system.data, system.subdomain, system.space
        assert self._data.equation.derived
        self._derived = self._data.equation.derived
        self.space = space or Space(
            derived_mesh(self._data, given.mesh), max(given.order - 1, 1), self._derived.components
        )
        self._nodes = self.space.size // self.space.components
        self._components = given.components
        least = 2 * self.space.order + features_of(given.mesh).axisymmetric
        self._degree = max(least, *(each.degree for each in system.bilinear if each.gradient))

    @cached_property
    def corners(self) -> Integers:
        """The nodes at which the field may be infinite."""
        cells = self.space.mesh._grid.cells
        chosen = np.isin(
            cells, self._derived.corners(self._subdomain.space.mesh, self._data.equation.position)
        )
        return np.unique(self.space.cell_nodes[:, : cells.shape[1]][chosen])

    @cached_property
    def _mass_solver(self) -> Callable[[Floats], Floats]:
        tolerance = max(_LOOSER * self._data.problem.tolerance, 1e-14)
        return mass_solver(self.space.scalar, self._degree, tolerance)

    def _projected(self, loads: Floats) -> Floats:
        return self._mass_solver(loads.reshape(self._nodes, -1)).reshape(loads.shape)

    @cached_property
    def _passes(self) -> list[tuple[Term, bool, list[_Summand]]]:
        """Summands that take the same derivatives on a place, by whether their data have x."""
        found, terms = defaultdict(list), {}
        for term, datum in self._data.derived.items():
            assert term.trial
            if datum.shared:
                continue
            scalar, inner = split(term.trial, self._components)
            outer = split(term.test, self.space.components).mixing[:, 0].T
            key = term.place, scalar, bool(datum.expression.root.spatial)
            terms[key] = replace(term, test=scalar, trial=scalar)
            found[key].append(_Summand(datum, outer, inner.reshape(len(inner), -1)))
        return [(terms[key], key[2], summands) for key, summands in found.items()]

    @cached_property
    def _shared(self) -> list[SharedField]:
        return shared_fields(self._data, self._components, self.space.components)

    def _product(self, function: RandomFunction, indices: IndexSet) -> Product:
        count = len(indices)
        program = compile_form(function.form, indices, indices, self._data.variables.germs)

        def at_each(points: Floats, values: Floats) -> Floats:
            table = function.table(points.reshape(len(points), -1)).repeat(values.shape[2], axis=1)
            return multiply(program, table, values.reshape(-1, count)).reshape(values.shape)

        return at_each

    def _times(self, function: RandomFunction, indices: IndexSet, rows: Floats) -> Floats:
        """Rows of coefficients times a datum without x."""
        times = partial(
            self._product(function, indices), np.zeros((self.space.mesh.dimension, 1, 1))
        )
        if len(rows) <= len(indices):
            return times(rows[None, None])[0, 0]
        return rows @ times(np.eye(len(indices))[None, None])[0, 0]

    def _batches(self, term: Term, width: int) -> Iterator[_Cells]:
        """Those of a term on a scalar, small enough for `width` numbers of each derivative."""
        space, members = self._subdomain.space, self._subdomain.own(term.place)
        points = (self._degree // 2 + 1) ** space.mesh.dimension
        size = _BATCH // (max(width, space.element.size) * len(term.test.rows) * points)
        for some in batches(len(members), max(size, 16)):
            tick(f"recovering the {self._derived.name}: {some.start / len(members):.0%}")
            sample = sample_term(term, space.scalar, members[some], self._degree)
            tests = self.space.sample(members[some], self._degree)
            weighted = tests.shapes[:, :, 0] * tests.weights[..., None]
            sources = self._subdomain.first_unknowns(sample.dofs) // self._components
            yield _Cells(sample.points, sample.shapes, sources, weighted.mT, tests.dofs)

    def _at_nodes(self, columns: Floats) -> Floats:
        return np.ascontiguousarray(columns).reshape(-1, self._components * columns.shape[1])

    def _moments(self, term: Term, columns: Floats) -> Floats:
        """The integrals of the shapes of the field times the derivatives of some columns."""
        nodal = self._at_nodes(columns)
        moments = np.zeros((self._nodes, len(term.test.rows) * nodal.shape[1]))
        for cells in self._batches(term, nodal.shape[1]):
            add_rows(moments, cells.targets, cells.matrices @ nodal[cells.sources])
        return moments.reshape(self._nodes, -1, columns.shape[1])

    def _pointwise(
        self, term: Term, summands: list[_Summand], u: Block, indices: IndexSet
    ) -> Floats:
        """The loads of summands whose data have x."""
        nodal, products = self._at_nodes(compact(u)[0]), self._products(summands, indices)
        loads = np.zeros((self._nodes, self.space.components * len(indices)))
        for cells in self._batches(term, self._components * len(indices)):
            count, points, kinds, local = cells.shapes.shape
            slopes = cells.shapes.reshape(count, -1, local) @ nodal[cells.sources]
            slopes = slopes.reshape(count, points, kinds * self._components, -1)
            field = np.zeros((count, points, self.space.components, len(indices)))
            for each, product in zip(summands, products):
                rows = as_block(u).expanded(each.inner @ slopes)
                field += each.outer @ product(cells.points, rows)
            add_rows(loads, cells.targets, cells.tests @ field.reshape(count, points, -1))
        return loads.reshape(-1, len(indices))

    def _turned(self, shared: SharedField, indices: IndexSet, rows: Floats) -> Floats:
        """Rows of coefficients times each shared function, one after the other."""
        return np.vstack([self._times(each, indices, rows) for each in shared.terms.functions])

    def _by_shared_terms(self, shared: SharedField, u: Block, indices: IndexSet) -> Floats:
        """The loads of summands whose data share their functions of the germs."""
        columns, loads = compact(u)[0], np.zeros((self.space.size, len(indices)))
        weights = as_block(u).expanded(np.eye(columns.shape[1]))
        for some in batches(len(weights), max(_MOMENTS // (len(shared.terms) * len(loads)), 8)):
            nodal, width = self._at_nodes(columns[:, some]), some.stop - some.start
            moments = np.zeros((self._nodes, self.space.components * len(shared.terms) * width))
            for cells in self._batches(shared.term, 1):
                count, points, _, local = cells.shapes.shape
                slopes = cells.shapes.reshape(count, -1, local) @ nodal[cells.sources]
                field = shared.at(cells.points) @ slopes.reshape(count, points, -1, width)
                add_rows(moments, cells.targets, cells.tests @ field.reshape(count, points, -1))
            loads += moments.reshape(len(loads), -1) @ self._turned(shared, indices, weights[some])
        return loads

    def _products(self, summands: list[_Summand], indices: IndexSet) -> list[Product]:
        return [self._product(each.datum.function, indices) for each in summands]

    def __call__(self, u: Block, indices: IndexSet) -> Block:
        """The coefficients of the field, with a row per unknown of `space`.

        They are of low rank if u is, and if no datum has x.
        """
        u, total = trimmed(u, len(indices)), self._subdomain.partition.processes.sum
        loads: Floats | float = 0.0
        bases, weights = [], []
        for term, spatial, summands in self._passes:
            if spatial:
                loads += self._pointwise(term, summands, u, indices)
                continue
            moments = self._moments(term, compact(u)[0])
            for each in summands:
                own = ((each.outer @ each.inner) @ moments).reshape(self.space.size, -1)
                if factors := as_block(u).factored:
                    bases.append(own)
                    weights.append(self._times(each.datum.function, indices, factors.weights))
                else:
                    loads += self._times(each.datum.function, indices, own)
        for shared in self._shared:
            loads += self._by_shared_terms(shared, u, indices)
        if np.isscalar(loads) and sum(map(len, weights)) < len(indices):
            factors = LowRank.of(bases, np.vstack(weights), indices.zero)
            return mapped(lambda basis: self._projected(total(basis)), factors)
        for basis, own in zip(bases, weights):
            loads += basis @ own
        return self._projected(total(np.asarray(loads)))

    def _spread(self, term: Term, moments: Floats) -> Floats:
        """The transpose of `_moments`."""
        nodal, width = moments.reshape(self._nodes, -1), self._components * moments.shape[2]
        loads = np.zeros((self._subdomain.space.size // self._components, width))
        for cells in self._batches(term, width):
            own = nodal[cells.targets].reshape(len(cells.targets), -1, width)
            add_rows(loads, cells.sources, cells.matrices.mT @ own)
        return loads.reshape(-1, moments.shape[2])

    def _spread_pointwise(
        self, term: Term, summands: list[_Summand], field: Factors, indices: IndexSet
    ) -> Floats:
        """The transpose of `_pointwise`."""
        nodal, products = field[0].reshape(self._nodes, -1), self._products(summands, indices)
        width = self._components * len(indices)
        loads = np.zeros((self._subdomain.space.size // self._components, width))
        for cells in self._batches(term, width):
            count, points, kinds, local = cells.shapes.shape
            values = cells.tests.mT @ nodal[cells.targets]
            values = values.reshape(count, points, self.space.components, -1)
            slopes = np.zeros((count, points, kinds * self._components, len(indices)))
            for each, product in zip(summands, products):
                rows = np.tensordot(each.outer.T @ values, field[1], 1)
                slopes += each.inner.T @ product(cells.points, rows)
            shapes = cells.shapes.reshape(count, -1, local)
            add_rows(loads, cells.sources, shapes.mT @ slopes.reshape(count, -1, width))
        return loads.reshape(-1, len(indices))

    def _spread_shared(self, shared: SharedField, vectors: Floats) -> Floats:
        """The transpose of `_by_shared_terms`, with a column for each term and each vector."""
        nodal, terms = vectors.reshape(self._nodes, -1), len(shared.terms)
        width = self._components * terms * vectors.shape[1]
        loads = np.zeros((self._subdomain.space.size // self._components, width))
        for cells in self._batches(shared.term, 1):
            count, points, _, local = cells.shapes.shape
            values = (cells.tests.mT @ nodal[cells.targets]).reshape(
                count, points, self.space.components, -1
            )
            matrices = shared.at(cells.points).reshape(
                count, points, self.space.components, terms, -1
            )
            slopes = (
                matrices.transpose(0, 1, 4, 3, 2).reshape(count, points, -1, self.space.components)
                @ values
            )
            shapes = cells.shapes.reshape(count, -1, local)
            add_rows(loads, cells.sources, shapes.mT @ slopes.reshape(count, -1, width))
        return loads.reshape(-1, terms * vectors.shape[1])

    def transposed(self, vectors: Floats, weights: Floats, indices: IndexSet) -> Iterator[Factors]:
        """For vectors @ weights on the field, the weights on u as a sum, on one process."""
        if not len(weights):
            return
        vectors, count = self._projected(vectors), len(weights)
        for shared in self._shared:
            yield self._spread_shared(shared, vectors), self._turned(shared, indices, weights)
        for term, spatial, summands in self._passes:
            if spatial:
                loads = self._spread_pointwise(term, summands, (vectors, weights), indices)
                yield loads, np.eye(len(indices))
                continue
            field = vectors.reshape(self._nodes, -1, count)
            moments = np.dstack([(each.outer @ each.inner).T @ field for each in summands])
            own = [self._times(each.datum.function, indices, weights) for each in summands]
            yield self._spread(term, moments), np.vstack(own)


_MADE: weakref.WeakKeyDictionary[System, Recovery] = weakref.WeakKeyDictionary()


def recovery_of(system: System) -> Recovery:
    """That of a system whose equation has a derived field. It is made once."""
    if system not in _MADE:
        _MADE[system] = Recovery(system)
    return _MADE[system]


def recovered(state: State) -> Recovered | None:
    """The derived field of a state, if its equation has one."""
    if not state.system.data.derived:
        return None
    recovery = recovery_of(state.system)
    return Recovered(recovery.space, recovery(state.u, state.indices), recovery.corners)
