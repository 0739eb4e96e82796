"""Recover a derived field, such as the stress, from random data times derivatives of u.

The product is projected in L2 on the polynomials of the index set, and on continuous elements of
one order less than those of u. The first keeps each coefficient in equilibrium. The second smooths
what oscillates from cell to cell, and keeps integrals. The elements are cut where the data jump.
"""

import weakref
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, cg, splu

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.discrete.assembly.cells import add_matrices, empty_stack, pattern, summed_rows
from sgfem.discrete.assembly.shape_values import sample_term
from sgfem.discrete.data import Datum
from sgfem.discrete.derived.mesh import derived_mesh
from sgfem.discrete.derived.recovered import Recovered
from sgfem.discrete.functionals import cell_batches
from sgfem.discrete.system import State, System
from sgfem.equations.terms import Term
from sgfem.galerkin.low_rank.block import Block, LowRank, mapped
from sgfem.galerkin.operators.pointwise import multiply
from sgfem.galerkin.operators.program import compile_form
from sgfem.galerkin.vectors import BATCH
from sgfem.space.mesh.mesh import (
    features_of,
)
from sgfem.space.space import Sample, Space

_MOST_DIRECT = 2000  # nodes of a mesh in 3D whose mass matrix is factorized
_TIGHTER = 1e-2  # than the tolerance of the solver, for that matrix

# From points, and coefficients there shaped (n, q, rows, indices), to those times a datum
Product = Callable[[Floats, Floats], Floats]


def _iterated(mass: csr_array, tolerance: float, loads: Floats) -> Floats:
    """Scaled by its diagonal, a mass matrix is well conditioned on any mesh."""
    scale = diags_array(mass.diagonal() ** -0.5)
    scaled = scale @ mass @ scale
    blocks = LinearOperator(
        (loads.size,) * 2, lambda v: (scaled @ v.reshape(loads.shape)).ravel(), dtype=float
    )
    return scale @ cg(blocks, (scale @ loads).ravel(), rtol=tolerance)[0].reshape(loads.shape)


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
        self._origin = np.zeros((given.mesh.dimension, 1, 1))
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
        stack = empty_stack(*pattern(self.space.cell_nodes, self._nodes), 1)
        for cells in cell_batches(self.space, np.arange(self.space.mesh.cell_count)):
            sample = self.space.sample(cells, self._degree)
            add_matrices(stack, sample, np.ones((sample.weights.size, 1)))
        mass = stack.weighted(np.ones(1))
        if self.space.mesh.dimension == 3 and self._nodes > _MOST_DIRECT:
            return partial(_iterated, mass, max(_TIGHTER * self._data.problem.tolerance, 1e-14))
        return splu(mass.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve

    def _product(self, datum: Datum, indices: IndexSet) -> Product:
        function, count = datum.function, len(indices)
        program = compile_form(function.form, indices, indices, self._data.variables.germs)

        def at_each(points: Floats, values: Floats) -> Floats:
            table = function.table(points.reshape(len(points), -1)).repeat(values.shape[2], axis=1)
            return multiply(program, table, values.reshape(-1, count)).reshape(values.shape)

        if datum.expression.root.spatial or count > self.space.size:
            return at_each
        matrix = at_each(self._origin, np.eye(count)[None, None])[0, 0]
        return lambda _, values: (values.reshape(-1, count) @ matrix).reshape(values.shape)

    def _mixing(self, term: Term) -> Floats:
        """How much of each row of a term goes to each component."""
        mixing = np.zeros((self.space.components, len(term.test.rows)))
        for row, summands in enumerate(term.test.rows):
            for each in summands:
                mixing[each.component, row] += each.factor
        return mixing

    def _samples(self, term: Term, columns: int) -> Iterator[tuple[Sample, Integers, Floats]]:
        """For batches of cells: the term on u, and the nodes and weighted shapes of the field."""
        space, members = self._subdomain.space, self._subdomain.own(term.place)
        points = (self._degree // 2 + 1) ** space.mesh.dimension
        width = max(columns, space.cell_dofs.shape[1]) * self.space.components * points
        assert term.trial
        square = replace(term, test=term.trial)
        for some in batches(len(members), BATCH // width):
            sample = sample_term(square, space, members[some], self._degree)
            tests = self.space.sample(members[some], self._degree)
            weighted = tests.shapes[:, :, 0] * tests.weights[..., None]
            yield self._subdomain.localized(sample), tests.dofs, weighted

    def _moments(self, term: Term, product: Product | None, u: Block) -> Floats:
        """The integrals of a term's rows times the shapes of the field, with u's columns."""
        rows, count = len(term.test.rows), u.shape[1]
        moments = np.zeros((self._nodes, rows * count))
        for sample, nodes, tests in self._samples(term, count):
            cells, points, _, local = sample.shapes.shape
            values = sample.shapes.reshape(cells, -1, local) @ u[sample.dofs]
            if product:
                values = product(sample.points, values.reshape(cells, points, rows, count))
            used, sums = summed_rows(
                nodes, tests.transpose(0, 2, 1) @ values.reshape(cells, points, -1)
            )
            moments[used] += sums
        return moments.reshape(-1, count)

    def __call__(self, u: Block, indices: IndexSet) -> Floats:
        """The coefficients of the field, with a row per unknown of `space`."""
        count = len(indices)
        u = u if isinstance(u, LowRank) else u[:, :count]
        loads = np.zeros((self._nodes, self.space.components, count))
        for term, datum in self._data.derived.items():
            product = self._product(datum, indices)
            if datum.expression.root.spatial:
                moments = self._moments(term, product, u)
            else:  # The datum can wait until the cells are summed.
                moments = np.asarray(mapped(partial(self._moments, term, None), u))
                moments = product(self._origin, moments[None, None])
            loads += self._mixing(term) @ moments.reshape(self._nodes, -1, count)
        loads = self._subdomain.partition.processes.sum(loads).reshape(self._nodes, -1)
        return np.ascontiguousarray(self._mass_solver(loads)).reshape(-1, count)

    def transposed(self, weights: Floats, indices: IndexSet) -> Floats:
        """Weights on the coefficients of the field, as weights on those of u, on one process."""
        count = len(indices)
        nodal = np.ascontiguousarray(self._mass_solver(weights.reshape(self._nodes, -1)))
        loads = np.zeros((self._subdomain.space.size, count))
        for term, datum in self._data.derived.items():
            product, mixing = self._product(datum, indices), self._mixing(term)
            for sample, nodes, tests in self._samples(term, count):
                cells, points, _, local = sample.shapes.shape
                values = mixing.T @ (tests @ nodal[nodes]).reshape(cells, points, -1, count)
                values = product(sample.points, values).reshape(cells, -1, count)
                shapes = sample.shapes.reshape(cells, -1, local)
                used, sums = summed_rows(sample.dofs, shapes.transpose(0, 2, 1) @ values)
                loads[used] += sums
        return loads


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
