"""The flux through each named boundary, as a chaos expansion.

A stiff transfer condition counts as prescribing u, since ambient - u is lost to rounding. So do
the two sides of a contact, and periodic sides, in a system that is opened there.
"""

import weakref

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.fluxes.advected import Carried
from sgfem.discrete.fluxes.boundary_flux import BoundaryFlux, flux_key, flux_name
from sgfem.discrete.fluxes.meter import FluxMeter
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import Block, mapped, written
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

_UNTIED: weakref.WeakKeyDictionary[System, dict[PeriodicSides, System]] = (
    weakref.WeakKeyDictionary()
)


def _is_stiff(system: System, integral: Integral) -> bool:
    """Whether it is a transfer that outweighs the cells beside it, and so acts like a value."""
    term = integral.term
    if integral.ignores_level or not term.place.on_boundary or term.test.surface:
        return False
    stiff = integral.mean_matrix().diagonal() > _STIFF * system.variation_norm.diagonal
    return bool(system.processes.sum(stiff.any()))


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


def _untied(system: System, sides: PeriodicSides) -> System:
    """The system in which two periodic sides have unknowns of their own. It is made once."""
    known, tied = _UNTIED.setdefault(system, {}), system.space
    if sides not in known:
        space = Space(tied.mesh, tied.order, tied.components, [sides])
        subdomain = Subdomain.of_cells(space, system.subdomain.cells, system.processes)
        known[sides] = System(system.data, subdomain)
    return known[sides]


class _Fluxes:
    """The fluxes of one component of a state, as lists of parts."""

    def __init__(self, state: State, residual: Floats | Residual, component: int) -> None:
        self._state, self._system, self._component = state, state.system, component
        system, self._mesh = state.system, state.system.space.mesh
        self._stiff = [each.term.place for each in system.bilinear if _is_stiff(system, each)]
        places = [each.datum.place for each in system.traces if each.component == component]
        facets = (place.members(self._mesh) for place in places + self._stiff)
        self._held = np.concatenate([np.empty(0, int), *facets])
        self.meter = self._meter(
            system, state.u, [], self._held[:0], None if self._stiff else residual
        )
        self._untied_meters: dict[PeriodicSides, FluxMeter] = {}

    def _meter(
        self,
        system: System,
        u: Block,
        cut: list[Place],
        sides: Integers,
        residual: Floats | Residual | None = None,
    ) -> FluxMeter:
        indices, omitted = self._state.indices, self._stiff + cut
        if residual is None:
            residual = system.residual_without(u, indices, omitted)
        held = np.append(first_sides(self._mesh, self._held), sides)
        return FluxMeter(system, indices, u, residual, omitted, held, self._component)

    def _untied_meter(self, sides: PeriodicSides) -> FluxMeter:
        system, untied = self._system, _untied(self._system, sides)
        tied = np.empty(untied.space.size, np.int64)
        tied[untied.space.cell_dofs] = system.space.cell_dofs
        rows = system.partition.local[tied[untied.partition.rows]]
        u = mapped(lambda columns: columns[rows], self._state.u)
        untied = system.restated(untied, rows)
        return self._meter(
            untied, u, [], first_sides(self._mesh, np.append(sides.first, sides.second))
        )

    def _across_contact(self, facets: Integers) -> list[Floats] | None:
        mesh, into = self._mesh, far_sides(self._system.space, facets)
        if into is None:
            return None
        places = [each.term.place for each in self._system.bilinear if each.term.test.jump]
        places = [place for place in places if np.isin(place.members(mesh), facets).any()]
        opened = np.concatenate([facets[:0], *(place.members(mesh) for place in places)])
        every, own = (
            np.append(first_sides(mesh, f), second_sides(mesh, f)) for f in (opened, facets)
        )
        meter = self._meter(self._system, self._state.u, places, every)
        return [meter.across(into, np.setdiff1d(own, into))]

    def through(self, facets: Integers) -> list[Floats] | None:
        """None for inner facets without a contact or a value, which have no side to count from."""
        mesh = self._mesh
        if np.isin(facets, cut_facets(mesh)).all():
            return self._across_contact(facets)
        if not np.isin(facets[is_interior(mesh, facets)], self._held).all():
            return None
        parts = self.meter.parts(first_sides(mesh, facets))
        for sides in features_of(mesh).periodic:
            pairs = np.array([sides.first, opposite_facets(mesh._grid, sides)])
            pairs = np.hstack([pairs, pairs[::-1]])
            if (unpaired := np.isin(pairs[0], facets) & ~np.isin(pairs[1], facets)).any():
                into, out_of = first_sides(mesh, pairs[:, unpaired])
                if sides not in self._untied_meters:
                    self._untied_meters[sides] = self._untied_meter(sides)
                parts.append(self._untied_meters[sides].across(into, out_of))
        return parts


class Fluxes:
    """Single fluxes of a state."""

    def __init__(self, state: State) -> None:
        self._state, self._components = state, dict[int, _Fluxes]()
        self._residual = state.system.residual(written(state.u), state.indices, state.krylov)

    def through(self, boundary: str, component: int, with_flow: bool) -> Floats:
        """The chaos coefficients of what flows in through a boundary that has a flux."""
        system = self._state.system
        if component not in self._components:
            self._components[component] = _Fluxes(self._state, self._residual, component)
        facets = system.space.mesh.boundary(boundary)
        parts = self._components[component].through(facets)
        assert parts is not None
        if with_flow:
            parts.append(Carried(self._state).through(facets))
        return system.processes.sum(np.sum(parts, axis=0))


def boundary_fluxes(state: State, residual: Floats | Residual) -> dict[str, BoundaryFlux]:
    """By `flux_key`, the flux in through each boundary that has one, and across each contact."""
    system, processes, mesh = state.system, state.system.processes, state.system.space.mesh
    components, totals, gross, imbalance = system.space.components, {}, 0.0, 0.0
    for component in range(components):
        fluxes = _Fluxes(state, residual, component)
        left, held = fluxes.meter.residual, fluxes.meter.held_rows
        gross = max(gross, np.abs(largest_columns(left)[held]).sum(axis=0).max())
        for name in dict.fromkeys([*mesh.boundaries, ALL]):
            if (parts := fluxes.through(mesh.boundary(name))) is not None:
                if name in support_points(mesh):
                    parts += fluxes.meter.at_points(name)
                gross = max(gross, np.abs(parts).max())
                totals[flux_key(name, component, components)] = processes.sum(np.sum(parts, axis=0))
        rows = system.partition.rows
        free = ~(held | system.fixed[rows]) & (rows % components == component)
        imbalance = max(imbalance, float(np.linalg.norm(processes.sum(row_sums(free, left)))))
    if system.data.equation.has_flow:
        carried, conducted, totals = Carried(state), totals, {}
        for name, total in conducted.items():
            more = carried.through(mesh.boundary(name))
            gross = max(gross, np.abs(more).max())
            totals |= {name: total, flux_name(name, with_flow=True): total + processes.sum(more)}
    gross = processes.sum(gross)
    noise = float(np.clip(100 * imbalance, _NOISE[0] * gross, _NOISE[1] * gross))
    mean = np.abs(state.u[:, state.indices.zero]) * system.fixed[system.partition.rows]
    noise = max(noise, _ROUNDING * processes.sum(np.abs(system.mean_matrix.diagonal()) @ mean))
    return {name: BoundaryFlux(total, noise) for name, total in totals.items()}
