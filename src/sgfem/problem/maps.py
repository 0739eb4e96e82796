"""Maps: values at points, which formulas use as functions of position."""

import math
import zlib
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats, batches
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError, MeshError, unknown
from sgfem.problem.interpolation import Gridded, Interpolant, OnMesh, Scattered
from sgfem.random_fields.measurements import finite_array, in_dimension, point_rows
from sgfem.space.mesh.grid import describe_point
from sgfem.space.mesh.mesh import Mesh, cell_centres
from sgfem.space.space import Space

_INTERPOLATIONS = ("nearest", "linear")
_PLACES = np.array([0, 0.5, 0.999])  # from the centre of a cell to a corner, where cover is checked


def _values(given: Any) -> Floats:
    """Numbers, with NaN where there is none."""
    try:
        array = np.ma.masked_invalid(np.ma.asarray(given))
        values = number_array(array.filled(0), "values")
    except (TypeError, ValueError):
        raise InputError("expected an array of numbers", "values") from None
    if np.ma.getmaskarray(array).all():
        raise InputError("there is no value", "values")
    return np.where(np.ma.getmaskarray(array), np.nan, values)


def _is_linear(interpolation: Any) -> bool:
    if (name := str(interpolation).strip().lower()) not in _INTERPOLATIONS:
        raise InputError(unknown("interpolation", name, _INTERPOLATIONS), "interpolation")
    return name == "linear"


def first_conflict(points: Floats, values: Floats) -> tuple[int, int] | None:
    """Two rows of points that are the same, and have different values."""
    order = np.lexsort(points.T)
    same = (np.diff(points[order], axis=0) == 0).all(axis=1)
    found = np.flatnonzero(same & (np.abs(np.diff(values[order])) > 0))
    return (int(order[found[0]]), int(order[found[0] + 1])) if len(found) else None


class Map:
    """Values at points, as a function of position. Give it a name in `define`.

    Parameters
    ----------
    points
        One row of coordinates for each value. For a grid, also a list of its axes.
    values
        A list or, for axes, an array with an index for each. NaN stands for no value.
    interpolation
        "nearest" or "linear".

    Examples
    --------
    >>> import sgfem as sg
    >>> sg.Map([[0, 1, 2], [0, 5]], [[1, 2], [3, 4], [5, 6]], "linear")
    <Map of 6 values from 1 to 6>
    """

    def __init__(self, points: Any, values: Any, interpolation: str = "nearest") -> None:
        self._values, self._linear = _values(values), _is_linear(interpolation)
        self._axes: list[Floats] = []
        if self._values.ndim > 1:
            self._axes = _axes(points, self._values.shape)
            return
        self._points = point_rows(points, self._values.size)
        if pair := first_conflict(self._points, self._values):
            raise InputError(f"{describe_point(self._points[pair[0]])} has two values", "points")

    def __repr__(self) -> str:
        low, high = np.nanmin(self._values), np.nanmax(self._values)
        return f"<Map of {self._values.size:,} values from {low:g} to {high:g}>"

    def __str__(self) -> str:
        """The statement of a problem has this, and must change if any point or value does."""
        parts = [self._values, *(self._axes or [self._points]), np.array(self._linear)]
        checksum = zlib.crc32(b"".join(part.tobytes() for part in parts))
        return f"{repr(self)[:-1]}, checksum {checksum:08x}>"

    def _interpolant(self, dimension: int) -> Interpolant:
        if len(self._axes) > dimension:
            raise InputError(f"the map is in {len(self._axes)}D, but the mesh is in {dimension}D")
        if self._axes:
            values = self._values[np.ix_(*map(np.argsort, self._axes))]
            return Gridded([*map(np.sort, self._axes)], values, self._linear)
        points = in_dimension(self._points, dimension)
        axes, places = zip(*(np.unique(x, return_inverse=True) for x in points))
        shape = tuple(map(len, axes))
        if min(shape) < 2:
            cause = f"all points have the same x{shape.index(1) + 1}, so they cannot cover the mesh"
            raise InputError(cause)
        if math.prod(shape) <= len(self._values):
            grid = np.full(shape, np.inf)
            grid[places] = self._values
            if not np.isinf(grid).any():
                return Gridded([*axes], grid, self._linear)
        given = ~np.isnan(self._values)
        return Scattered(points[:, given], self._values[given], self._linear)


def _axes(given: Any, shape: tuple[int, ...]) -> list[Floats]:
    axes = [finite_array(axis, "points") for axis in given] if np.iterable(given) else []
    if [axis.shape for axis in axes] != [(count,) for count in shape]:
        lengths = " and ".join(map(str, shape))
        raise InputError(f"expected axes of {lengths} coordinates, to suit the values", "points")
    if any(len(np.unique(axis)) < max(len(axis), 2) for axis in axes):
        raise InputError("an axis needs two or more coordinates, all different", "points")
    return axes


def raster(low: Any, high: Any, values: Floats, interpolation: str = "nearest") -> Map:
    """The map with a value at the centre of each of the equal cells between two corners."""
    values = np.tile(values, [1 + (count == 1) for count in values.shape])
    axes = [a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, values.shape)]
    return Map(axes, values, interpolation)


class MeshMap(Map):
    """A value for each cell of a mesh, or for each vertex. By default they are linear."""

    def __init__(
        self, mesh: Mesh, values: Any, on_cells: bool, interpolation: str | None = None
    ) -> None:
        points = cell_centres(mesh) if on_cells else mesh._grid.points
        super().__init__(points.T, np.zeros(points.shape[1]), interpolation or "nearest")
        self._mesh, self._values, self._on_cells = mesh, _values(values), on_cells
        self._own = interpolation is None or self._linear != on_cells

    def _interpolant(self, dimension: int) -> Interpolant:
        if self._own and dimension == self._mesh.dimension:
            return OnMesh(self._mesh, self._values, self._on_cells)
        return super()._interpolant(dimension)


def _from_array(given: Any, mesh: Mesh) -> Map:
    values, vertices = _values(given), mesh._grid.points
    if values.ndim == mesh.dimension > 1:
        return raster(vertices.min(axis=1), vertices.max(axis=1), values)
    if values.shape not in ((mesh.cell_count,), vertices.shape[1:]):
        grid = f", or a grid with {mesh.dimension} indices" * (mesh.dimension > 1)
        raise InputError(
            f"expected a value for each of the {mesh.cell_count:,} cells or of the "
            f"{vertices.shape[1]:,} vertices{grid}, got the shape {values.shape}. "
            "A Map takes values at any points"
        )
    return MeshMap(mesh, values, on_cells=len(values) == mesh.cell_count)


def function_of(given: Map | Floats, space: Space) -> Interpolant:
    """A map or an array as a function of position, which must cover the mesh."""
    mesh = space.mesh
    function = (given if isinstance(given, Map) else _from_array(given, mesh))._interpolant(
        mesh.dimension
    )
    cells, bare = np.arange(mesh.cell_count), []
    for some in batches(len(cells), 20_000):
        rays = space.rays(cells[some], np.tile(_PLACES, (len(cells[some]), 1)))
        points = rays.reshape(mesh.dimension, -1)
        bare.append(points[:, ~function.covers(points)])
    if (points := np.hstack(bare)).size:
        ends = (describe_point(end, 4) for end in (points.min(axis=1), points.max(axis=1)))
        raise MeshError(
            "the map does not cover the mesh: it has no value at "
            f"{describe_point(points[:, points.shape[1] // 2])}, nor at other points between "
            f"{' and '.join(ends)}. Are both in the same units and coordinates?"
        )
    return function
