"""Turn the arrays that users and files give into a checked grid."""

from typing import Any

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.checks import number_array
from sgfem.core.errors import MeshError, unknown
from sgfem.space.elements.reference import element
from sgfem.space.elements.shapes import SHAPES, Shape
from sgfem.space.mesh.grid import Grid
from sgfem.space.mesh.validity import require_valid

NODE_COUNTS = {
    "interval": (2, 3),
    "triangle": (3, 6),
    "quad": (4, 8, 9),
    "tetrahedron": (4, 10),
    "hex": (8, 20, 27),
}
_NEGLIGIBLE = 1e-9  # of a length: less is taken for rounding in the file
LENGTHS = (1e-30, 1e30)  # between these, volumes and their squares stay within range


def numbers_below(values: Any, count: int, key: str) -> Integers:
    """`values` as an array of whole numbers in range(count)."""
    array = number_array(values, key)
    if (wrong := (array < 0) | (array >= count) | (array != np.floor(array))).any():
        cause = f"expected whole numbers from 0 to {count - 1}, got {array[wrong][0]:.12g}"
        raise MeshError(cause, key)
    return array.astype(np.int64)


def _spanned(points: Floats) -> int:
    """The number of coordinates, not counting trailing ones that are constant."""
    extents = np.ptp(points, axis=1)
    return int(np.flatnonzero(extents >= _NEGLIGIBLE * extents.max())[-1]) + 1


def _choose_shape(name: Any, dimension: int, nodes: int) -> Shape:
    if name is not None and (not isinstance(name, str) or name not in SHAPES):
        raise MeshError(unknown("shape", str(name), SHAPES), "shape")
    names = [each for each in ([name] if name else SHAPES) if nodes in NODE_COUNTS[each]]
    if not names:
        counts = NODE_COUNTS[name] if name else sorted(set().union(*NODE_COUNTS.values()))
        cause = f"expected {' or '.join(map(str, counts))} points per cell, got {nodes}"
        raise MeshError(cause, "cells")
    return min((SHAPES[each] for each in names), key=lambda each: abs(each.dimension - dimension))


def _require_flat(shape: Shape, points: Floats) -> None:
    if len(points) < shape.dimension:
        raise MeshError(f"{shape.name} cells need {shape.dimension} coordinates", "points")
    if _spanned(points) > shape.dimension:
        home = "on a line along x" if shape.dimension == 1 else "in a plane z = constant"
        raise MeshError(
            f"the {shape.name} cells do not lie {home}, and curves and surfaces in space are not "
            "supported. Turn the mesh, or save the cells that fill it too (in Gmsh, put them in a "
            "physical group)"
        )


def _curved_nodes(shape: Shape, nodes: Floats) -> Floats | None:
    """All second-order nodes of each cell, or None if the cells are straight."""
    given, corners = nodes.shape[2], len(shape.corners)
    reference = element(shape, 2).nodes
    full = nodes[..., :corners] @ element(shape, 1).values(reference).T
    bulges = nodes[..., corners:] - full[..., corners:given]
    if (np.abs(bulges).max(axis=(0, 2)) <= _NEGLIGIBLE * np.ptp(nodes, axis=2).max(axis=0)).all():
        return None
    # Where cells have no nodes on faces or inside, each edge's bulge fades linearly across them.
    middles, missing = reference[:, corners:given, None], reference[:, None, given:]
    fading = np.where(middles == 0.5, 4 * missing * (1 - missing), 1 - np.abs(missing - middles))
    full[..., given:] += bulges @ fading.prod(axis=0)
    full[..., :given] = nodes
    return full


def build_grid(points: Any, cells: Any, name: str | None) -> tuple[Grid, Integers]:
    """The grid, and the number in it of each given point: -1 for those that are no vertex."""
    points = number_array(points, "points")
    points = points[None] if points.ndim == 1 else points.T
    if points.ndim != 2 or not 1 <= len(points) <= 3 or not points.size:
        raise MeshError("expected one row of 1, 2 or 3 coordinates per point", "points")
    cells = numbers_below(cells, points.shape[1], "cells")
    if cells.ndim != 2 or not cells.size:
        raise MeshError("expected one row of point numbers per cell", "cells")
    used = points[:, np.bincount(cells.ravel(), minlength=points.shape[1]) > 0]
    if np.abs(used).max() > LENGTHS[1] or 0 < np.ptp(used, axis=1).max() < LENGTHS[0]:
        cause = "expected finite lengths between {:g} and {:g}. Change the unit".format(*LENGTHS)
        raise MeshError(cause, "points")
    shape = _choose_shape(name, _spanned(used), cells.shape[1])
    if np.ptp(used, axis=1).any() or len(used) < shape.dimension:
        _require_flat(shape, used)
    points, corners = points[: shape.dimension], cells[:, : len(shape.corners)]
    is_vertex = np.bincount(corners.ravel(), minlength=points.shape[1]) > 0
    numbers = np.where(is_vertex, np.cumsum(is_vertex) - 1, -1).astype(np.int32)
    curved = _curved_nodes(shape, points[:, cells]) if cells.size > corners.size else None
    grid = Grid(shape, np.ascontiguousarray(points[:, is_vertex]), numbers[corners], curved)
    require_valid(grid)
    return grid, numbers


def match_facets(grid: Grid, numbers: Integers, rows: Integers) -> Integers:
    """The facets that rows of the given points name, and -1 for rows that name none."""
    vertices = numbers[rows[:, : grid.shape.facets.shape[1]]]
    found = grid.find_facets(np.maximum(vertices, 0))
    return np.where((vertices >= 0).all(axis=1), found, -1)
