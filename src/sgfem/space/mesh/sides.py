"""The sides of cells. An inner facet is two of them, and side s of cell c is c * sides + s."""

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.space.mesh.grid import cofactors
from sgfem.space.mesh.mesh import Mesh, locator

_ON_SIDE = 1e-7  # in the reference cell


def first_sides(mesh: Mesh, facets: Integers) -> Integers:
    """Facets as sides of the cells next to them; of two, the one with the lower number."""
    table = mesh._grid.facets
    return table.cell[facets].astype(np.int64) * table.of_cells.shape[1] + table.side[facets]


def second_sides(mesh: Mesh, facets: Integers) -> Integers:
    """Inner facets as sides of their other cells."""
    of_sides = mesh._grid.facets.of_cells.ravel()
    sides = np.setdiff1d(np.flatnonzero(np.isin(of_sides, facets)), first_sides(mesh, facets))
    order = np.argsort(of_sides[sides])
    return sides[order[of_sides[sides[order]].searchsorted(facets)]]


def side_cells(mesh: Mesh, sides: Integers) -> tuple[Integers, Integers]:
    """The cell of each side, and which of that cell's sides it is."""
    return np.divmod(sides, len(mesh._grid.shape.facets))


def side_facets(mesh: Mesh, sides: Integers) -> Integers:
    """The facet that each side is."""
    return mesh._grid.facets.of_cells.ravel()[sides]


def locate_on(mesh: Mesh, sides: Integers, points: Floats) -> tuple[Integers, Floats]:
    """For points on some sides: the side of each, and its place in the reference cell."""
    shape = mesh._grid.shape
    levels = (shape.normals * shape.corners[shape.facets[:, 0]]).sum(axis=1)
    own = np.isin(np.arange(mesh._grid.facets.of_cells.size), sides).reshape(mesh.cell_count, -1)
    cells, places = locator(mesh).locate(points, any_cell=True)
    gaps = np.where(own[cells], np.abs(places.T @ shape.normals.T - levels), np.inf)
    found = cells * own.shape[1] + gaps.argmin(axis=1)
    if not len(astray := np.flatnonzero(gaps.min(axis=1) > _ON_SIDE)):
        return found, places
    for some, point, cells, reference in locator(mesh).holders(points[:, astray]):
        gaps = np.where(own[cells], np.abs(reference.T @ shape.normals.T - levels), np.inf)
        ranked = np.lexsort((gaps.min(axis=1), point))
        best = ranked[np.unique(point[ranked], return_index=True)[1]]
        found[astray[some]] = cells[best] * own.shape[1] + gaps[best].argmin(axis=1)
        places[:, astray[some]] = reference[:, best]
    return found, places


def normals_at(mesh: Mesh, facets: Integers, points: Floats) -> Floats:
    """The unit normals of some facets, at points on them. Both are shaped (dimension, n)."""
    grid, (sides, reference) = mesh._grid, locate_on(mesh, first_sides(mesh, facets), points)
    (cells, which), gradients = side_cells(mesh, sides), grid.element.tabulate(reference)[1]
    cofactor, volumes = cofactors(np.einsum("ink,jnk->ijn", grid.nodes(cells), gradients))
    outward = np.einsum("ijn,nj->in", cofactor / volumes, grid.shape.normals[which])
    return outward / np.linalg.norm(outward, axis=0)
