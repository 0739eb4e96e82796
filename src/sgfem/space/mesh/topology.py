"""Number the facets and the nodes that cells share."""

from dataclasses import dataclass

import numpy as np

from sgfem.core.arrays import Integers
from sgfem.space.elements.shapes import Shape, lattice


def number_rows(rows: Integers) -> Integers:
    """Number the distinct rows of non-negative integers from 0, in lexicographic order."""
    keys = np.zeros(len(rows), np.int64)
    base = int(rows.max(initial=0)) + 1
    for column in rows.T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return np.unique(keys, return_inverse=True)[1]


def number_sets(vertices: Integers) -> Integers:
    """Number the distinct sets that lie along the last axis."""
    rows = np.sort(vertices, axis=-1).reshape(-1, vertices.shape[-1])
    return number_rows(rows).reshape(vertices.shape[:-1])


def first_places(numbers: Integers) -> Integers:
    """Where each of 0, 1, ... first occurs in the flattened array."""
    flat = numbers.ravel()
    places = np.full(int(flat.max()) + 1, len(flat))
    np.minimum.at(places, flat, np.arange(len(flat)))
    return places


def linked(first: Integers, second: Integers, count: int) -> Integers:
    """A label from 0 for each of `count` things, the same for those that links join."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(first.size, bool), (first.ravel(), second.ravel())), (count, count))
    return connected_components(graph, directed=False)[1]


@dataclass(frozen=True)
class Facets:
    """The facets of a mesh.

    Attributes
    ----------
    of_cells
        The facets of each cell, shaped (cells, sides).
    cell, side
        For each facet, the first cell that has it, and which side of that cell it is.
    sharing
        For each facet, how many cells have it.
    """

    of_cells: Integers
    cell: Integers
    side: Integers
    sharing: Integers

    @classmethod
    def of(cls, shape: Shape, cells: Integers) -> "Facets":
        numbers = number_sets(cells[:, shape.facets])
        cell, side = np.divmod(first_places(numbers), len(shape.facets))
        sharing = np.bincount(numbers.ravel())
        return cls(*(array.astype(np.int32) for array in (numbers, cell, side, sharing)))


def _on_faces(shape: Shape, cells: Integers, order: int) -> Integers:
    """Number the lattice points inside the faces of 3D cells, shaped (cells, sides, points).

    Two cells agree on the weights that the vertices of their face have in a point.
    """
    points, faces = lattice(shape, order), cells[:, shape.facets]
    on = shape.on_facets(points / order)
    inner = np.array([points[own & (on.sum(axis=1) == 1)] for own in on.T])
    if shape.is_simplex:
        weights = np.concatenate([order - inner.sum(axis=2, keepdims=True), inner], axis=2)
    else:
        weights = np.where(shape.corners, inner[:, :, None], order - inner[:, :, None]).prod(axis=3)
    weights = np.take_along_axis(weights, shape.facets[:, None], axis=2)
    places = (int(weights.max()) + 1) ** faces.argsort(axis=2).argsort(axis=2)
    ranks = np.einsum("spv,csv->csp", weights, places).argsort(axis=2).argsort(axis=2)
    return number_sets(faces)[..., None] * inner.shape[1] + ranks


def number_nodes(shape: Shape, cells: Integers, order: int) -> Integers:
    """Number the lattice points of all cells, shaped (cells, points). Vertices keep theirs."""
    blocks = [cells]

    def add(numbers: Integers) -> None:
        blocks.append(numbers.reshape(len(cells), -1) + (int(blocks[-1].max()) + 1))

    if order > 1 and shape.dimension > 1:
        ends, steps = cells[:, shape.edges], np.arange(order - 1)
        from_lower_end = np.where(ends[..., :1] < ends[..., 1:], steps, steps[::-1])
        add(number_sets(ends)[..., None] * (order - 1) + from_lower_end)
    if order > 1 + shape.is_simplex and shape.dimension == 3:
        add(_on_faces(shape, cells, order))
    if inside := len(lattice(shape, order)) - sum(block.shape[1] for block in blocks):
        add(np.arange(len(cells) * inside))
    return np.ascontiguousarray(np.hstack(blocks), np.int32)
