"""The sides of cells. An inner facet is two of them, and side s of cell c is c * sides + s."""

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.space.mesh.grid import cofactors
from sgfem.space.mesh.mesh import Mesh, locator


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


def normals_at(mesh: Mesh, facets: Integers, points: Floats) -> Floats:
    """The unit normals of some facets, at points on them. Both are shaped (dimension, n)."""
    grid, shape, normals = mesh._grid, mesh._grid.shape, np.empty(points.shape)
    levels = (shape.normals * shape.corners[shape.facets[:, 0]]).sum(axis=1)
    own = np.isin(np.arange(grid.facets.of_cells.size), first_sides(mesh, facets))
    for some, point, cells, reference in locator(mesh).holders(points):
        gaps = np.abs(reference.T @ shape.normals.T - levels)
        gaps[~own.reshape(mesh.cell_count, -1)[cells]] = np.inf
        ranked = np.lexsort((gaps.min(axis=1), point))
        best = ranked[np.unique(point[ranked], return_index=True)[1]]
        gradients = grid.element.tabulate(reference[:, best])[1]
        cofactor, volumes = cofactors(np.einsum("ink,jnk->ijn", grid.nodes(cells[best]), gradients))
        outward = np.einsum("ijn,nj->in", cofactor / volumes, shape.normals[gaps[best].argmin(1)])
        normals[:, some] = outward / np.linalg.norm(outward, axis=0)
    return normals
