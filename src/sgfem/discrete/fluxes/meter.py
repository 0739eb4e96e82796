"""Measure what flows in through sides of cells.

Where u is prescribed, the flux is what the residual leaves over at the fixed unknowns. This
conserves mass exactly, and converges as fast as the energy does. An unknown that two such
boundaries share is split between them, and the split is corrected by integrating the flux
itself over the facets around it. Elsewhere the terms on the facets give the flux.
"""

from collections.abc import Collection, Iterator

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.assembly.nonlinear import NonlinearIntegral
from sgfem.discrete.assembly.shape_values import applied, applied_in, sample_term
from sgfem.discrete.system import System
from sgfem.equations.operators import DifferentialOperator
from sgfem.galerkin.low_rank.block import Block
from sgfem.galerkin.low_rank.residual import Residual, row_sums
from sgfem.galerkin.operators.pointwise import multiply
from sgfem.galerkin.operators.program import Program, compile_form
from sgfem.galerkin.vectors import BATCH
from sgfem.space.mesh.mesh import axis_facets, cut_facets, is_interior
from sgfem.space.mesh.sides import first_sides, side_cells, side_facets
from sgfem.space.places import Place
from sgfem.space.space import Sample

_NEGLIGIBLE = 1e-9  # as a value of a test function that is about 1 where it counts


class FluxMeter:
    """The flux of one component of a block vector u.

    Parameters
    ----------
    residual, omitted
        The residual of u, and the places whose terms were left out of it.
    held
        The sides on which the residual gives the flux.
    """

    def __init__(
        self,
        system: System,
        indices: IndexSet,
        u: Block,
        residual: Floats | Residual,
        omitted: Collection[Place],
        held: Integers,
        component: int,
    ) -> None:
        self._system, self._indices, self._u, self.residual = system, indices, u, residual
        mesh = system.space.mesh
        held = held[
            ~np.isin(side_facets(mesh, held), axis_facets(mesh))
        ]  # Data may be infinite there.
        self._omitted, self._held, self._component = omitted, held, component
        self._space, self._mesh = system.space, system.space.mesh
        self._fluxes = [
            each
            for each in system.with_trials
            if each.term.test.differentiates and not each.term.place.on_boundary
        ]
        self._degree = max(2 * self._space.order, *(each.degree for each in self._fluxes))
        self._programs: dict[Integral, Program] = {}
        self._around = self._space.sample_sides(held, 2 * self._space.order)
        self._is_held = np.zeros(self._space.size // self._space.components, bool)
        self._is_held[self._space.side_nodes(held)] = True
        self.held_rows = self._by_row(self._is_held).astype(bool)

    def _by_row(self, at_nodes: Floats) -> Floats:
        """Values at the nodes as the component of this member's unknowns."""
        values = np.zeros(self._space.size)
        values[self._component :: self._space.components] = at_nodes
        return values[self._system.partition.rows]

    def _batched(self, members: Integers) -> list[Integers]:
        size = BATCH // (len(self._indices) * self._space.cell_dofs.shape[1])
        return [members[some] for some in batches(len(members), size)]

    def _tested(self, operator: DifferentialOperator, values: Sample) -> Floats:
        """The rows of an operator on the constant 1 in the component, shaped (n, q, rows)."""
        return self._on_constant(applied(operator, self._space, values, values))

    def _on_constant(self, shapes: Floats) -> Floats:
        return shapes[..., self._component :: self._space.components].sum(axis=3)

    def _local(self, basis: Sample) -> Floats:
        return self._u[self._system.partition.local[self._space.dofs_of(basis.dofs)]]

    def _nonlinear(self, integral: NonlinearIntegral, basis: Sample, factor: Floats) -> Floats:
        u = basis.shapes[:, :, 0] @ self._local(basis)
        return integral.product(self._indices, basis.points, u, factor)

    def _integrated(
        self, integral: Integral, basis: Sample, shapes: Floats, weights: Floats
    ) -> Floats:
        """The sum of weights * datum * (shapes on u), with a weight for each point and row."""
        function, indices = integral.datum.function, self._indices
        values = np.einsum("fqr,fqri->fqi", weights, shapes) @ self._local(basis)
        if isinstance(integral, NonlinearIntegral):
            return self._nonlinear(integral, basis, values)
        if integral not in self._programs:
            germs = self._system.data.variables.germs
            self._programs[integral] = compile_form(function.form, indices, indices, germs)
        table = function.table(basis.points.reshape(self._mesh.dimension, -1))
        return multiply(self._programs[integral], table, values.reshape(table.shape[1], -1)).sum(0)

    def _from_residual(self, sides: Integers) -> Iterator[Floats]:
        space, mesh, around, inside = (
            self._space,
            self._mesh,
            self._around,
            np.isin(self._held, sides),
        )
        if not inside.any():
            return
        nodes = len(self._is_held)
        measures = np.einsum("fq,fqi->fi", around.weights, around.shapes[:, :, 0] ** 2)
        own = np.bincount(around.dofs[inside].ravel(), measures[inside].ravel(), nodes)
        whole = np.bincount(around.dofs.ravel(), measures.ravel(), nodes)
        test = self._is_held * own / np.maximum(whole, np.finfo(float).tiny)
        yield -row_sums(self._by_row(test), self.residual)[: len(self._indices)]
        tested = np.einsum("fqi,fi->fq", around.shapes[:, :, 0], test[around.dofs])
        shared = self._held[np.abs(tested - inside[:, None]).max(axis=1) > _NEGLIGIBLE]
        facets = side_facets(mesh, shared)
        shared = shared[~is_interior(mesh, facets) | np.isin(facets, cut_facets(mesh))]
        for integral in self._fluxes:
            term, near = integral.term, np.isin(side_cells(mesh, shared)[0], integral.members)
            assert term.trial
            for some in self._batched(shared[near]):
                values, slopes = (space.sample_sides(some, self._degree, g) for g in (False, True))
                tested = np.einsum("fqi,fi->fq", values.shapes[:, :, 0], test[values.dofs])
                misses = values.weights * (np.isin(some, sides)[:, None] - tested)
                normals = self._tested(term.test.conormal(self._component), values)
                shapes = applied_in(side_cells(mesh, some)[0], term.trial, space, values, slopes)
                yield self._integrated(integral, values, shapes, misses[..., None] * normals)

    def _from_terms(self, sides: Integers) -> Iterator[Floats]:
        for integral in self._system.integrals:
            term, members = integral.term, integral.members
            if not term.place.on_boundary or term.test.jump or term.place in self._omitted:
                continue
            for some in self._batched(members[np.isin(first_sides(self._mesh, members), sides)]):
                values = self._space.sample_facets(some, integral.degree)
                own = sample_term(term, self._space, some, integral.degree)
                weights = own.weights[..., None] * self._on_constant(own.tests)
                if term.trial:
                    yield -self._integrated(integral, values, own.shapes, weights)
                elif isinstance(integral, NonlinearIntegral):
                    constant = np.arange(len(self._indices)) == self._indices.zero
                    yield self._nonlinear(integral, values, weights * constant)
                else:
                    points = values.points.reshape(self._mesh.dimension, -1)
                    yield weights.ravel() @ integral.expander(self._indices)(points)

    def parts(self, sides: Integers) -> list[Floats]:
        """Chaos coefficients whose sum over the processes is the flux in through some sides."""
        nothing = np.zeros(len(self._indices))
        return [nothing, *self._from_residual(sides), *self._from_terms(sides)]

    def at_points(self, name: str) -> Iterator[Floats]:
        """The same for the points of that name, at which u is prescribed or has a stiff spring."""
        system, held = self._system, np.zeros(self._space.size)
        for trace in system.traces:
            if trace.datum.place.name == name and trace.component == self._component:
                held[trace.dofs] = 1
        yield -row_sums(held[system.partition.rows], self.residual)[: len(self._indices)]
        for integral in system.bilinear:
            if (place := integral.term.place).at and place.name == name and len(integral.members):
                own = sample_term(integral.term, self._space, integral.members, 0)
                basis = self._space.sample_at(np.array(place.at)[:, None])
                yield -self._integrated(integral, basis, own.shapes, self._on_constant(own.tests))

    def across(self, into: Integers, out_of: Integers) -> Floats:
        """The mean of what enters through some sides, and what leaves through those facing them."""
        return (np.sum(self.parts(into), axis=0) - np.sum(self.parts(out_of), axis=0)) / 2
