"""Cells or facets of any shape as images of the unit cube, so that one search serves them all."""

import functools

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats, Integers
from sgfem.space.elements.shapes import cube_points
from sgfem.space.mesh.mesh import Mesh

# From values at equal steps along (0, 1) to Bezier's control points, whose hull holds the curve.
_CONTROL = {1: np.eye(2), 2: np.array([[1, 0, 0], [-0.5, 2, -0.5], [0, 0, 1]])}


def _weights(places: Floats, degree: int) -> Floats:
    """Lagrange's polynomials of the unit cube at places (..., axes), shaped (..., nodes)."""
    weights = [np.ones(places.shape[:-1])]
    for t in np.moveaxis(places, -1, 0).copy():
        own = [1 - t, t]
        if degree == 2:
            own = [(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)]
        weights = [weight * factor for weight in weights for factor in own]
    return np.moveaxis(np.array(weights), 0, -1)


def _cubes(corners: Floats, axes: int) -> Floats:
    """The corners of cubes that fill a simplex or a cube, shaped (cubes, 2^axes, dimension)."""
    steps = cube_points([2] * axes)
    if len(corners) == len(steps):
        spans = corners[{1: [1], 2: [1, 3], 3: [1, 3, 4]}[axes]] - corners[0]
        return (corners[0] + steps @ spans)[None]
    shares = np.array([np.insert(steps, own, 1, axis=1) for own in range(axes + 1)])
    return shares @ corners / shares.sum(axis=2, keepdims=True)


class Patches:
    """A quadrilateral or a hexahedron is one patch. A simplex has one at each of its corners.

    Attributes
    ----------
    axes
        The dimension of a patch.
    per_member
        The number of patches in a cell or facet. They are numbered one after the other.
    cells
        The cell of each patch, or that next to its facet.
    """

    def __init__(self, mesh: Mesh, members: Integers, on_boundary: bool) -> None:
        grid = mesh._grid
        shape, self._degree = grid.shape, 1 if grid.curved is None else 2
        self.axes = shape.dimension - on_boundary
        if on_boundary:
            cells, kinds, rows = grid.facets.cell[members], grid.facets.side[members], shape.facets
        else:
            cells, kinds, rows = members, 0 * members, np.arange(len(shape.corners))[None]
        self._lattice = cube_points([self._degree + 1] * self.axes) / self._degree
        cubes = np.array([_cubes(shape.corners[row], self.axes) for row in rows])
        reference = (_weights(self._lattice, 1) @ cubes).reshape(len(rows), -1, shape.dimension)
        nodes = grid.map_each(cells, reference.transpose(2, 0, 1), kinds)
        self._nodes = nodes.reshape(shape.dimension, -1, len(self._lattice)).transpose(1, 2, 0)
        self.per_member = cubes.shape[1]
        self.cells = np.repeat(cells, self.per_member)
        self._vertices = np.repeat(grid.cells[cells[:, None], rows[kinds]], self.per_member, axis=0)

    def __len__(self) -> int:
        return len(self.cells)

    def map(self, patches: Integers, places: Floats) -> Floats:
        """The points at places shaped ([patches,] n, axes), shaped (dimension, patches, n)."""
        return np.moveaxis(_weights(places, self._degree) @ self._nodes[patches], -1, 0)

    def boxes(self, patches: Integers, origins: Floats, size: float) -> Floats:
        """Bounds on the images of small cubes, shaped (2, dimension, patches)."""
        control = functools.reduce(np.kron, [_CONTROL[self._degree]] * self.axes)
        hull = self.map(patches, origins[:, None] + size * self._lattice) @ control.T
        hull = np.moveaxis(hull, 2, 0).copy()
        return np.array([hull.min(axis=0), hull.max(axis=0)])

    def rounding(self, patches: Integers) -> Floats:
        """The least step in each patch that its coordinates are sure to show."""
        points = self.map(patches, np.eye(self.axes + 1, self.axes))
        edges = np.linalg.norm(points[..., :-1] - points[..., -1:], axis=0)
        return 64 * np.spacing(np.abs(points).max(axis=(0, 2))) / edges.min(axis=1)

    def touching(self, patches: Integers) -> csr_array:
        """Row i marks the patches whose cell or facet shares a vertex with that of patches[i]."""
        count, corners = self._vertices.shape
        entries = (
            np.ones(count * corners, bool),
            self._vertices.ravel(),
            np.arange(count + 1) * corners,
        )
        incidence = csr_array(entries)
        return incidence[patches] @ incidence.T
