"""Split cells into smaller ones that follow the same geometry."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import MeshError, TooLargeError
from sgfem.core.memory import readable, require_memory
from sgfem.space.elements.reference import element
from sgfem.space.elements.shapes import SHAPES, Shape, lattice, lattice_numbers, subdivision
from sgfem.space.mesh.grid import Grid, describe_point
from sgfem.space.mesh.topology import first_places, number_nodes, number_rows

_SHORTEST = 1e-14  # an edge that can be halved, relative to its coordinates
_AFFINE = 1e-9  # the share by which the edges along one axis of a cell may differ
_BYTES_PER_CORNER = 130  # at the peak of numbering the facets
# Freudenthal's rule cuts a tetrahedron from the middle of edge 02 to that of edge 13. These orders
# of the corners make it take each of the three such diagonals.
_TURNS = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]])

Twins = Sequence[tuple[Integers, Integers]]  # of periodic sides, the vertices of facing facets


def require_cells(shape: Shape, count: float, key: str = "", curved: bool = False) -> None:
    """Refuse a mesh of `count` cells if it would not fit."""
    what = f"a mesh of {readable(count)} {shape.name} cells"
    geometry = 16 * lattice(shape, 2).size if curved else 0
    require_memory(count * (_BYTES_PER_CORNER * len(shape.corners) + geometry), what, key)
    if count * len(shape.corners) >= 2**31:
        raise TooLargeError(f"{what} is more than 32-bit integers can number", key)


def require_length(first: Floats, second: Floats) -> None:
    """Refuse to halve edges, given by their ends, whose middles would be lost in rounding."""
    lost = np.abs(first - second).max(axis=0) <= _SHORTEST * np.abs(first).max(axis=0)
    if lost.any():
        where = describe_point(first[:, lost.argmax()])
        raise MeshError(f"the cells at {where} are too small to be refined any further")


def _is_distorted(grid: Grid) -> bool:
    """Whether the map onto some straight cell is not affine."""
    jacobians = grid.jacobians(slice(None), grid.shape.corners.T.astype(float))
    spread, size = np.ptp(jacobians, axis=3).max(axis=0), np.abs(jacobians).max(axis=(0, 3))
    return bool((spread > _AFFINE * size + _SHORTEST * np.abs(grid.points).max()).any())


@dataclass(frozen=True)
class Split:
    """Fine cells, and where they lie in the coarse ones.

    Attributes
    ----------
    cells
        The vertices of each fine cell. Those of the coarse grid keep their numbers.
    parents, kinds
        For each fine cell, its coarse cell and its pattern.
    patterns
        The corners of fine cells within the reference cell: (patterns, corners, dimension).
        They have the shape of the coarse cells, or are simplices.
    """

    coarse: Grid
    cells: Integers
    parents: Integers
    kinds: Integers
    patterns: Floats

    @classmethod
    def whole(cls, grid: Grid) -> "Split":
        """The split that leaves every cell as it is."""
        cells = np.arange(len(grid.cells))
        return cls(grid, grid.cells, cells, 0 * cells, grid.shape.corners[None].astype(float))

    @property
    def shape(self) -> Shape:
        """That of the fine cells."""
        return next(s for s in SHAPES.values() if s.corners.shape == self.patterns.shape[1:])

    def then(self, finer: "Split") -> "Split":
        """This split, followed by one of its fine cells."""
        pairs = np.column_stack([self.kinds[finer.parents], finer.kinds])
        kinds = number_rows(pairs)
        outer, inner = pairs[first_places(kinds)].T
        weights = element(self.shape, 1).values(finer.patterns.transpose(2, 0, 1))
        patterns = weights[inner] @ self.patterns[outer]
        return Split(self.coarse, finer.cells, self.parents[finer.parents], kinds, patterns)

    def in_parents(self, reference: Floats) -> Floats:
        """Reference points of each pattern as its parent sees them: (dimension, patterns, q)."""
        weights = element(self.shape, 1).values(reference)
        return self.patterns.transpose(2, 0, 1) @ weights.T

    def fine_grid(self) -> Grid:
        coarse, shape = self.coarse, self.shape
        bent = coarse.curved is not None or (shape is not coarse.shape and _is_distorted(coarse))
        reference = self.in_parents(element(shape, 1 + bent).nodes)
        nodes = coarse.map_each(self.parents, reference, self.kinds)
        points = np.empty((len(nodes), int(self.cells.max()) + 1))
        points[:, self.cells] = nodes[..., : self.cells.shape[1]]
        return Grid(shape, points, self.cells, nodes if bent else None)

    def facet_parents(self, fine: Grid) -> Integers:
        """The coarse facet that each fine facet lies in, or -1."""
        facets = fine.facets
        within = np.all(self.coarse.shape.on_facets(self.patterns)[:, fine.shape.facets], axis=2)
        sides = np.where(within.any(axis=2), within.argmax(axis=2), -1)
        sides = sides[self.kinds[facets.cell], facets.side]
        found = self.coarse.facets.of_cells[self.parents[facets.cell], sides]
        return np.where(sides >= 0, found, -1)


def _shortest_diagonals(grid: Grid) -> Integers:
    """For each tetrahedron, the turn with the shortest cut. The first wins a tie."""
    corners = grid.points[:, grid.cells]
    lengths = [np.linalg.norm(corners[..., turn] @ [1, -1, 1, -1], axis=0) for turn in _TURNS]
    return np.argmin(np.array(lengths) * [[1], [1 + 1e-6], [1 + 2e-6]], axis=0)


def split_uniformly(grid: Grid) -> Split:
    """Halve every edge."""
    shape, count = grid.shape, len(grid.cells)
    require_cells(shape, count * 2**shape.dimension, curved=grid.curved is not None)
    patterns = lattice(shape, 2)[subdivision(shape, 2)]
    kinds = np.tile(np.arange(len(patterns)), (count, 1))
    if shape.name == "tetrahedron":
        kinds += len(patterns) * _shortest_diagonals(grid)[:, None]
        barycentric = np.concatenate([2 - patterns.sum(axis=2, keepdims=True), patterns], axis=2)
        patterns = np.vstack([barycentric @ shape.corners[turn] for turn in _TURNS])
    parents = np.repeat(np.arange(count), kinds.shape[1])
    children = lattice_numbers(shape, 2, patterns)[kinds.ravel()]
    cells = number_nodes(shape, grid.cells, 2)[parents[:, None], children]
    return Split(grid, cells, parents, kinds.ravel(), patterns / 2)
