"""Local refinement of intervals, triangles and tetrahedra by Rivara's longest-edge bisection.

A cell is only ever cut through its longest edge, with ties broken by vertex numbers. Two cells
therefore cut the face between them alike, and the angles stay away from zero. An edge on a
periodic side is halved with its copies, and all of them are compared as one of them would be.
"""

import functools

import numpy as np

from sgfem.core.arrays import Array, Integers
from sgfem.space.mesh.grid import Grid
from sgfem.space.mesh.topology import first_places, number_rows
from sgfem.space.refinement.splitting import Split, Twins, require_cells, require_length

_UNIT = 2**30  # positions in the reference cell are held as multiples of its inverse


def _key(first: Integers, second: Integers) -> Integers:
    """What an edge is known by. It is negative if one of the vertices is."""
    return np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)


def _ends(edges: Integers) -> tuple[Integers, Integers]:
    return edges >> 32, edges & 0xFFFFFFFF


class _Bisection:
    """A mesh under way. An edge is known by a key that holds both of its vertices."""

    def __init__(self, grid: Grid, twins: Twins) -> None:
        self.shape, self.points = grid.shape, grid.points
        self.cells, self.parents = grid.cells.copy(), np.arange(len(grid.cells))
        self.corners = np.tile(_UNIT * grid.shape.corners.astype(np.int32), (len(grid.cells), 1, 1))
        self.halved, self.middles = np.array([np.iinfo(np.int64).max]), np.array([-1])
        # For each pair of periodic sides, there and back: the copy of each vertex, or -1.
        self.copies = np.full((2 * len(twins), grid.points.shape[1]), -1)
        for number, (first, second) in enumerate(twins):
            self.copies[2 * number, first], self.copies[2 * number + 1, second] = second, first

    def edges(self, cells: Integers) -> Integers:
        return _key(*self.cells[cells][:, self.shape.edges].transpose(2, 0, 1))

    def copied(self, edges: Integers, copies: Integers) -> Integers:
        """The copies of edges on one side, and the edges themselves where they have none."""
        found = _key(*(copies[end] for end in _ends(edges)))
        return np.where(found >= 0, found, edges)

    def with_copies(self, edges: Integers) -> Integers:
        for copies in self.copies:
            edges = np.union1d(edges, self.copied(edges, copies))
        return edges

    def is_halved(self, edges: Integers) -> Array:
        return self.halved[self.halved.searchsorted(edges)] == edges

    def halve(self, edges: Integers) -> Integers:
        """Give the edges a vertex in the middle if they have none, and return these vertices."""
        new = self.with_copies(np.unique(edges[~self.is_halved(edges)]))
        first, second = (self.points[:, end] for end in _ends(new))
        require_length(first, second)
        places = self.halved.searchsorted(new)
        self.halved = np.insert(self.halved, places, new)
        self.middles = np.insert(self.middles, places, self.points.shape[1] + np.arange(len(new)))
        self.points = np.hstack([self.points, (first + second) / 2])
        middles = np.empty((len(self.copies), len(new)), int)
        for row, copies in zip(middles, self.copies):
            found = _key(*(copies[end] for end in _ends(new)))
            row[:] = np.where(found >= 0, self.middles[self.halved.searchsorted(found)], -1)
        self.copies = np.hstack([self.copies, middles])
        return self.middles[self.halved.searchsorted(edges)]

    def hanging(self, edges: Integers, changed: Integers) -> Integers:
        """The cells with a halved edge, among those `changed` and those around `edges`."""
        touched = np.zeros(self.points.shape[1], np.int8)
        touched[np.array(_ends(self.with_copies(edges)))] = 1
        near = np.asarray(sum(touched[column] for column in self.cells.T)) >= 2
        near[changed] = True
        cells = np.flatnonzero(near)
        return cells[self.is_halved(self.edges(cells)).any(axis=1)]

    def bisect(self, cells: Integers) -> tuple[Integers, Integers]:
        """Cut cells in two. Return the edges that were cut, and the halves."""
        count, rows, edges = len(self.cells), np.arange(len(cells)), self.edges(cells)
        require_cells(self.shape, count + len(cells))
        compared = functools.reduce(self.copied, self.copies[::2], edges)
        starts, stops = _ends(compared)
        lengths = sum((x[starts] - x[stops]) ** 2 for x in self.points)
        longest = np.where(lengths == np.max(lengths, axis=1)[:, None], -compared, -self.halved[-1])
        choice = longest.argmax(axis=1)
        first, second = self.shape.edges[choice].T
        middles = self.halve(edges[rows, choice])
        places = self.corners[cells, first] // 2 + self.corners[cells, second] // 2
        own: list[Array] = [self.cells, self.parents, self.corners]
        self.cells, self.parents, self.corners = (np.concatenate([a, a[cells]]) for a in own)
        for halves, corner in ((cells, second), (count + rows, first)):
            self.cells[halves, corner], self.corners[halves, corner] = middles, places
        return edges[rows, choice], np.concatenate([cells, count + rows])


def split_locally(grid: Grid, marked: Integers, twins: Twins = ()) -> Split:
    """Halve every edge of the marked cells, and as many others as keep the mesh conforming."""
    state = _Bisection(grid, twins)
    edges = state.edges(marked).ravel()
    state.halve(edges)
    changed = marked
    while len(cells := state.hanging(edges, changed)):
        edges, changed = state.bisect(cells)
    order = np.argsort(state.parents, kind="stable")
    corners = state.corners[order]
    step = np.gcd.reduce(corners, axis=None)
    kinds = number_rows(corners.reshape(len(corners), -1) // step)
    patterns = corners[first_places(kinds)] / _UNIT
    cells = state.cells[order]
    if twins:  # The copy of a chord between two vertices of a side need not be an edge.
        cells = np.unique(cells, return_inverse=True)[1].reshape(cells.shape).astype(np.int32)
    return Split(grid, cells, state.parents[order], kinds, patterns)
