"""Functions of position from values on a grid, at scattered points, or on a mesh.

Each takes points shaped (dimension, n), has a value everywhere, and says where its data reach.
"""

from contextlib import suppress
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.errors import InputError, MeshError
from sgfem.space.elements.reference import element
from sgfem.space.mesh.mesh import Mesh, cell_centres, locator

_GAP = 3  # mean spacings from the nearest scattered point, within which it counts outside the hull
_FACETS, _BATCH = 32, 10_000  # of the hull that are tried for a point outside, and such points


class Interpolant(Protocol):
    """A function of position."""

    def __call__(self, points: Floats) -> Floats: ...

    def covers(self, points: Floats) -> Array:
        """Whether there are data for each point."""


class Gridded:
    """Values on rising axes, with NaN for none. They reach half a step beyond the last points.

    With fewer axes than coordinates, they are constant in the other directions.
    """

    def __init__(self, axes: list[Floats], values: Floats, linear: bool) -> None:
        from scipy.interpolate import RegularGridInterpolator
        from scipy.ndimage import distance_transform_edt

        self._axes, self._missing = axes, np.isnan(values)
        self._middles = [(axis[1:] + axis[:-1]) / 2 for axis in axes]
        if self._missing.any():
            values = values[*distance_transform_edt(self._missing, None, False, True)]
        self._values = values
        self._linear = RegularGridInterpolator(axes, values) if linear else None

    def _nearest(self, points: Floats) -> tuple[Integers, ...]:
        return tuple(map(np.searchsorted, self._middles, points))

    def __call__(self, points: Floats) -> Floats:
        if self._linear is None:
            return self._values[self._nearest(points)]
        within = [np.clip(x, axis[0], axis[-1]) for x, axis in zip(points, self._axes)]
        return self._linear(np.transpose(within))

    def covers(self, points: Floats) -> Array:
        covered = ~self._missing[self._nearest(points)]
        for x, axis, middles in zip(points, self._axes, self._middles):
            covered &= (2 * axis[0] - middles[0] <= x) & (x <= 2 * axis[-1] - middles[-1])
        return covered


class Scattered:
    """Values at distinct points in 2D or 3D: the nearest, or linear on Delaunay's simplices."""

    def __init__(self, points: Floats, values: Floats, linear: bool) -> None:
        from scipy.spatial import KDTree

        self._centre = points.mean(axis=1)  # Map coordinates are too large for Qhull.
        self._points, self._values, self._linear = points.T - self._centre, values, linear
        if np.linalg.matrix_rank(self._points, rtol=1e-9) < len(points):
            raise InputError("the points lie on one line or plane, so they cannot cover the mesh")
        self._tree = KDTree(self._points)

    @cached_property
    def _simplices(self) -> Any:
        from scipy.spatial import Delaunay

        return Delaunay(self._points)

    def __call__(self, points: Floats) -> Floats:
        from scipy.interpolate import LinearNDInterpolator

        rows = points.T - self._centre
        if not self._linear:
            return self._values[self._tree.query(rows)[1]]
        values = LinearNDInterpolator(self._simplices, self._values)(rows)
        outside = np.flatnonzero(np.isnan(values))
        for some in batches(len(outside), _BATCH):
            values[outside[some]] = self._on_hull(rows[outside[some]])
        return values

    def _on_hull(self, rows: Floats) -> Floats:
        """The values at the nearest points of the convex hull, which continues them unbroken."""
        from scipy.spatial import KDTree

        facets = self._simplices.convex_hull
        corners = self._points[facets]
        inverses = np.linalg.pinv(corners[:, 1:] - corners[:, :1])
        tried = KDTree(corners.mean(axis=1)).query(rows, min(_FACETS, len(facets)))[1]
        shares = np.einsum("pfi,pfij->pfj", rows[:, None] - corners[tried, 0], inverses[tried])
        shares = np.maximum(np.dstack([1 - shares.sum(axis=2), shares]), 0)
        shares /= shares.sum(axis=2, keepdims=True)
        misses = np.einsum("pfj,pfji->pfi", shares, corners[tried]) - rows[:, None]
        best = np.arange(len(rows)), (misses**2).sum(axis=2).argmin(axis=1)
        return (shares[best] * self._values[facets[tried[best]]]).sum(axis=1)

    def covers(self, points: Floats) -> Array:
        rows, (count, dimension) = points.T - self._centre, self._points.shape
        low, high = self._points.min(axis=0), self._points.max(axis=0)
        spacing = (np.prod(high - low) / count) ** (1 / dimension)
        covered = ((low - spacing <= rows) & (rows <= high + spacing)).all(axis=1)
        if (far := covered & (self._tree.query(rows)[0] > _GAP * spacing)).any():
            covered[far] = self._simplices.find_simplex(rows[far]) >= 0
        return covered


class OnMesh:
    """A value for each cell of a mesh, or for each vertex with linear elements between."""

    def __init__(self, mesh: Mesh, values: Floats, on_cells: bool) -> None:
        self._mesh, self._values, self._on_cells = mesh, values, on_cells

    def _locate(self, points: Floats) -> tuple[Integers, Floats]:
        """The cell of each point, or -1, and its place there."""
        with suppress(MeshError):  # This is far quicker, but only if all are inside.
            return locator(self._mesh).locate(points)
        cells = np.full(points.shape[1], -1)
        places = np.repeat(self._mesh._grid.shape.centre, len(cells), axis=1)
        with suppress(MeshError):
            for some, point, holding, found in locator(self._mesh).holders(points):
                held, first = np.unique(point, return_index=True)
                cells[some][held], places[:, some][:, held] = holding[first], found[:, first]
        return cells, places

    def __call__(self, points: Floats) -> Floats:
        from scipy.spatial import KDTree

        cells, places = self._locate(points)
        if (lost := cells < 0).any():
            cells[lost] = KDTree(cell_centres(self._mesh).T).query(points[:, lost].T)[1]
        if self._on_cells:
            return self._values[cells]
        grid = self._mesh._grid
        return (element(grid.shape, 1).values(places) * self._values[grid.cells[cells]]).sum(axis=1)

    def covers(self, points: Floats) -> Array:
        given = np.isfinite(self._values)
        in_cell = given[:, None] if self._on_cells else given[self._mesh._grid.cells]
        cells = self._locate(points)[0]
        return (cells >= 0) & in_cell[cells].all(axis=1)
