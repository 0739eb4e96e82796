"""The families of elements that files hold, and where their nodes lie."""

from dataclasses import dataclass

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.construction import NODE_COUNTS

Corners = list[list[int]]  # for each edge or face, the corners that it has
_SAMPLE = 1000  # cells that are looked at to learn the order of the nodes


def corner_lists(words: str) -> Corners:
    """Words of digits, such as "01 12", as lists of numbers."""
    return [list(map(int, word)) for word in words.split()]


@dataclass(frozen=True)
class Family:
    """Elements of one shape, with the numbers of nodes that they may have."""

    dimension: int
    counts: tuple[int, ...]
    edges: Corners
    facets: Corners

    @property
    def corners(self) -> int:
        return self.counts[0]

    @property
    def quadrilaterals(self) -> Corners:
        """The faces with four corners. A quadrilateral is its own."""
        if (self.dimension, self.corners) == (2, 4):
            return [[0, 1, 2, 3]]
        return [facet for facet in self.facets if len(facet) == 4]

    @property
    def sites(self) -> Corners:
        """What the second-order nodes lie in the middle of, in the order of VTK."""
        return [*self.edges, *self.quadrilaterals, list(range(self.corners))]


FAMILIES = {
    "vertex": Family(0, (1,), [], []),
    **{
        shape.meshio_name: Family(
            shape.dimension, NODE_COUNTS[name], shape.edges.tolist(), shape.facets.tolist()
        )
        for name, shape in SHAPES.items()
    },
    "wedge": Family(
        3,
        (6, 15, 18),
        corner_lists("01 12 20 34 45 53 03 14 25"),
        corner_lists("0143 1254 2035 021 345"),
    ),
    "pyramid": Family(
        3,
        (5, 13, 14),
        corner_lists("01 12 23 30 04 14 24 34"),
        corner_lists("0321 014 124 234 304"),
    ),
}


def family_with(dimension: int, count: int) -> str | None:
    """The family whose elements have this dimension and this number of nodes."""
    for name, family in FAMILIES.items():
        if family.dimension == dimension and count in family.counts:
            return name
    return None


def in_vtk_order(points: Floats, family: Family, nodes: Integers) -> Integers:
    """Second-order cells with their nodes in the order of VTK, judged by where these lie.

    Formats agree on the corners but not on the rest, and some have changed their order or are
    written in two. One permutation serves all cells: the one that leaves them straightest.
    """
    from scipy.optimize import linear_sum_assignment

    sample = points[nodes[:: 1 + len(nodes) // _SAMPLE]].astype(float)
    sample -= sample[:, :1]
    sample /= np.abs(sample).max(axis=(1, 2), keepdims=True) + np.finfo(float).tiny
    given = sample[:, family.corners :]
    straight = [sample[:, site].mean(axis=1) for site in family.sites[: given.shape[1]]]
    agreement = np.nan_to_num(np.einsum("icx,cjx->ij", straight, given))
    order = linear_sum_assignment(agreement, maximize=True)[1]
    return nodes[:, [*range(family.corners), *(family.corners + order)]]
