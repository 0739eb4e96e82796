"""The flux through each named boundary, as a chaos expansion.

A stiff transfer condition counts as prescribing u, since ambient - u is lost to rounding. So do
the two sides of a contact, and periodic sides, in a system that is opened there.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.fluxes.advected import Carried
from sgfem.discrete.fluxes.boundary_flux import BoundaryFlux, flux_key, flux_name
from sgfem.discrete.fluxes.facet_sums import Field
from sgfem.discrete.fluxes.meter import AtSupportPoints, FluxMeter, Inflow
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import mapped, written
from sgfem.galerkin.low_rank.residual import Residual, largest_columns, row_sums
from sgfem.space.mesh.features import PeriodicSides
from sgfem.space.mesh.mesh import cut_facets, features_of, is_interior
from sgfem.space.mesh.periodicity import opposite_facets
from sgfem.space.mesh.sides import first_sides, second_sides
from sgfem.space.mesh.topology import linked
from sgfem.space.places import ALL, Place
from sgfem.space.search.singularities import support_points
from sgfem.space.space import Space

_ROUNDING = 2e-16  # of a prescribed value, which is all that drives a flux where u is constant
_NOISE = (1e-9, 1e-3)  # the least and the most of the largest flux that counts as solver error
_STIFF = 1e3  # how many times the diagonal of the cells that of a stiff transfer condition is


def _is_stiff(system: System, integral: Integral) -> bool:
    """Whether it is a transfer that outweighs the cells beside it, and so acts like a value."""
    term, made = integral.term, system.subdomain.made
    if not term.place.on_boundary or term.test.surface or integral.ignores_level:
        return False
    key = _is_stiff, term.place, term.test, term.trial
    if made.get(key, [None])[0] is not term.datum.root:
        stiff = integral.mean_matrix().diagonal() > _STIFF * system.variation_norm.diagonal
        made[key] = term.datum.root, bool(system.processes.sum(stiff.any()))
    return made[key][1]


def far_sides(space: Space, facets: Integers) -> Integers | None:
    """Facets of a cut as sides of the cells beyond it, or None if it has no two sides.

    Beyond is outside a closed cut. For another, it is away from the mesh's lower corner.
    """
    mesh, count = space.mesh, len(facets)
    sides = np.concatenate([first_sides(mesh, facets), second_sides(mesh, facets)])
    nodes, sample = space.side_nodes(sides), space.sample_sides(sides, 2)
    on_rim = (nodes[:, :, None] == np.roll(nodes, count, axis=0)[:, None]).any(axis=2)
    side, place = np.nonzero(~on_rim)
    faces = linked(side, len(sides) + nodes[side, place], len(sides) + space.size)[: len(sides)]
    low, extent = mesh._grid.points.min(axis=1), np.ptp(mesh._grid.points, axis=1)
    corner = low - extent * 1e-3 ** np.arange(1, mesh.dimension + 1)  # in no plane of symmetry
    assert sample.normals is not None
    outward = np.einsum(
        "inq,inq,nq->n", sample.normals, (sample.points.T - corner).T, sample.weights
    )
    far = np.bincount(faces, outward)[faces] < 0
    return sides[far] if (far[:count] != far[count:]).all() else None


class _Untied:
    """The space in which two periodic sides have unknowns of their own."""

    def __init__(self, system: System, sides: PeriodicSides) -> None:
        tied = system.space
        space = Space(tied.mesh, tied.order, tied.components, [sides])
        subdomain = Subdomain.of_cells(space, system.subdomain.cells, system.processes)
        self.system, numbers = System(system.data, subdomain), np.empty(space.size, np.int64)
        numbers[space.cell_dofs] = tied.cell_dofs
        self._rows = system.partition.local[numbers[subdomain.partition.rows]]

    def __call__(self, field: Field) -> Field:
        if self.system.data is not field.system.data:
            self.system = System(field.system.data, self.system.subdomain)
        u = mapped(lambda columns: columns[self._rows], field.u)
        return Field(field.system.restated(self.system, self._rows), field.indices, u)


class _Leg(NamedTuple):
    """A part of a flux, with its factor. It is measured in the system that is `untied`, if any."""

    inflow: Inflow | AtSupportPoints
    factor: float
    omitted: tuple[Place, ...]
    untied: _Untied | None = None


class _Routes:
    """How the flux of one component through each boundary of a mesh is measured."""

    def __init__(self, system: System, stiff: tuple[Place, ...], component: int) -> None:
        self._mesh, self._stiff, self._component = system.space.mesh, stiff, component
        places = [each.datum.place for each in system.traces if each.component == component]
        facets = (place.members(self._mesh) for place in [*places, *stiff])
        self._held = np.concatenate([np.empty(0, int), *facets])
        self.meter = self._meter(system, (), self._held[:0])
        self._legs: dict[str, list[_Leg] | None] = {}
        self._untied: dict[PeriodicSides, tuple[_Untied, FluxMeter]] = {}

    def _meter(self, system: System, cut: tuple[Place, ...], sides: Integers) -> FluxMeter:
        held = np.append(first_sides(self._mesh, self._held), sides)
        return FluxMeter(system, self._stiff + cut, held, self._component)

    def _across(
        self, meter: FluxMeter, into: Integers, out_of: Integers, untied: _Untied | None = None
    ) -> list[_Leg]:
        """The mean of what enters through some sides, and what leaves through those facing them."""
        pairs = (into, 0.5), (out_of, -0.5)
        return [_Leg(Inflow(meter, own), share, (*meter.omitted,), untied) for own, share in pairs]

    def _across_contact(self, system: System, facets: Integers) -> list[_Leg] | None:
        mesh, into = self._mesh, far_sides(system.space, facets)
        if into is None:
            return None
        places = [each.term.place for each in system.bilinear if each.term.test.jump]
        places = [place for place in places if np.isin(place.members(mesh), facets).any()]
        opened = np.concatenate([facets[:0], *(place.members(mesh) for place in places)])
        every, own = (
            np.append(first_sides(mesh, f), second_sides(mesh, f)) for f in (opened, facets)
        )
        return self._across(self._meter(system, (*places,), every), into, np.setdiff1d(own, into))

    def _route(self, system: System, facets: Integers) -> list[_Leg] | None:
        mesh = self._mesh
        if np.isin(facets, cut_facets(mesh)).all():
            return self._across_contact(system, facets)
        if not np.isin(facets[is_interior(mesh, facets)], self._held).all():
            return None
        legs = [_Leg(Inflow(self.meter, first_sides(mesh, facets)), 1.0, self._stiff)]
        for sides in features_of(mesh).periodic:
            pairs = np.array([sides.first, opposite_facets(mesh._grid, sides)])
            pairs = np.hstack([pairs, pairs[::-1]])
            if (unpaired := np.isin(pairs[0], facets) & ~np.isin(pairs[1], facets)).any():
                if sides not in self._untied:
                    untied = _Untied(system, sides)
                    both = first_sides(mesh, np.append(sides.first, sides.second))
                    self._untied[sides] = untied, self._meter(untied.system, (), both)
                untied, meter = self._untied[sides]
                into, out_of = first_sides(mesh, pairs[:, unpaired])
                legs += self._across(meter, into, out_of, untied)
        return legs

    def legs(self, system: System, boundary: str) -> list[_Leg] | None:
        """None for inner facets without a contact or a value, which have no side to count from."""
        if boundary not in self._legs:
            if boundary in support_points(self._mesh):
                inflow = AtSupportPoints(self.meter, system, boundary)
                self._legs[boundary] = [_Leg(inflow, 1.0, self._stiff)]
            else:
                self._legs[boundary] = self._route(system, self._mesh.boundary(boundary))
        return self._legs[boundary]


class Fluxes:
    """The fluxes of a state. Its residual is computed if one needs it, unless it is given."""

    def __init__(self, state: State, residual: Floats | Residual | None = None) -> None:
        self._state, self._system, self._made = state, state.system, state.system.subdomain.made
        self._fields: dict[_Untied | None, Field] = {
            None: Field(state.system, state.indices, state.u)
        }
        self._residuals: dict[Any, Floats | Residual] = {}
        self._reactions: dict[int, Floats] = {}
        if residual is not None:
            self._residuals[(), None] = residual
        self.stiff = tuple(
            e.term.place for e in self._system.bilinear if _is_stiff(self._system, e)
        )

    def routes(self, component: int) -> _Routes:
        """Those of a component, which are made once for a mesh."""
        held = (each.datum.place for each in self._system.traces if each.component == component)
        if (key := (_Routes, self.stiff, component, *held)) not in self._made:
            self._made[key] = _Routes(self._system, self.stiff, component)
        return self._made[key]

    def _field(self, untied: _Untied | None) -> Field:
        if untied and untied not in self._fields:
            self._fields[untied] = untied(self._fields[None])
        return self._fields[untied]

    def residual(
        self, omitted: tuple[Place, ...], untied: _Untied | None = None
    ) -> Floats | Residual:
        """That without the terms on some places."""
        if (omitted, untied) not in self._residuals:
            system, indices, u = self._field(untied)
            found: Floats | Residual
            if system.nonlinear and not (omitted or untied):  # Its solver has the terms ready.
                found = system.residual(written(u), indices, self._state.krylov)
            else:
                found = system.residual_without(u, indices, omitted)
            self._residuals[omitted, untied] = found
        return self._residuals[omitted, untied]

    def _reaction(self, omitted: tuple[Place, ...], untied: _Untied | None, test: Floats) -> Floats:
        """Boundaries that have all the held sides share their test function, and this product."""
        if id(test) not in self._reactions:
            sums = row_sums(test, self.residual(omitted, untied))
            self._reactions[id(test)] = -sums[: len(self._state.indices)]
        return self._reactions[id(test)]

    def conducted(self, boundary: str, component: int) -> list[Floats] | None:
        """This member's parts of a flux without the flow, or None if the boundary has none."""
        if (legs := self.routes(component).legs(self._system, boundary)) is None:
            return None
        parts = [np.zeros(len(self._state.indices))]
        for inflow, factor, omitted, untied in legs:
            own = inflow.parts(self._field(untied), partial(self._reaction, omitted, untied))
            parts += [factor * each for each in own]
        return parts

    def carried(self, boundary: str) -> list[Floats]:
        """This member's parts of what the flow carries in."""
        if (key := (Carried, boundary)) not in self._made:
            space = self._system.space
            self._made[key] = Carried(space, space.mesh.boundary(boundary))
        return [*self._made[key].parts(self._fields[None])]

    def total(self, parts: list[Floats]) -> Floats:
        """The chaos coefficients of a flux, from everyone's parts."""
        return self._system.processes.sum(np.sum(parts, axis=0))

    def through(self, boundary: str, component: int, with_flow: bool) -> Floats:
        """What flows in through a boundary that has a flux."""
        parts = self.conducted(boundary, component)
        assert parts is not None
        return self.total(parts + self.carried(boundary) if with_flow else parts)


def boundary_fluxes(state: State, residual: Floats | Residual) -> dict[str, BoundaryFlux]:
    """By `flux_key`, the flux in through each boundary that has one, and across each contact."""
    system, processes, mesh = state.system, state.system.processes, state.system.space.mesh
    components, totals, gross, imbalance = system.space.components, {}, 0.0, 0.0
    fluxes, rows = Fluxes(state, residual), system.partition.rows
    left, flows = fluxes.residual(fluxes.stiff), system.data.equation.advection
    for component in range(components):
        meter = fluxes.routes(component).meter
        held = meter.on_held.astype(bool)
        gross = max(gross, np.abs(largest_columns(left)[held]).sum(axis=0).max())
        for name in dict.fromkeys([*mesh.boundaries, ALL]):
            if (parts := fluxes.conducted(name, component)) is not None:
                totals[key := flux_key(name, component, components)] = fluxes.total(parts)
                if flows:
                    parts += fluxes.carried(name)
                    totals[flux_name(key, with_flow=True)] = fluxes.total(parts)
                gross = max(gross, np.abs(parts).max())
        free = ~(held | system.fixed[rows]) & (rows % components == component)
        imbalance = max(imbalance, float(np.linalg.norm(processes.sum(row_sums(free, left)))))
    gross = processes.sum(gross)
    noise = float(np.clip(100 * imbalance, _NOISE[0] * gross, _NOISE[1] * gross))
    mean = np.abs(state.u[:, state.indices.zero]) * system.fixed[system.partition.rows]
    noise = max(noise, _ROUNDING * processes.sum(np.abs(system.mean_matrix.diagonal()) @ mean))
    return {name: BoundaryFlux(total, noise) for name, total in totals.items()}
