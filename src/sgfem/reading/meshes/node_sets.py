"""The boundaries that sets of nodes stand for."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Integers
from sgfem.core.remarks import remark
from sgfem.space.mesh.grid import Grid
from sgfem.space.mesh.groups import Groups


class _Incidence:
    """Finds the cells or facets whose vertices all lie in a set, in a time that goes by the set."""

    def __init__(self, vertices: Integers, count: int) -> None:
        self.vertices = vertices
        owners = np.repeat(np.arange(len(vertices)), vertices.shape[1])
        links = (np.ones(vertices.size, bool), (vertices.ravel(), owners))
        self._owners = csr_array(links, (count, len(vertices)))

    def split(self, chosen: Integers) -> tuple[Integers, Integers]:
        """Those that have all their vertices among the chosen, and those that have some."""
        touched, counts = np.unique(self._owners[chosen].indices, return_counts=True)
        whole = counts == self.vertices.shape[1]
        return touched[whole], touched[~whole]


def node_set_boundaries(
    grid: Grid, regions: Groups, sets: Mapping[str, Integers]
) -> Iterator[tuple[str, Integers]]:
    """The facets of each set of distinct vertices that does not fill a volume. There may be none.

    Outer facets come first. Inner ones count only where they reach a vertex that those do not, or
    an edge that cuts across a corner of the boundary would belong to it.
    """
    if not sets:
        return
    corners = grid.facet_vertices(np.arange(len(grid.facets.cell)))
    cells, facets = (_Incidence(each, grid.points.shape[1]) for each in (grid.cells, corners))
    for name, vertices in sets.items():
        if name in regions.members and np.isin(grid.cells[regions.members[name]], vertices).all():
            continue
        covered = facets.split(vertices)[0]
        if not len(covered):
            yield name, covered
            continue
        outer = grid.facets.sharing[covered] == 1
        inside = np.setdiff1d(vertices, corners[covered[outer]])
        if not np.isin(inside, grid.cells[cells.split(vertices)[1]]).all():
            continue
        found = covered[outer | np.isin(corners[covered], inside).any(axis=1)]
        if left := len(np.setdiff1d(inside, corners[found])):
            remark(
                f"The boundary {name!r} leaves out {left:,} nodes of its set, which span no side "
                "of a cell."
            )
        yield name, found
