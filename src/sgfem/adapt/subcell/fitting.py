"""Fit a mesh to the interfaces at which the data jump, so that no cell lies on both sides.

Elements cannot bend inside a cell, so a jump there slows convergence to the first order. An
interface along the grid cuts whole sheets of quadrilaterals or hexahedra. Any other needs
simplices, whose edges are cut where it crosses them. A curved one becomes a polygon, which is
fitted again after each refinement.
"""

import itertools
from collections.abc import Collection

import numpy as np

from sgfem.adapt.subcell.crossings import NEAR, Found, Interface, Level, interfaces
from sgfem.core.arrays import Array, Integers
from sgfem.discrete.data import Data
from sgfem.space.mesh.lines import Lines
from sgfem.space.mesh.mesh import Mesh, features_of
from sgfem.space.mesh.topology import first_places, number_sets
from sgfem.space.refinement.cutting import cut, edges_of, into_simplices
from sgfem.space.refinement.moving import held_vertices, moved, straightened
from sgfem.space.refinement.refine import Refinement, halving, twins_of

_GROWTH = 3  # A mesh may grow by this factor, and by the cells below, for the sake of a fit.
_SPARE_CELLS = {1: 20_000, 2: 20_000, 3: 5000}
_SHEET_ROUNDS = 40  # each of which cuts a sheet once
_LAYER_ROUNDS = 2
_REACH = 0.3  # of an edge: a vertex that is nearer to a crossing moves there, to leave no sliver
_TRIANGLE_ORDER = 4  # the highest


def _affordable(mesh: Mesh) -> int:
    return _GROWTH * mesh.cell_count + _SPARE_CELLS[mesh.dimension]


def _members(mesh: Mesh, interface: Interface, pairs: Integers) -> tuple[Integers, Array]:
    """The cells that an interface may cut, and which pairs of their corners bear its datum."""
    grid, members = mesh._grid, interface.members(mesh)
    if not interface.datum.place.on_boundary:
        return members, np.ones((len(members), len(pairs)), bool)
    on_sides = np.array([np.isin(pairs, facet).all(axis=1) for facet in grid.shape.facets])
    return grid.facets.cell[members], on_sides[grid.facets.side[members]]


def _crossings(mesh: Mesh, interface: Interface, pairs: Integers) -> tuple[Integers, Array, Found]:
    """The same, with the crossings between those pairs. A shared line is searched once."""
    grid, (cells, borne) = mesh._grid, _members(mesh, interface, pairs)
    found, (row, pair) = np.full((2, *borne.shape), np.nan), np.nonzero(borne)
    if len(row):
        ends = grid.cells[cells[row, None], pairs[pair]]
        numbers = number_sets(ends)
        first = first_places(numbers)
        lines = Lines.between(grid, cells[row[first]], pairs[pair[first]])
        own = np.array(interface.crossings(lines))[:, numbers]
        found[:, row, pair] = np.where(ends[:, 0] == ends[first[numbers], 0], own, 1 - own)
    return cells, borne, Found(*found)


def _cut(refinement: Refinement, cells: Integers, places: Array) -> Refinement:
    mesh, (row, edge) = refinement.mesh, np.nonzero(~np.isnan(places))
    if not len(row):
        return refinement
    everywhere = np.full((mesh.cell_count, places.shape[1]), np.nan)
    everywhere[cells[row], edge] = places[row, edge]
    return refinement.then(cut(mesh._grid, everywhere, twins_of(mesh)))


def as_simplices(refinement: Refinement, moving: bool) -> Refinement:
    """Go on to simplices. A diagonal follows the map onto its cell, unless it may be `moving`."""
    grid = refinement.mesh._grid
    refinement = refinement.then(into_simplices(grid))
    if moving and grid.curved is None and grid.shape.dimension == 2:
        return Refinement(straightened(refinement.mesh), refinement.split)
    return refinement


class Fitter:
    """Fits meshes to the data of a problem, `without` some keys and what would cost too much."""

    def __init__(self, data: Data, without: Collection[str] = ()) -> None:
        self.interfaces = [each for each in interfaces(data) if each.datum.key not in without]
        self._order = data.space.order

    def __call__(self, refinement: Refinement, moving: bool) -> Refinement:
        """Go on to a fitted mesh. If vertices are `moving`, it holds the coarse one only nearly."""
        refinement = self.by_sheets(refinement)
        if self.can_split(refinement.mesh):
            if not any(self._is_slanted(refinement.mesh, each) for each in self.interfaces):
                return refinement
            refinement = as_simplices(refinement, moving)
        most = _affordable(refinement.mesh)
        for interface in self.interfaces if refinement.mesh._grid.shape.is_simplex else ():
            if (fitted := self._by_edges(refinement, interface, moving)).mesh.cell_count <= most:
                refinement = fitted
        return refinement

    def more_closely(self, mesh: Mesh) -> Refinement:
        """Fit a mesh without moving it, and halve the sides of polygons that stand for curves.

        In the plane they are halved twice, since two more orders gain as much within the cells.
        A map may have a jump at every pixel, so that each round would multiply the cells.
        """
        fitted = self(Refinement.none(mesh), moving=False)
        twice = mesh.dimension == 2 and all(isinstance(each, Level) for each in self.interfaces)
        for again in range(1 + twice):
            mesh, near = fitted.mesh, np.zeros(fitted.mesh.cell_count, bool)
            for each in self.interfaces:
                on_it = np.isin(mesh._grid.cells, each.vertices(mesh))
                near |= on_it.sum(axis=1) >= mesh.dimension
                if isinstance(each, Level) and not (again or each.datum.place.on_boundary):
                    near[each.members(mesh)] = True
            if not near.any():
                break
            halved = fitted.then(halving(mesh, near))
            if (closer := self(halved, moving=False)).mesh is halved.mesh:
                break
            fitted = closer
        return fitted

    def can_split(self, mesh: Mesh) -> bool:
        """Whether it has quadrilaterals or hexahedra, and simplices could take their place."""
        periodic = features_of(mesh).periodic if mesh.dimension == 3 else ()
        turned = any((sides.matrix != np.eye(3)).any() for sides in periodic)
        return mesh.shape in ("quad", "hex") and self._order <= _TRIANGLE_ORDER and not turned

    def by_sheets(self, refinement: Refinement) -> Refinement:
        """Fit intervals, quadrilaterals or hexahedra to the interfaces that run along them."""
        mesh, most = refinement.mesh, _affordable(refinement.mesh)
        for interface in () if mesh._grid.shape.is_simplex else self.interfaces:
            fitted = refinement
            for _ in range(_SHEET_ROUNDS):
                before, fitted = fitted, _cut(fitted, *_along_sheets(fitted.mesh, interface))
                if fitted is before or fitted.mesh.cell_count > most:
                    break
            refinement = fitted if fitted.mesh.cell_count <= most else refinement
        return refinement

    def _is_slanted(self, mesh: Mesh, interface: Interface) -> bool:
        """Whether it cuts a cell other than along its axes. It may go from corner to corner."""
        shape = mesh._grid.shape
        if not np.isnan(_along_sheets(mesh, interface)[1]).all():
            return False  # It has more sheets than are affordable.
        pairs = np.array(list(itertools.combinations(range(len(shape.corners)), 2)))
        return not np.isnan(_crossings(mesh, interface, pairs)[2].places).all()

    def _by_edges(self, refinement: Refinement, interface: Interface, moving: bool) -> Refinement:
        """A thin layer first gets vertices along its middle, so that no edge grazes it."""
        edges, old = refinement.mesh._grid.shape.edges, refinement.mesh._grid.points.shape[1]
        cells, _, found = _crossings(refinement.mesh, interface, edges)
        for _round in range(_LAYER_ROUNDS):
            if not np.isnan(found.between).all():
                refinement = _cut(refinement, cells, found.between)
                cells, _, found = _crossings(refinement.mesh, interface, edges)
        if moving and not np.isnan(found.places).all():
            mesh = self._snapped(refinement.mesh, cells, found.places, old)
            refinement = Refinement(mesh, refinement.split)
            cells, _, found = _crossings(mesh, interface, edges)
        return _cut(refinement, cells, found.places)

    def _snapped(self, mesh: Mesh, cells: Integers, places: Array, old: int) -> Mesh:
        """The mesh with each of its `old` vertices on a near crossing, if it is free to move."""
        grid, held = mesh._grid, held_vertices(mesh)
        held[old:] = True
        for interface in self.interfaces:
            held[interface.vertices(mesh)] = True
        row, edge = np.nonzero(np.abs(places - 0.5) > 0.5 - _REACH)
        pairs, near = grid.shape.edges[edge], places[row, edge]
        vertices = grid.cells[cells[row], np.where(near < 0.5, *pairs.T)]
        targets = Lines.between(grid, cells[row], pairs).at(near[:, None])[..., 0]
        ways, shifts = targets - grid.points[:, vertices], np.zeros(grid.points.shape)
        order = np.argsort(np.linalg.norm(ways, axis=0), kind="stable")
        own, first = np.unique(vertices[order], return_index=True)
        shifts[:, own] = ways[:, order[first]] * ~held[own]
        return moved(mesh, shifts)


def _along_sheets(mesh: Mesh, interface: Interface) -> tuple[Integers, Array]:
    """Cells, and the places at which an interface crosses all their edges along one axis."""
    cells, borne, found = _crossings(mesh, interface, edges_of(mesh._grid.shape))
    by_axis = (len(cells), mesh.dimension, 2 ** (mesh.dimension - 1))
    places, borne = found.places.reshape(by_axis), borne.reshape(by_axis)
    highest = np.where(borne, places, 0).max(axis=2, keepdims=True)
    alike = (~borne | (highest - places < NEAR / 2)).all(axis=2, keepdims=True)
    return cells, np.where(alike, places, np.nan).reshape(found.places.shape)
