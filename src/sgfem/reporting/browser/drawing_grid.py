"""Simplices to draw fields on: fine enough to look smooth, and few enough for a small page."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.equations.position import CoordinateMap
from sgfem.reporting.browser.outlines import Outlines
from sgfem.space.elements.shapes import SHAPES, Shape, cube_simplices, lattice_numbers
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.mesh.topology import first_places, linked, number_sets
from sgfem.space.plot_grid import PlotGrid, plot_grid
from sgfem.space.space import Space

MOST_POINTS = {1: 2000, 2: 24_000, 3: 40_000}  # by dimension

_SMOOTH = 4000  # points up to which a coarse mesh in 2D is drawn on a finer grid
_WHOLE = 0.25  # of the most points: a body with more is drawn inside at its vertices alone
_INNER = 2  # how much coarser than its surface the inside of a body is drawn
_ROWS = ("cells", "surface", "interfaces", "lines", "mesh_lines")


@dataclass(frozen=True)
class DrawingGrid:
    """What a page draws on. The cells and all that follow them are rows of its points.

    Attributes
    ----------
    grid
        Has the points in the coordinates of the mesh, and evaluates there. Its cells do not apply.
    position, places
        Where the mesh really lies, and where the points do on the mean shape.
    kept
        The points of the plot grid that it has, if it left some out.
    merged
        Whether that changed the surface. Then there are no mesh lines.
    parents
        The cell of the mesh that each cell lies in.
    facets, normals
        For each piece of the surface, its facet of the mesh and its outward normal.
    """

    grid: PlotGrid
    position: CoordinateMap | None
    places: Floats
    kept: Integers | None
    merged: bool
    parents: Integers
    facets: Integers
    normals: Floats
    cells: Integers
    surface: Integers
    interfaces: Integers
    lines: Integers
    mesh_lines: Integers

    def anchors(self, given: Sequence[Sequence[float]]) -> list[dict[str, Any]]:
        """Points of the mesh. Each is held by the nearest point, and so moves with the shape."""
        points, sides = np.array(given, float), np.ptp(self.grid.points, axis=0)
        places = self.position.mean(points.T).T if self.position else points
        near = [int(np.square((self.grid.points - own) / sides).sum(1).argmin()) for own in points]
        return [{"point": n, "offset": (x - self.places[n]).tolist()} for n, x in zip(near, places)]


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
    """The places of those that have not collapsed, once each."""
    whole = np.flatnonzero((np.diff(np.sort(rows, axis=1), axis=1) > 0).all(axis=1))
    return whole[np.sort(first_places(number_sets(rows[whole])))] if len(whole) else whole


def _simplices(shape: Shape, cells: Integers) -> Integers:
    if shape.is_simplex:
        return cells
    pieces = lattice_numbers(shape, 1, cube_simplices(shape.dimension))
    return cells[:, pieces].reshape(-1, pieces.shape[1])


def _on_points(drawing: DrawingGrid, space: Space, kept: Integers, new: Integers) -> DrawingGrid:
    """With only some points. `new` has the number among those that stands for each."""
    grid = replace(
        drawing.grid,
        points=drawing.grid.points[kept],
        owners=drawing.grid.owners[kept],
        reference=drawing.grid.reference[:, kept],
        evaluation=drawing.grid.evaluation[space.dofs_of(kept[None])[0]],
    )
    rows: dict[str, Any] = {name: new[getattr(drawing, name)] for name in _ROWS}
    return replace(drawing, grid=grid, places=drawing.places[kept], kept=kept, **rows)


def _by_vertices(shape: Shape, drawing: DrawingGrid, space: Space) -> DrawingGrid:
    """With its surface and its interfaces as they are, and the cells of the mesh inside."""
    grid = drawing.grid
    cells = _simplices(
        shape, grid.numbers[:, lattice_numbers(shape, grid.steps, grid.steps * shape.corners)]
    )
    parents = np.repeat(np.arange(len(grid.numbers)), len(cells) // len(grid.numbers))
    used = np.zeros(len(grid.points), bool)
    for rows in (cells, drawing.surface, drawing.interfaces):
        used[rows] = True
    drawing = replace(drawing, cells=cells, parents=parents)
    return _on_points(drawing, space, np.flatnonzero(used), np.cumsum(used) - 1)


def _merged(drawing: DrawingGrid, space: Space, clusters: Integers, kept: Integers) -> DrawingGrid:
    own = _on_points(drawing, space, kept, clusters)
    cells, surface = _distinct(own.cells), _distinct(own.surface)
    return replace(
        own,
        merged=True,
        parents=own.parents[cells],
        facets=own.facets[surface],
        normals=own.normals[surface],
        cells=own.cells[cells],
        surface=own.surface[surface],
        interfaces=own.interfaces[_distinct(own.interfaces)],
        lines=own.lines[_distinct(own.lines)],
        mesh_lines=own.mesh_lines[:0],
    )


def drawing_grid(
    space: Space,
    most: int,
    position: CoordinateMap | None = None,
    cut: Mesh | None = None,
    grid: PlotGrid | None = None,
    peaks: Sequence[int] = (),
) -> DrawingGrid:
    """A grid of about `most` points or fewer. `cut` is as for a plot grid.

    A caller that has the plot grid may pass it, and the points of it that should be kept.
    """
    grid, shape = grid or plot_grid(space, cut), SHAPES[space.mesh.shape]
    if shape.dimension == 2 and (finer := int((_SMOOTH / len(grid.points)) ** 0.5)) > 1:
        grid = plot_grid(space, cut, finer)
    places = position.mean(grid.points.T).T if position else grid.points
    outlines, cells = Outlines(space.mesh, grid, places), _simplices(shape, grid.cells)
    whole = DrawingGrid(
        grid,
        position,
        places,
        kept=None,
        merged=False,
        parents=np.repeat(grid.parents, len(cells) // len(grid.cells)),
        facets=outlines.surface_facets,
        normals=outlines.surface_normals(),
        cells=cells,
        surface=outlines.surface,
        interfaces=outlines.interfaces,
        lines=outlines.lines,
        mesh_lines=outlines.mesh_lines(),
    )
    lighter = shape.dimension == 3 and grid.steps > 1 and len(places) > _WHOLE * most
    if len((own := _by_vertices(shape, whole, space) if lighter else whole).places) <= most:
        return own
    # Merged points keep far more cells each, so they must be fewer.
    most //= 1 + (shape.dimension == 3)
    return _merged(whole, space, *_clusters(shape, grid, outlines, most, peaks))
