"""The connected pieces of a mesh."""

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.space.mesh.mesh import Mesh, facet_cells, outer_facets
from sgfem.space.mesh.periodicity import opposite_facets
from sgfem.space.mesh.topology import linked
from sgfem.space.search.location import Locator


def connected_pieces(mesh: Mesh, barriers: Integers | None = None) -> Integers:
    """A label from 0 for each cell, the same for cells that are joined through facets.

    With `barriers`, these facets do not join, and periodic sides do.
    """
    grid = mesh._grid
    first, sides = np.nonzero(~np.isin(grid.facets.of_cells, () if barriers is None else barriers))
    links = [[first, grid.facets.cell[grid.facets.of_cells[first, sides]]]]
    for pair in () if barriers is None else mesh._features.periodic:
        links.append([facet_cells(mesh, f) for f in (pair.first, opposite_facets(grid, pair))])
    first, second = np.hstack(links)
    return linked(first, second, mesh.cell_count)


def loose_contact(mesh: Mesh) -> Floats | None:
    """A point where two pieces touch or overlap although they are not joined, if there is one."""
    pieces, grid = connected_pieces(mesh), mesh._grid
    if not pieces.any():
        return None
    points = grid.points[:, np.unique(grid.facet_vertices(outer_facets(mesh)))]
    for some, point, cells, _ in Locator(grid).holders(points):
        if (shared := (point[1:] == point[:-1]) & (pieces[cells[1:]] != pieces[cells[:-1]])).any():
            return points[:, some.start + point[shared.argmax()]]
    return None
