"""Measure what flows in through sides of cells.

Where u is prescribed, the flux is what the residual leaves over at the fixed unknowns. This
conserves mass exactly, and converges as fast as the energy does. An unknown that two such
boundaries share is split between them, and the split is corrected by integrating the flux
itself over the facets around it. Elsewhere the terms on the facets give the flux.

The weights for that depend only on the mesh. They are made once, and serve every time step,
sample and index set.
"""

from collections.abc import Callable, Collection, Iterator
from functools import cached_property

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.assembly.shape_values import applied, applied_in, sample_term
from sgfem.discrete.fluxes.facet_sums import FacetSum, Field, Weights, in_batches
from sgfem.discrete.system import System
from sgfem.space.mesh.mesh import axis_facets, cut_facets, is_interior
from sgfem.space.mesh.sides import first_sides, side_cells, side_facets
from sgfem.space.places import Place
from sgfem.space.space import Sample

_NEGLIGIBLE = 1e-9  # as a value of a test function that is about 1 where it counts

Reaction = Callable[[Floats], Floats]  # from a test function to what the residual leaves over


class FluxMeter:
    """For one component, where the residual gives the flux on the sides `held`.

    The terms on the `omitted` places are to be left out of that residual.
    """

    def __init__(
        self, system: System, omitted: Collection[Place], held: Integers, component: int
    ) -> None:
        self.space, self.partition = space, _ = system.space, system.partition
        self.omitted, self.component = omitted, component
        # Nothing flows through the axis, and data may be infinite there.
        self.held = held[~np.isin(side_facets(space.mesh, held), axis_facets(space.mesh))]
        self.is_held = np.zeros(space.size // space.components, bool)
        self.is_held[space.side_nodes(self.held)] = True

    @cached_property
    def around(self) -> Sample:
        """The shape functions on the held sides."""
        return self.space.sample_sides(self.held, 2 * self.space.order)

    @cached_property
    def on_held(self) -> Floats:
        """1 for this member's unknowns that are held."""
        return self.by_row(self.is_held)

    def by_row(self, at_nodes: Array) -> Floats:
        """Values at the nodes as the component of this member's unknowns."""
        values = np.zeros(self.space.size)
        values[self.component :: self.space.components] = at_nodes
        return values[self.partition.rows]

    def on_constant(self, shapes: Floats) -> Floats:
        """From an operator on each unknown, its rows on the constant 1 in the component."""
        return shapes[..., self.component :: self.space.components].sum(axis=3)

    def weights(self, integral: Integral, members: Integers, degree: int) -> Weights:
        """Those of a term on some facets or at a point, tested with the constant 1."""
        own = sample_term(integral.term, self.space, members, degree)
        tested = own.weights[..., None] * self.on_constant(own.tests)
        sample = self.space.sample_facets(members, degree) if integral.term.is_nonlinear else own
        if integral.term.trial:
            return Weights(sample, own.dofs, -np.einsum("fqr,fqri->fqi", tested, own.shapes))
        return Weights(sample, own.dofs, tested.sum(axis=2))


class Inflow:
    """What flows in through some sides."""

    def __init__(self, meter: FluxMeter, sides: Integers) -> None:
        self._meter, self._sides, self._space = meter, sides, meter.space
        self._on_facets, self._at_rim = FacetSum(self._of_term), FacetSum(self._of_rim)
        self._test: Floats | None = None
        if (inside := np.isin(meter.held, sides)).any():
            self._split(inside)

    def _split(self, inside: Array) -> None:
        """Find the test function, and the sides on which it is neither 0 nor 1."""
        meter, mesh, nodes = self._meter, self._space.mesh, len(self._meter.is_held)
        self._test, self._shared = meter.is_held.astype(float), meter.held[:0]
        if not inside.all():
            around = meter.around
            measures = np.einsum("fq,fqi->fi", around.weights, around.shapes[:, :, 0] ** 2)
            own = np.bincount(around.dofs[inside].ravel(), measures[inside].ravel(), nodes)
            whole = np.bincount(around.dofs.ravel(), measures.ravel(), nodes)
            self._test *= own / np.maximum(whole, np.finfo(float).tiny)
            tested = np.einsum("fqi,fi->fq", around.shapes[:, :, 0], self._test[around.dofs])
            shared = meter.held[np.abs(tested - inside[:, None]).max(axis=1) > _NEGLIGIBLE]
            facets = side_facets(mesh, shared)
            self._shared = shared[~is_interior(mesh, facets) | np.isin(facets, cut_facets(mesh))]
        self._on_residual = meter.on_held if inside.all() else meter.by_row(self._test)

    def _of_rim(self, integral: Integral, degree: int) -> Iterator[Weights]:
        """The flux of a term on cells, times what the test function misses of 0 or 1."""
        meter, space, term = self._meter, self._space, integral.term
        conormal = term.test.conormal(meter.component)
        near = np.isin(side_cells(space.mesh, self._shared)[0], integral.members)
        assert term.trial and self._test is not None
        for some in in_batches(space, self._shared[near]):
            values, slopes = (space.sample_sides(some, degree, g) for g in (False, True))
            tested = np.einsum("fqi,fi->fq", values.shapes[:, :, 0], self._test[values.dofs])
            misses = values.weights * (np.isin(some, self._sides)[:, None] - tested)
            normals = meter.on_constant(applied(conormal, space, values, values))
            shapes = applied_in(side_cells(space.mesh, some)[0], term.trial, space, values, slopes)
            weights = np.einsum("fqr,fqri->fqi", misses[..., None] * normals, shapes)
            yield Weights(values, space.dofs_of(values.dofs), weights)

    def _of_term(self, integral: Integral, degree: int) -> Iterator[Weights]:
        members = integral.members
        own = members[np.isin(first_sides(self._space.mesh, members), self._sides)]
        return (
            self._meter.weights(integral, some, degree) for some in in_batches(self._space, own)
        )

    def parts(self, field: Field, reaction: Reaction) -> Iterator[Floats]:
        """Chaos coefficients whose sum over the processes is the flux."""
        system = field.system
        if self._test is not None:
            yield reaction(self._on_residual)
            if len(self._shared):
                on_cells = (each for each in system.with_trials if not each.term.place.on_boundary)
                fluxes = [each for each in on_cells if each.term.test.differentiates]
                degree = max(2 * self._space.order, *(each.degree for each in fluxes))
                for integral in fluxes:
                    yield from self._at_rim(integral, degree, field)
        for integral in system.integrals:
            term = integral.term
            if term.place.on_boundary and not (term.test.jump or term.place in self._meter.omitted):
                yield from self._on_facets(integral, integral.degree, field)


class AtSupportPoints:
    """The force at the points of a name, where u is prescribed or has a stiff spring."""

    def __init__(self, meter: FluxMeter, system: System, name: str) -> None:
        held = np.zeros(system.space.size)
        for trace in system.traces:
            if trace.datum.place.name == name and trace.component == meter.component:
                held[trace.dofs] = 1
        self._name, self._on_residual = name, held[system.partition.rows]
        self._springs = FacetSum(
            lambda own, degree: iter([meter.weights(own, own.members, degree)])
        )

    def parts(self, field: Field, reaction: Reaction) -> Iterator[Floats]:
        """Chaos coefficients whose sum over the processes is the force."""
        yield reaction(self._on_residual)
        for integral in field.system.bilinear:
            if (
                (place := integral.term.place).at
                and place.name == self._name
                and len(integral.members)
            ):
                yield from self._springs(integral, 0, field)
