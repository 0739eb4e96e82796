"""Move inner vertices of a mesh of simplices, without changing any of its named parts."""

from dataclasses import replace

import numpy as np

from sgfem.core.arrays import Array, Floats
from sgfem.space.elements.reference import element
from sgfem.space.mesh.grid import Grid, cofactors
from sgfem.space.mesh.mesh import Mesh, features_of, mesh_from_parts, outer_facets

_SHRINKING = 0.3  # the least share of its volume that a cell keeps


def held_vertices(mesh: Mesh) -> Array:
    """A mask of those on the outer boundary, on a named one, or between two regions."""
    grid = mesh._grid
    held = np.zeros(grid.points.shape[1], bool)
    held[grid.facet_vertices(np.concatenate([outer_facets(mesh), *mesh.boundaries.values()]))] = 1
    around = np.bincount(grid.cells.ravel())
    for cells in mesh.regions.values():
        inside = np.bincount(grid.cells[cells].ravel(), minlength=len(held))
        held |= (inside > 0) & (inside < around)
    return held


def _shifted(grid: Grid, shifts: Floats) -> Grid:
    if grid.curved is None:
        return replace(grid, points=grid.points + shifts)
    weights = element(grid.shape, 1).values(grid.element.nodes)
    curved = grid.curved + shifts[:, grid.cells] @ weights.T
    return replace(grid, points=grid.points + shifts, curved=curved)


def straightened(mesh: Mesh) -> Mesh:
    """The mesh with straight edges between the same vertices."""
    grid = replace(mesh._grid, curved=None)
    return mesh_from_parts(grid, mesh._regions, mesh._boundaries, features_of(mesh))


def moved(mesh: Mesh, shifts: Floats) -> Mesh:
    """The mesh with its vertices shifted, except for those that would flatten a cell."""
    grid, shifts = mesh._grid, shifts.copy()
    cells = np.flatnonzero(shifts[:, grid.cells].any(axis=(0, 2)))

    def volumes(of: Grid) -> Floats:
        return cofactors(of.jacobians(cells, grid.element.nodes))[1]

    before = volumes(grid)
    while True:
        after = _shifted(grid, shifts)
        flat = grid.cells[cells[(volumes(after) / before).min(axis=1) < _SHRINKING]]
        if not len(flat):
            return mesh_from_parts(after, mesh._regions, mesh._boundaries, features_of(mesh))
        furthest = np.linalg.norm(shifts[:, flat], axis=0).argmax(axis=1)
        shifts[:, flat[np.arange(len(flat)), furthest]] = 0
