"""Relate a mesh to a refinement of it, where the steps between them are not known."""

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats, Integers
from sgfem.space.mesh.mesh import Mesh, cell_centres, facet_centres, features_of
from sgfem.space.mesh.topology import first_places
from sgfem.space.search.location import Locator
from sgfem.space.space import Space, sparse_rows

_INWARD = 1e-10  # of the way to the centre
_ON_FACET = 1e-6  # in the reference cell


def inward(space: Space, reference: Floats) -> Floats:
    """Reference points moved off the facets, so that each is on one side of a jump in u."""
    return reference + _INWARD * (space.element.shape.centre - reference)


def node_points(space: Space, dofs: Integers) -> Floats:
    """The points at which some dofs are the value, each just inside a cell that has it."""
    cells, local = np.divmod(first_places(space.cell_dofs)[dofs], space.element.size)
    nodes = inward(space, space.element.nodes)
    return space.mesh._grid.map_each(cells, nodes[..., None], local)[..., 0]


def values_at_nodes(space: Space, other: Space, nodes: Integers) -> csr_array:
    """The matrix from the unknowns of a space to its components at nodes of another, scalar one."""
    if other.mesh._grid is not space.mesh._grid:
        return space.evaluation(node_points(other, nodes))
    cells, local = np.divmod(first_places(other.cell_nodes)[nodes], other.element.size)
    values = space.element.values(other.element.nodes)[local]
    return space.by_component(sparse_rows(values, space.cell_nodes[cells], space.scalar.size))


def _coarse_facets(coarse: Mesh, locator: Locator, fine: Mesh, facets: Integers) -> Integers:
    """The coarse facet that each fine one lies in, or -1."""
    shape, (cells, reference) = coarse._grid.shape, locator.locate(facet_centres(fine, facets))
    levels = (shape.normals * shape.corners[shape.facets[:, 0]]).sum(axis=1)
    gaps = np.abs(reference.T @ shape.normals.T - levels)
    found = coarse._grid.facets.of_cells[cells, gaps.argmin(axis=1)]
    return np.where(gaps.min(axis=1) < _ON_FACET, found, -1)


def changed_part(coarse: Mesh, fine: Mesh) -> str | None:
    """A region or a boundary that is not the same in both meshes, in words, if there is one."""
    if not features_of(coarse).is_like(features_of(fine)):
        return "A contact, a periodic side, a source or the axis"
    for own, other in ((coarse.regions, fine.regions), (coarse.boundaries, fine.boundaries)):
        if different := own.keys() ^ other.keys():
            return f"The part {min(different)!r}"
    same, locator = coarse.cell_count == fine.cell_count, Locator(coarse._grid)
    parents: Integers = np.arange(fine.cell_count)
    if coarse.regions and not same:
        parents = locator.locate(cell_centres(fine))[0]
    for name, cells in coarse.regions.items():
        if not np.array_equal(np.flatnonzero(np.isin(parents, cells)), fine.regions[name]):
            return f"The region {name!r}"
    for name, facets in coarse.boundaries.items():
        found = fine.boundaries[name]
        if len(found) and not same:
            found = _coarse_facets(coarse, locator, fine, found)
        if not np.array_equal(np.unique(found), facets):
            return f"The boundary {name!r}"
    return None
