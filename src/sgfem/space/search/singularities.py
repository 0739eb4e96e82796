"""Points at which a solution has no value: at a point source, and on a cut."""

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.space.mesh.mesh import Mesh, cut_facets, locator

_SAME = 1e-10  # of the extent of the mesh: points this close are one
_TYPED = 1e-6  # the same for a support and a vertex


def poles(mesh: Mesh) -> dict[str, Floats]:
    """The points of each source at which u is infinite, one per row.

    That is all of them in 2D and 3D, rings around an axis included. On an interval it is only
    a source on the axis of an axisymmetric body, which is a line source.
    """
    features, found = mesh._features, {}
    for name in features.sources:
        points = features.points[name]
        if mesh.dimension == 1:
            points = points[features.axisymmetric & (points[:, 0] <= _slack(mesh))]
        if len(points):
            found[name] = points
    return found


def support_points(mesh: Mesh) -> dict[str, Floats]:
    """The points at which u is prescribed, by name. Each name is also a boundary with no facet."""
    points = mesh._features.points
    return {
        name: points[name]
        for name, own in mesh.boundaries.items()
        if name in points and not len(own)
    }


def vertex_at(mesh: Mesh, point: Floats) -> tuple[int, bool]:
    """The nearest vertex, and whether the point lies on it but for the digits that were typed."""
    gaps = np.linalg.norm(mesh._grid.points.T - point, axis=1)
    return int(gaps.argmin()), bool(gaps.min() <= _TYPED / _SAME * _slack(mesh))


def _slack(mesh: Mesh) -> float:
    return _SAME * float(np.ptp(mesh._grid.points, axis=1).max())


def infinite_at(mesh: Mesh, points: Floats) -> list[str]:
    """For points shaped (dimension, n), the source that makes u infinite at each, or ""."""
    names = np.full(points.shape[1], "", object)
    for name, rows in poles(mesh).items():
        for pole in rows:
            names[np.abs(points.T - pole).max(axis=1) <= _slack(mesh)] = name
    return names.tolist()


def on_cut(mesh: Mesh, points: Floats) -> Array:
    """Whether each of some points, shaped (dimension, n), lies on a cut, where u jumps."""
    return on_facets(mesh, points, cut_facets(mesh))


def on_facets(mesh: Mesh, points: Floats, facets: Integers) -> Array:
    """Whether each of some points lies on one of some facets."""
    found, grid = np.zeros(points.shape[1], bool), mesh._grid
    if len(facets) and len(found):
        levels = (grid.shape.normals * grid.shape.corners[grid.shape.facets[:, 0]]).sum(axis=1)
        for some, point, cells, reference in locator(mesh).holders(points):
            on_sides = np.abs(reference.T @ grid.shape.normals.T - levels) <= _SAME
            hit = (on_sides & np.isin(grid.facets.of_cells[cells], facets)).any(axis=1)
            found[some.start + point[hit]] = True
    return found
