"""Cut cells at given places along their edges, and cubes into simplices. The mesh stays conforming.

Places are shaped (cells, edges), from 0 at the start of an edge to 1 at its end, and are NaN where
no cut is asked for. One cell's word is enough for an edge that several share.
"""

from dataclasses import replace

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.space.elements.shapes import Shape
from sgfem.space.mesh.grid import Grid
from sgfem.space.mesh.topology import first_places, linked, number_rows, number_sets
from sgfem.space.refinement.sheets import parallel_edges, split_sheets
from sgfem.space.refinement.splitting import Split, Twins, require_cells


def edges_of(shape: Shape) -> Integers:
    """The start and the end of each edge. Those of a cube go axis by axis."""
    return shape.edges if shape.is_simplex else parallel_edges(shape).reshape(-1, 2)


def _agreed(grid: Grid, places: Floats, twins: Twins) -> tuple[Floats, Integers]:
    """The places on all edges that must be cut alike, and a label for each such class."""
    ends = grid.cells[:, edges_of(grid.shape)]
    leaders = ends
    if not grid.shape.is_simplex:
        width = ends.shape[1] // grid.shape.dimension
        leaders = np.repeat(ends[:, ::width], width, axis=1)
    pairs = [np.stack([ends, leaders]).reshape(2, -1, 2)]
    for facets in map(np.array, twins):
        pairs.append(np.stack([facets, np.roll(facets, 1, axis=2)], axis=3).reshape(2, -1, 2))
    links = np.concatenate(pairs, axis=1)
    directed = np.stack([links, links[..., ::-1]], axis=1)
    first, second = numbers = number_rows(directed.reshape(-1, 2)).reshape(2, 2, -1)
    there, back = linked(first, second, numbers.max() + 1)[first[:, : places.size]]
    labels, flat = np.minimum(there, back), places.ravel()
    asked, common = ~np.isnan(flat), np.full(labels.max() + 1, np.nan)
    common[labels[asked]] = np.where(there < back, flat, 1 - flat)[asked]
    agreed = np.where(there < back, common[labels], 1 - common[labels])
    agreed[(there == back) & ~np.isnan(agreed)] = 0.5  # A sheet that meets itself reversed.
    return agreed.reshape(places.shape), labels.reshape(places.shape)


def _cut_sheets(grid: Grid, places: Floats, twins: Twins) -> Split:
    by_axis = places[:, :: places.shape[1] // grid.shape.dimension]
    halves = split_sheets(grid, ~np.isnan(by_axis), twins)
    corners = halves.patterns[halves.kinds]
    corners = np.where(corners == 0.5, by_axis[halves.parents, None], corners)
    flat = np.unique(corners, return_inverse=True)[1].reshape(len(corners), -1)
    kinds = number_rows(flat)
    return replace(halves, kinds=kinds, patterns=corners[first_places(kinds)])


def _cut_simplices(grid: Grid, places: Floats, labels: Integers) -> Split:
    """All cells take their edges from the longest on, and so cut a shared face alike."""
    shape, asked = grid.shape, ~np.isnan(places)
    lengths = np.zeros(labels.max() + 1)
    edges = np.diff(grid.points[:, grid.cells[:, shape.edges]])[..., 0]
    np.maximum.at(lengths, labels, (edges**2).sum(axis=0))
    middles = np.full(places.shape, -1)
    middles[asked] = grid.points.shape[1] + number_sets(grid.cells[:, shape.edges][asked])
    parents = np.flatnonzero(asked.any(axis=1))
    cells, corners = grid.cells[parents], np.tile(1.0 * shape.corners, (len(parents), 1, 1))
    for turn in np.lexsort((labels, -lengths[labels])).T:
        edge, each = turn[parents], np.arange(len(parents))[:, None]
        ends = shape.edges[edge]
        has = (cells[each, ends] == grid.cells[parents[:, None], ends]).all(axis=1)
        rows = np.flatnonzero(has & asked[parents, edge])
        (first, second), own = ends[rows].T, (parents[rows], edge[rows])
        start, end = shape.corners[first], shape.corners[second]
        place, added = (
            start + places[own][:, None] * (end - start),
            len(cells) + each[: len(rows), 0],
        )
        so_far: list[Array] = [cells, parents, corners]
        cells, parents, corners = (np.concatenate([a, a[rows]]) for a in so_far)
        for pieces, corner in ((rows, second), (added, first)):
            cells[pieces, corner], corners[pieces, corner] = middles[own], place
    whole = np.flatnonzero(~asked.any(axis=1))
    require_cells(shape, len(whole) + len(cells))
    kinds = np.concatenate([1 + np.arange(len(cells)), 0 * whole])
    cells, parents = np.vstack([cells, grid.cells[whole]]), np.concatenate([parents, whole])
    order, patterns = np.argsort(parents, kind="stable"), np.vstack([shape.corners[None], corners])
    return Split(grid, cells[order], parents[order], kinds[order], patterns)


def cut(grid: Grid, places: Floats, twins: Twins = ()) -> Split:
    """Cut the edges of simplices, or the whole sheets through the edges of other cells."""
    places, labels = _agreed(grid, places, twins)
    if grid.shape.is_simplex:
        return _cut_simplices(grid, places, labels)
    return _cut_sheets(grid, places, twins)


def into_simplices(grid: Grid) -> Split:
    """Split quadrilaterals or hexahedra from their first vertex, and each face from its own.

    Vertices are ranked by position, so that sides that differ by a shift are cut alike.
    """
    shape, shifted = grid.shape, grid.points - grid.points.min(axis=1, keepdims=True)
    ranks = np.argsort(np.lexsort(np.round(shifted / shifted.max(), 11)))[grid.cells]
    faces = shape.facets if shape.dimension == 3 else np.arange(4)[None]
    turned = (ranks[:, faces].argmin(axis=2)[..., None] + np.arange(4)) % 4
    pieces = faces[np.arange(len(faces))[:, None], turned][..., [[0, 1, 2], [0, 2, 3]]]
    if shape.dimension == 3:
        apex = ranks.argmin(axis=1)
        bases = pieces[(faces != apex[:, None, None]).all(axis=2)].reshape(len(apex), 6, 3)
        pieces = np.dstack([np.broadcast_to(apex[:, None, None], (len(apex), 6, 1)), bases])
    pieces = pieces.reshape(-1, shape.dimension + 1)
    parents = np.repeat(np.arange(len(ranks)), len(pieces) // len(ranks))
    kinds = number_rows(pieces)
    patterns = 1.0 * shape.corners[pieces[first_places(kinds)]]
    return Split(grid, grid.cells[parents[:, None], pieces], parents, kinds, patterns)
