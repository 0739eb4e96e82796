"""Uniform meshes of an interval, a rectangle and a box."""

import math
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.checks import number_array, whole_number
from sgfem.core.errors import MeshError, unknown
from sgfem.space.elements.shapes import SHAPES, Shape, cube_points, cube_simplices
from sgfem.space.mesh.construction import LENGTHS
from sgfem.space.mesh.grid import Grid
from sgfem.space.mesh.groups import Groups
from sgfem.space.mesh.mesh import Mesh, mesh_from_parts
from sgfem.space.refinement.splitting import require_cells

_SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))


def _corner(values: Any, dimension: int, key: str) -> Floats:
    corner = np.atleast_1d(number_array(values, key))
    if corner.shape != (dimension,) or np.abs(corner).max() > LENGTHS[1]:
        wanted = "a number" if dimension == 1 else f"{dimension} coordinates"
        raise MeshError(
            f"expected {wanted} within ±{LENGTHS[1]:g}, got {reprlib.repr(values)}", key
        )
    return corner


def cell_counts(cells: Any, dimension: int) -> list[int]:
    """The number of cells in each direction."""
    cells = cells.tolist() if isinstance(cells, np.ndarray) else cells
    counts = cells if isinstance(cells, list | tuple) else [cells] * dimension
    if len(counts) != dimension:
        cause = f"expected one number, or a list of {dimension}, got {reprlib.repr(cells)}"
        raise MeshError(cause, "cells")
    return [whole_number(count, "cells", 1) for count in counts]


def _axis(low: float, high: float, count: int) -> Floats:
    if low >= high:
        cause = f"the upper bound {high:g} must be above the lower bound {low:g}"
        raise MeshError(f"the bounds are {'reversed' if low > high else 'equal'}: {cause}", "high")
    if (high - low) / count < max(1e-13 * max(abs(low), abs(high)), LENGTHS[0]):
        cause = f"{count:,} cells from {low:.17g} to {high:.17g} would be lost in rounding"
        raise MeshError(f"{cause}. Move the origin or change the unit", "cells")
    return np.linspace(low, high, count + 1)


def _shape(name: Any, dimension: int) -> Shape:
    known = [shape.name for shape in SHAPES.values() if shape.dimension == dimension]
    if not isinstance(name, str) or name not in known:
        raise MeshError(unknown("shape", str(name), known), "shape")
    return SHAPES[name]


def _uniform(low: Any, high: Any, cells: Any, shape: Shape) -> Mesh:
    dimension = shape.dimension
    low, high = _corner(low, dimension, "low"), _corner(high, dimension, "high")
    counts = cell_counts(cells, dimension)
    in_cube = cube_simplices(dimension) if shape.is_simplex else shape.corners[None]
    require_cells(shape, len(in_cube) * math.prod(map(float, counts)), "cells")
    axes = [_axis(*each) for each in zip(low, high, counts)]
    places = cube_points([count + 1 for count in counts]).T
    strides = np.array([math.prod(map(len, axes[axis + 1 :])) for axis in range(dimension)])
    vertices = (cube_points(counts) @ strides)[:, None, None] + in_cube @ strides
    points = np.array([axis[place] for axis, place in zip(axes, places)])
    grid = Grid(shape, points, vertices.reshape(-1, len(shape.corners)).astype(np.int32))
    outer = np.flatnonzero(grid.facets.sharing == 1)
    rows = grid.cells[grid.facets.cell[outer, None], shape.facets[grid.facets.side[outer]]]
    sides = {
        name: outer[(place[rows] == end).all(axis=1)]
        for names, place, count in zip(_SIDES, places, counts)
        for name, end in zip(names, (0, count))
    }
    return mesh_from_parts(grid, Groups(), Groups(sides))


def interval(low: float, high: float, cells: int) -> Mesh:
    """Equal cells from `low` to `high`, with the boundaries "left" and "right".

    Examples
    --------
    >>> import sgfem as sg
    >>> sorted(sg.interval(0, 0.3, 10).boundaries)
    ['left', 'right']
    """
    return _uniform(low, high, cells, SHAPES["interval"])


def rectangle(
    low: Sequence[float], high: Sequence[float], cells: int | Sequence[int], shape: str = "quad"
) -> Mesh:
    """A rectangle with the boundaries "left", "right" (x1) and "bottom", "top" (x2).

    Parameters
    ----------
    low, high
        Opposite corners.
    cells
        The number of cells in every direction, or one number per direction.
    shape
        "quad", or "triangle" to cut each cell in two.

    Examples
    --------
    >>> import sgfem as sg
    >>> len(sg.rectangle([0, 0], [2, 1], [8, 4]).boundary("top"))
    8
    """
    return _uniform(low, high, cells, _shape(shape, 2))


def box(
    low: Sequence[float], high: Sequence[float], cells: int | Sequence[int], shape: str = "hex"
) -> Mesh:
    """A box with the boundaries "left", "right" (x1), "bottom", "top" (x2), "front", "back" (x3).

    Parameters
    ----------
    low, high
        Opposite corners.
    cells
        The number of cells in every direction, or one number per direction.
    shape
        "hex", or "tetrahedron" to cut each cell in six.

    Examples
    --------
    >>> import sgfem as sg
    >>> sg.box([0, 0, 0], [2, 1, 1], [4, 2, 2], "tetrahedron").cell_count
    96
    """
    return _uniform(low, high, cells, _shape(shape, 3))
