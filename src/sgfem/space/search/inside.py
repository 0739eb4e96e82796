"""A fast search for the cells of many points, which leaves the doubtful ones to the Locator."""

from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.kernels import inline, kernel
from sgfem.space.elements.shapes import lattice
from sgfem.space.mesh.grid import Grid

_STEPS, _CONVERGED = 12, 1e-8  # of Newton's method, whose error is the square of its last step
_ASTRAY = 0.5  # outside the reference cell: no later step would come back


class CellMaps(NamedTuple):
    """The map of each cell from its first node, by monomials, and the sides of the reference cell.

    Everything is padded to three dimensions, along which the maps are the identity.
    """

    origins: Floats
    coefficients: Floats
    powers: Integers
    centre: Floats
    sides: Floats  # rows of a normal and a level

    @classmethod
    def of(cls, grid: Grid) -> "CellMaps":
        shape, basis, spare = grid.shape, grid.element, 3 - grid.shape.dimension
        powers = lattice(shape, basis.order)
        monomials = (basis.nodes.T[:, None] ** powers).prod(axis=2)
        nodes = np.pad(np.moveaxis(grid.nodes(slice(None)), 0, 2), [(0, 0), (0, 0), (0, spare)])
        levels = (shape.normals * shape.corners[shape.facets[:, 0]]).sum(axis=1)
        columns = [(0, 0), (0, spare)]
        parts = (
            nodes[:, 0],
            np.linalg.inv(monomials) @ (nodes - nodes[:, :1]),
            np.pad(powers, columns).astype(np.int64),
            np.pad(shape.centre[:, 0], (0, spare)),
            np.column_stack([np.pad(shape.normals, columns), levels]).astype(float),
        )
        return cls(*map(np.ascontiguousarray, parts))


@inline
def _power(x: float, n: int) -> tuple[float, float]:
    """x^n and its slope, for n up to 2."""
    return (1.0, 0.0) if n == 0 else (x, 1.0) if n == 1 else (x * x, 2 * x)


@kernel
def _depth(maps: CellMaps, cell: int, point: Floats, place: Floats, work: Floats) -> float:
    """How far inside the reference cell a point lies. It sets `place` to there."""
    for i in range(3):
        place[i] = maps.centre[i]
    for _ in range(_STEPS):
        for i in range(3):  # the Jacobian, and the residual beside it
            work[i, 0] = work[i, 1] = work[i, 2] = work[i, 3] = 0.0
            if i < len(point):
                work[i, 3] = point[i] - maps.origins[cell, i]
            else:
                work[i, i] = 1
        for k in range(len(maps.powers)):
            a, da = _power(place[0], maps.powers[k, 0])
            b, db = _power(place[1], maps.powers[k, 1])
            c, dc = _power(place[2], maps.powers[k, 2])
            for i in range(3):
                own = maps.coefficients[cell, k, i]
                work[i, 0] += own * da * b * c
                work[i, 1] += own * a * db * c
                work[i, 2] += own * a * b * dc
                work[i, 3] -= own * a * b * c
        volume, moved, depth = _determinant(work, 0, 1, 2), 0.0, np.inf
        if volume == 0:
            break
        for i in range(3):  # Cramer's rule
            step = _determinant(work, 3, (i + 1) % 3, (i + 2) % 3) / volume
            place[i] += step
            moved += abs(step)
        for k in range(len(maps.sides)):
            side = maps.sides[k]
            depth = min(
                depth, side[3] - side[0] * place[0] - side[1] * place[1] - side[2] * place[2]
            )
        if moved < _CONVERGED:
            return depth
        if depth < -_ASTRAY:
            break
    return -1.0


@inline
def _determinant(m: Floats, a: int, b: int, c: int) -> float:
    return (
        m[0, a] * (m[1, b] * m[2, c] - m[2, b] * m[1, c])
        + m[1, a] * (m[2, b] * m[0, c] - m[0, b] * m[2, c])
        + m[2, a] * (m[0, b] * m[1, c] - m[1, b] * m[0, c])
    )


@kernel
def _search(
    maps: CellMaps,
    tree: tuple[Floats, Integers],
    points: Floats,
    least: float,
    found: tuple[Integers, Floats],
    scratch: tuple[Integers, Floats],
) -> None:
    (boxes, leaves), (cells, places), (stack, work) = tree, found, scratch
    last, dimension = 0, points.shape[1]
    for p in range(len(points)):
        point, height, stack[0] = points[p], 1, 0
        if _depth(maps, last, point, places[p], work) > least:
            cells[p], height = last, 0
        while height:
            height -= 1
            node, holds = stack[height], True
            for i in range(dimension):
                holds &= boxes[node, i] <= point[i] <= -boxes[node, dimension + i]
            leaf = node + 1 - len(leaves)
            if holds and leaf < 0:
                stack[height], stack[height + 1] = 2 * node + 1, 2 * node + 2
                height += 2
            elif holds and _depth(maps, leaves[leaf], point, places[p], work) > least:
                cells[p] = last = leaves[leaf]
                break


def find_inside(
    maps: CellMaps, tree: tuple[Floats, Integers], points: Floats, least: float
) -> tuple[Integers, Floats]:
    """For points (dimension, n), a cell in which each lies deeper than `least`, or -1, and where.

    `tree` has boxes as a binary heap, with rows of the lower and the negated upper corner, and the
    cell of each leaf. The cell of the point before is tried first, as a rule's points share theirs.
    """
    rows = np.array(points.T, float, order="C")
    cells, places = np.full(len(rows), -1), np.zeros((len(rows), 3))
    _search(maps, tree, rows, least, (cells, places), (np.empty(128, int), np.empty((3, 4))))
    return cells, np.ascontiguousarray(places.T[: len(points)])
