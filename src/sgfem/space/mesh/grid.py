"""Cells without names, and the maps onto them from the reference cell."""

import functools
from dataclasses import dataclass

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.space.elements.quadrature import cell_rule, facet_rule
from sgfem.space.elements.reference import Element, element
from sgfem.space.elements.shapes import Shape
from sgfem.space.mesh.topology import Facets, number_sets

Cells = Integers | slice
BATCH = 2**16  # points that are mapped at once, so that the temporaries stay in the cache


@dataclass(frozen=True, eq=False)
class Grid:
    """The geometry of a mesh.

    Attributes
    ----------
    points
        The vertices, shaped (dimension, n). Each belongs to some cell.
    cells
        One row of vertices per cell.
    curved
        The nodes of second-order cells, shaped (dimension, cells, nodes). None if all are straight.
    """

    shape: Shape
    points: Floats
    cells: Integers
    curved: Floats | None = None

    @functools.cached_property
    def facets(self) -> Facets:
        return Facets.of(self.shape, self.cells)

    @functools.cached_property
    def by_nearness(self) -> Integers:
        """The cells in the order of a k-d tree, in which neighbours mostly follow one another."""
        from scipy.spatial import KDTree

        centres = self.map(slice(None), self.shape.centre)[..., 0]
        return KDTree(centres.T, compact_nodes=False, balanced_tree=False).indices

    @property
    def element(self) -> Element:
        """The element whose functions map the reference cell."""
        return element(self.shape, 1 if self.curved is None else 2)

    @property
    def is_affine(self) -> bool:
        return self.curved is None and len(self.shape.corners) == self.shape.dimension + 1

    def nodes(self, cells: Cells) -> Floats:
        """The nodes that define some cells, shaped (dimension, cells, nodes)."""
        if self.curved is None:
            return self.points.take(self.cells[cells], axis=1)
        return self.curved[:, cells]

    def map(self, cells: Cells, reference: Floats) -> Floats:
        """The images of reference points, shaped (dimension, cells, points)."""
        return self.nodes(cells) @ self.element.values(reference).T

    def map_each(self, cells: Integers, reference: Floats, kinds: Integers) -> Floats:
        """The same, where cell i has its own reference points `reference[:, kinds[i]]`."""
        values = self.element.values(reference)
        images = np.empty((len(self.points), len(cells), reference.shape[2]))
        for some in np.array_split(np.arange(len(cells)), 1 + images[0].size // BATCH):
            nodes = self.nodes(cells[some]).transpose(1, 2, 0)
            images[:, some] = (values[kinds[some]] @ nodes).transpose(2, 0, 1)
        return images

    def rule_points(self, members: Integers, degree: int, on_facets: bool) -> Floats:
        """The points of a rule on cells or on facets, shaped (dimension, n, points)."""
        if not on_facets:
            return self.map(members, cell_rule(self.shape, degree)[0])
        rules = [facet_rule(self.shape, side, degree)[0] for side in range(len(self.shape.facets))]
        cells, sides = self.facets.cell[members], self.facets.side[members]
        return self.map_each(cells, np.stack(rules, axis=1), sides)

    def jacobians(self, cells: Cells, reference: Floats) -> Floats:
        """Entry [i, j] is dx_i/dX_j, shaped (cells, points), or (cells, 1) if it is constant."""
        nodes = self.nodes(cells)
        gradients = self.element.tabulate(reference[:, :1] if self.is_affine else reference)[1]
        return (nodes - nodes[..., :1])[:, None] @ gradients.transpose(0, 2, 1)

    def facet_vertices(self, facets: Integers) -> Integers:
        """One row per facet."""
        return self.cells[
            self.facets.cell[facets, None], self.shape.facets[self.facets.side[facets]]
        ]

    def facet_centres(self, facets: Integers) -> Floats:
        """Shaped (dimension, n). A coordinate that is constant on a facet comes out exactly."""
        middles = self.shape.corners[self.shape.facets].mean(axis=1)
        weights = self.element.values(middles.T).round(14)[self.facets.side[facets]]
        start = self.points[:, self.facet_vertices(facets)[:, 0]]
        arms = self.nodes(self.facets.cell[facets]) - start[..., None]
        return start + (arms * weights).sum(axis=2)

    def find_facets(self, rows: Integers) -> Integers:
        """The facets with the given rows of vertices, and -1 for a row that is none."""
        touched = np.zeros(self.points.shape[1], bool)
        touched[rows] = True
        cell, side = np.nonzero(touched[self.cells][:, self.shape.facets].all(axis=2))
        numbers = number_sets(np.vstack([rows, self.cells[cell[:, None], self.shape.facets[side]]]))
        found = np.full(len(numbers), -1)
        found[numbers[len(rows) :]] = self.facets.of_cells[cell, side]
        return found[numbers[: len(rows)]]


def cofactors(matrices: Floats) -> tuple[Floats, Floats]:
    """The cofactors and determinants of matrices indexed by the first two axes.

    Their quotient is the transposed inverse, which takes reference gradients to physical ones.
    """
    result = np.ones_like(matrices)
    for i, j in np.ndindex(matrices.shape[:2]):
        if len(matrices) == 2:
            result[i, j] = (-1) ** (i + j) * matrices[1 - i, 1 - j]
        elif len(matrices) == 3:
            second, third = matrices[i - 2], matrices[i - 1]
            result[i, j] = second[j - 2] * third[j - 1] - second[j - 1] * third[j - 2]
    return result, (result[0] * matrices[0]).sum(axis=0)


def describe_point(point: Floats, digits: int = 6) -> str:
    """Coordinates for a message."""
    return "(" + ", ".join(f"{x:.{digits}g}" for x in point) + ")"
