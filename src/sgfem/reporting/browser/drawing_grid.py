"""Simplices to draw fields on: fine enough to look smooth, and few enough for a small page."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.reporting.browser.outlines import Outlines
from sgfem.solution.solution_data import SolutionData
from sgfem.space.elements.shapes import SHAPES, Shape, cube_simplices, lattice_numbers
from sgfem.space.mesh.topology import first_places, linked, number_sets
from sgfem.space.plot_grid import PlotGrid, plot_grid

MOST_POINTS = {1: 2000, 2: 24_000, 3: 20_000}  # by dimension

_SMOOTH = 4000  # points up to which a coarse mesh in 2D is drawn on a finer grid
_INNER = 2  # how much coarser than its surface the inside of a body is drawn


@dataclass(frozen=True)
class DrawingGrid:
    """What a page draws on. All but the first three are rows of its points.

    Attributes
    ----------
    grid
        Has the points in the coordinates of the mesh, and evaluates there. Its cells do not apply.
    places
        Where the points lie on the mean shape.
    coarsened
        Whether points of the plot grid were left out. Then there are no mesh lines.
    """

    grid: PlotGrid
    places: Floats
    coarsened: bool
    cells: Integers
    surface: Integers
    interfaces: Integers
    lines: Integers
    mesh_lines: Integers


def _bins(points: Floats, across: Floats) -> Integers:
    """For points in the unit cube, a number for the box that each is in, of so many across."""
    return np.floor(points * across[:, None] * (1 - 1e-9)).astype(np.int64) @ (
        2 ** (20 * np.arange(points.shape[1]))
    )


def _clusters(
    shape: Shape, grid: PlotGrid, outlines: Outlines, most: int, peaks: Sequence[int]
) -> tuple[Integers, Integers]:
    """Merge the points that edges join within a box: the cluster of each, and one for each cluster.

    That one is a corner, or on an outline or an interface, where possible. So the shape is kept.
    """
    points = (grid.points - grid.points.min(axis=0)) / np.ptp(grid.points, axis=0)
    rank = np.zeros(len(points))
    rank[outlines.interfaces] = 1
    rank[outlines.surface] = 2
    scale = np.where((rank == 2) | (shape.dimension < 3), _INNER, 1)
    rank += 2 * np.bincount(outlines.lines.ravel(), minlength=len(points))
    rank += np.isin(points, (0, 1)).sum(axis=1) * (rank > 0)
    rank[list(peaks)] += 0.5
    across = 2 * most ** (1 / shape.dimension)
    while len(np.unique(bins := 2 * _bins(points, across * scale) + (scale > 1))) > most:
        across *= 0.9
    first, second = (grid.cells[:, ends] for ends in shape.edges.T)
    joined = bins[first] == bins[second]
    clusters = linked(first[joined], second[joined], len(points))
    off_centre = np.abs(points * (across * scale)[:, None] % 1 - 0.5).sum(axis=1)
    order = np.lexsort((off_centre, -rank))
    return clusters, order[first_places(clusters[order])]


def _distinct(rows: Integers) -> Integers:
    """Those that have not collapsed, once each."""
    rows = rows[(np.diff(np.sort(rows, axis=1), axis=1) > 0).all(axis=1)]
    return rows[np.sort(first_places(number_sets(rows)))] if len(rows) else rows


def _simplices(shape: Shape, cells: Integers) -> Integers:
    if shape.is_simplex:
        return cells
    pieces = lattice_numbers(shape, 1, cube_simplices(shape.dimension))
    return cells[:, pieces].reshape(-1, pieces.shape[1])


def drawing_grid(
    solution: SolutionData, most: int, grid: PlotGrid | None = None, peaks: Sequence[int] = ()
) -> DrawingGrid:
    """A grid of about `most` points or fewer.

    A caller that has the plot grid may pass it, and the points of it that should be kept.
    """
    space, cut = solution.elements, solution.derived.space.mesh if solution.derived else None
    grid, shape = grid or plot_grid(space, cut), SHAPES[space.mesh.shape]
    if shape.dimension == 2 and (finer := int((_SMOOTH / len(grid.points)) ** 0.5)) > 1:
        grid = plot_grid(space, cut, finer)
    places = solution.position.mean(grid.points.T).T if solution.position else grid.points
    outlines = Outlines(space.mesh, grid, places)
    parts = outlines.surface, outlines.interfaces, outlines.lines
    if len(grid.points) <= most:
        cells = _simplices(shape, grid.cells)
        return DrawingGrid(grid, places, False, cells, *parts, outlines.mesh_lines())
    clusters, kept = _clusters(shape, grid, outlines, most, peaks)
    cells = np.sort(merged := clusters[grid.cells], axis=1)
    cells = _simplices(shape, merged[(np.diff(cells, axis=1) > 0).sum(axis=1) >= shape.dimension])
    cells, surface, interfaces, lines = map(_distinct, [cells, *(clusters[own] for own in parts)])
    grid = replace(
        grid,
        points=grid.points[kept],
        owners=grid.owners[kept],
        reference=grid.reference[:, kept],
        evaluation=grid.evaluation[space.dofs_of(kept[None])[0]],
    )
    return DrawingGrid(grid, places[kept], True, cells, surface, interfaces, lines, lines[:0])
