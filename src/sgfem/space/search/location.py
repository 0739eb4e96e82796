"""Find the cell that holds each point, and the point's place in the reference cell."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.errors import MeshError
from sgfem.space.elements.reference import element
from sgfem.space.mesh.grid import Grid, cofactors, describe_point
from sgfem.space.search.inside import CellMaps, find_inside

_MANY = 2000  # points, from which a kernel is worth loading
_DEEP = 1e-9  # in the reference cell: a point that is less deep inside may belong to another cell
_POINTS = 4096  # that are located at once
_NEWTON_STEPS = 25
_NEAR = 1e-7  # of a cell's size: a point this close to it counts as inside
_NEAR_CURVE = 2e-3  # the same for a curved cell, whose parabolas only approach the true boundary
_OVERSHOOT = 2  # a bound on how far a quadratic exceeds its values at the nodes


class _BoxTree:
    """A balanced binary tree of bounding boxes, each split across its longest side."""

    def __init__(self, low: Floats, high: Floats) -> None:
        dimension, count = low.shape
        depth = (count - 1).bit_length()
        order: Integers = np.arange(2**depth)
        centres = (low + high)[:, order % count]
        for level in range(depth):
            order = order.reshape(2**level, -1)
            held = centres.take(order, axis=1)
            along = held[np.ptp(held, axis=2).argmax(axis=0), np.arange(len(order))]
            order = np.take_along_axis(order, along.argpartition(order.shape[1] // 2), axis=1)
        self.leaves = order.ravel()
        # Upper bounds are negated, so that one comparison tests both. Spare leaves hold nothing.
        bounds = np.full((2 * dimension, 2**depth), np.inf)
        bounds[:, :count] = np.vstack([low, -high])
        self._levels = [bounds.take(self.leaves, axis=1)]
        for _ in range(depth):
            self._levels.insert(0, np.minimum(self._levels[0][:, ::2], self._levels[0][:, 1::2]))

    @cached_property
    def heap(self) -> Floats:
        """A row for each box, level by level."""
        return np.ascontiguousarray(np.hstack(self._levels).T)

    def hits(self, points: Floats) -> tuple[Integers, Integers]:
        """Every pair of a point and a box that holds it, ordered by point."""
        signed = np.vstack([points, -points])
        point, node = np.arange(points.shape[1]), np.zeros(points.shape[1], int)
        for level, bounds in enumerate(self._levels):
            if level:
                point, node = np.repeat(point, 2), (2 * node[:, None] + [0, 1]).ravel()
            inside = (bounds.take(node, axis=1) <= signed.take(point, axis=1)).all(axis=0)
            point, node = point[inside], node[inside]
        return point, self.leaves[node]


def _pull_back(grid: Grid, cells: Integers, points: Floats) -> tuple[Floats, Floats]:
    """Newton's method, kept within each cell: the reference points, and how far they miss."""
    nodes = grid.nodes(cells)
    nodes, targets = nodes - nodes[..., :1], points - nodes[..., 0]
    reference = np.repeat(grid.shape.centre, len(cells), axis=1)
    moving = np.arange(len(cells))
    for _ in range(1 if grid.is_affine else _NEWTON_STEPS):
        before, own = reference[:, moving], nodes[:, moving]
        values, gradients = grid.element.tabulate(before)
        cofactor, determinants = cofactors(np.einsum("ink,jnk->ijn", own, gradients))
        residuals = targets[:, moving] - np.einsum("ink,nk->in", own, values)
        after = grid.shape.clip(
            before + np.einsum("ijn,in->jn", cofactor, residuals) / determinants
        )
        reference[:, moving] = after
        moving = moving[np.abs(after - before).max(axis=0) > 1e-9]
        if not len(moving):
            break
    images = np.einsum("ink,nk->in", nodes, grid.element.values(reference))
    return reference, np.linalg.norm(images - targets, axis=0)


class Locator:
    """Locates points in a grid."""

    def __init__(self, grid: Grid) -> None:
        corners = grid.points.take(grid.cells.T, axis=1)
        low, high, bulge = corners.min(axis=1), corners.max(axis=1), np.zeros(1)
        if grid.curved is not None:
            linear = element(grid.shape, 1).values(grid.element.nodes)
            straight = corners.transpose(0, 2, 1) @ linear.T
            bulge = np.linalg.norm(grid.curved - straight, axis=0).max(axis=1)
        rounding = 8 * np.finfo(float).eps * np.maximum(-low, high).max(axis=0)
        self._grid = grid
        size = (high - low).max(axis=0)
        self._reach = np.where(bulge > _NEAR * size, _NEAR_CURVE, _NEAR) * size + rounding
        margin = self._reach + _OVERSHOOT * bulge
        self._low, self._high = low - margin, high + margin

    def _candidates(self, points: Floats) -> Integers:
        """The cells that some point meets in each coordinate. Few points leave few cells."""
        cells = np.arange(len(self._reach))
        for values, low, high in zip(np.sort(points), self._low, self._high):
            cells = cells[
                values.searchsorted(low[cells]) < values.searchsorted(high[cells], "right")
            ]
        return cells

    def _outside(self, point: Floats) -> MeshError:
        nodes = self._grid.nodes(slice(None))
        low, high = nodes.min(axis=(1, 2)), nodes.max(axis=(1, 2))
        within = ", though within its bounds" if ((low <= point) & (point <= high)).all() else ""
        return MeshError(
            f"the point {describe_point(point, 12)} is outside the mesh{within}. "
            f"The mesh extends from {describe_point(low, 12)} to {describe_point(high, 12)}"
        )

    def holders(self, points: Floats) -> Iterator[tuple[slice, Integers, Integers, Floats]]:
        """For batches of points, each pair of one with a cell that holds it, and its place there.

        The pairs go by point, with the best fit first.
        """
        if not points.shape[1]:
            return
        if not len(candidates := self._candidates(points)):
            raise self._outside(points[:, 0])
        tree = _BoxTree(self._low[:, candidates], self._high[:, candidates])
        for some in batches(points.shape[1], _POINTS):
            batch = np.where(np.isfinite(points[:, some]), points[:, some], np.nan)
            point, box = tree.hits(batch)
            if not len(point):
                raise self._outside(points[:, some.start])
            tried = candidates[box]
            places, misses = _pull_back(self._grid, tried, batch[:, point])
            ranked = np.lexsort((misses, point))
            ranked = ranked[(misses <= self._reach[tried])[ranked]]
            yield some, point[ranked], tried[ranked], places[:, ranked]

    @cached_property
    def _whole(self) -> tuple[CellMaps, tuple[Floats, Integers]]:
        tree = _BoxTree(self._low, self._high)
        return CellMaps.of(self._grid), (tree.heap, tree.leaves)

    def locate(self, points: Floats, any_cell: bool = False) -> tuple[Integers, Floats]:
        """The cell of each point, and its reference coordinates. Points outside are refused.

        With `any_cell`, a point between cells may get either, which is quicker.
        """
        if points.shape[1] < _MANY and not any_cell:
            return self._best_fits(points)
        cells, reference = find_inside(*self._whole, points, -_DEEP if any_cell else _DEEP)
        if len(left := np.flatnonzero(cells < 0)):
            cells[left], reference[:, left] = self._best_fits(points[:, left])
        return cells, reference

    def _best_fits(self, points: Floats) -> tuple[Integers, Floats]:
        cells, reference = np.empty(points.shape[1], int), np.empty(points.shape)
        for some, point, holding, places in self.holders(points):
            found, first = np.unique(point, return_index=True)
            if len(lost := np.setdiff1d(np.arange(some.stop - some.start), found)):
                raise self._outside(points[:, some.start + lost[0]])
            cells[some], reference[:, some] = holding[first], places[:, first]
        return cells, reference
