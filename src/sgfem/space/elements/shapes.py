"""Reference cells and the lattices of nodes on them, numbered as in VTK and meshio."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers


@dataclass(frozen=True, eq=False)
class Shape:
    """The unit simplex or the unit cube of some dimension.

    Attributes
    ----------
    corners
        One row of coordinates per corner.
    edges, facets
        One row of corners each. Facets run anticlockwise as seen from outside.
    """

    name: str
    meshio_name: str
    corners: Integers
    edges: Integers
    facets: Integers

    @property
    def dimension(self) -> int:
        return self.corners.shape[1]

    @property
    def is_simplex(self) -> bool:
        """True for triangles and tetrahedra. An interval counts as a cube."""
        return len(self.corners) < 2**self.dimension

    @property
    def centre(self) -> Floats:
        """Shaped (dimension, 1)."""
        return self.corners.mean(axis=0)[:, None]

    @functools.cached_property
    def tangents(self) -> Integers:
        """The edges that span each facet from its first corner: (facets, dimension - 1, x)."""
        ends = self.facets[:, [1, -1][: self.dimension - 1]]
        return self.corners[ends] - self.corners[self.facets[:, :1]]

    @functools.cached_property
    def normals(self) -> Array:
        """Each facet's outward normal. Its length is the area that the tangents span."""
        if self.dimension == 1:
            return np.array([[-1], [1]])
        if self.dimension == 2:
            return self.tangents[:, 0, ::-1] * [1, -1]
        return np.cross(self.tangents[:, 0], self.tangents[:, 1])

    def on_facets(self, points: Floats) -> Array:
        """Whether points shaped (..., dimension) lie on each facet: (..., facets)."""
        levels = (self.normals * self.corners[self.facets[:, 0]]).sum(axis=1)
        return np.abs(points @ self.normals.T - levels) < 1e-14

    def clip(self, points: Floats) -> Floats:
        """Move those of the points (dimension, n) that are outside onto the boundary."""
        if not self.is_simplex:
            return np.clip(points, 0, 1)
        points = np.maximum(points, 0)
        return points / np.maximum(points.sum(axis=0), 1)


def _shape(name: str, meshio_name: str, *tables: str) -> Shape:
    rows = [np.array([list(map(int, word)) for word in table.split()]) for table in tables]
    return Shape(name, meshio_name, *rows)


SHAPES = {
    shape.name: shape
    for shape in (
        _shape("interval", "line", "0 1", "01", "0 1"),
        _shape("triangle", "triangle", "00 10 01", "01 12 20", "01 12 20"),
        _shape("quad", "quad", "00 10 11 01", "01 12 23 30", "01 12 23 30"),
        _shape("tetrahedron", "tetra", "000 100 010 001", "01 12 02 03 13 23", "021 013 032 123"),
        _shape(
            "hex",
            "hexahedron",
            "000 100 110 010 001 101 111 011",
            "01 12 23 30 45 56 67 74 04 15 26 37",
            "0473 1265 0154 3762 0321 4567",
        ),
    )
}


def cube_points(counts: list[int]) -> Integers:
    """The integer points from 0 to below `counts`, one per row."""
    return np.indices(counts).reshape(len(counts), -1).T


def cube_simplices(dimension: int) -> Integers:
    """Kuhn's simplices that fill the unit cube, shaped (simplices, corners, dimension)."""
    steps = np.eye(dimension, dtype=int)[list(itertools.permutations(range(dimension)))]
    return np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))


@functools.cache
def lattice(shape: Shape, order: int) -> Integers:
    """The integer points of the cell times `order`: at corners, on edges, on faces, inside."""
    points = cube_points([order + 1] * shape.dimension)
    if shape.is_simplex:
        points = points[points.sum(axis=1) <= order]
    on_edges = [
        (order - step) * first + step * second
        for first, second in shape.corners[shape.edges]
        for step in range(1, order)
    ]
    on_facets = [points[on] for on in shape.on_facets(points / order).T]
    listed = np.vstack([order * shape.corners, *on_edges, *on_facets, points])
    return listed[np.sort(np.unique(listed, axis=0, return_index=True)[1])]


@functools.cache
def subdivision(shape: Shape, order: int) -> Integers:
    """Equal cells that fill the lattice, as rows of its points. For simplices, Freudenthal's."""
    origins = cube_points([order] * shape.dimension)
    if shape.is_simplex:
        sums = np.vstack(list(origins[:, None, None] + cube_simplices(shape.dimension)))
        cells = -np.diff(sums, axis=2, append=0)
        cells = cells[(cells >= 0).all(axis=(1, 2))]
    else:
        cells = origins[:, None] + shape.corners
    return lattice_numbers(shape, order, cells)


def lattice_numbers(shape: Shape, order: int, points: Integers) -> Integers:
    """The places in the lattice of integer points shaped (..., dimension)."""
    nodes = lattice(shape, order)
    numbers = np.zeros([order + 1] * shape.dimension, int)
    numbers[tuple(nodes.T)] = np.arange(len(nodes))
    return numbers[tuple(np.moveaxis(points, -1, 0))]
