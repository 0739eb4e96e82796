"""Local refinement of quadrilaterals and hexahedra, sheet by sheet.

A sheet is the row or the layer of cells that one crosses by going from an edge to the opposite
ones. Halving whole sheets leaves no hanging nodes, and keeps the shape and the order of the cells.
A sheet that runs into a periodic side goes on from the opposite one.
"""

import numpy as np

from sgfem.core.arrays import Array, Integers, offsets, ramps
from sgfem.space.elements.shapes import Shape, cube_points, lattice_numbers
from sgfem.space.mesh.grid import Grid
from sgfem.space.mesh.topology import linked, number_nodes, number_sets
from sgfem.space.refinement.splitting import Split, Twins, require_cells, require_length


def parallel_edges(shape: Shape) -> Integers:
    """The starts and ends of the edges along each axis, shaped (dimension, edges, 2)."""
    steps = np.diff(shape.corners[shape.edges], axis=1)[:, 0]
    edges = np.where(steps.sum(axis=1, keepdims=True) > 0, shape.edges, shape.edges[:, ::-1])
    order = np.argsort(np.abs(steps).argmax(axis=1), kind="stable")
    return edges[order].reshape(shape.dimension, -1, 2)


def sheets(grid: Grid, twins: Twins = ()) -> Integers:
    """The sheet that crosses each axis of each cell, shaped (cells, dimension)."""
    ends = grid.cells[:, parallel_edges(grid.shape)]
    pairs = [np.stack([np.broadcast_to(ends[:, :, :1], ends.shape), ends]).reshape(2, -1, 2)]
    for facets in map(np.array, twins):
        pairs.append(np.stack([facets, np.roll(facets, 1, axis=2)], axis=3).reshape(2, -1, 2))
    first, second = edges = number_sets(np.concatenate(pairs, axis=1))
    labels = linked(first, second, edges.max() + 1)
    return labels[first[: ends[..., 0].size].reshape(ends.shape[:-1])[..., 0]]


def _children(shape: Shape, halved: Integers) -> Integers:
    """The corners of the cells that halving some axes makes, on the lattice of order 2."""
    return cube_points((1 + halved).tolist())[:, None] + shape.corners * (2 - halved)


def split_sheets(grid: Grid, marked: Array, twins: Twins = ()) -> Split:
    """Halve the sheets through the axes that a mask shaped (cells, dimension) marks."""
    shape, labels = grid.shape, sheets(grid, twins)
    halved = np.isin(labels, labels[marked])
    ends = grid.cells[:, parallel_edges(shape)][halved].reshape(-1, 2)
    require_length(*grid.points[:, ends].transpose(2, 0, 1))
    ways = [_children(shape, axes) for axes in cube_points([2] * shape.dimension)]
    way = np.ravel_multi_index(tuple(halved.T.astype(int)), [2] * shape.dimension)
    counts = np.array([len(children) for children in ways])
    require_cells(shape, counts[way].sum(), curved=grid.curved is not None)
    parents = np.repeat(np.arange(len(way)), counts[way])
    kinds, patterns = offsets(counts)[way][parents] + ramps(counts[way]), np.vstack(ways)
    corners = lattice_numbers(shape, 2, patterns)[kinds]
    nodes = number_nodes(shape, grid.cells, 2)[parents[:, None], corners]
    cells = np.unique(nodes, return_inverse=True)[1].reshape(nodes.shape).astype(np.int32)
    return Split(grid, cells, parents, kinds, patterns / 2)
