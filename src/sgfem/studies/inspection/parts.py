"""The named parts of a mesh, with their sizes and places."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.space.mesh.mesh import Mesh, is_interior
from sgfem.space.mesh.sides import first_sides
from sgfem.space.mesh.surface import Surface
from sgfem.space.places import Place

_ROUND = 0.03  # by which the curvature of most of a face may vary, if it has one radius
_ROUNDING = 1e-6  # of the extent of the mesh, or of a unit normal


def _in_order(names: Iterable[str]) -> list[str]:
    """Names before numbers, and 2 before 10."""
    return sorted(names, key=lambda n: (n.isdigit(), re.sub(r"\d+", lambda m: m[0].zfill(20), n)))


def _plain(values: Floats, scale: float) -> list[float]:
    return (values * (np.abs(values) > _ROUNDING * scale) + 0.0).tolist()


def _extent(mesh: Mesh, place: Place) -> dict[str, Any]:
    """Its size and its centre, and the corners of its box."""
    (points, weights), grid, members = place.rule(mesh), mesh._grid, place.members(mesh)
    vertices = grid.facet_vertices(members) if place.on_boundary else grid.cells[members]
    known = np.hstack([points, grid.points[:, vertices.ravel()]])
    scale, centre = np.ptp(grid.points, axis=1).max(), np.average(points, 1, weights + 1e-300)
    places = {"centre": centre, "low": known.min(axis=1), "high": known.max(axis=1)}
    places["extent"] = np.ptp(known, axis=1)
    return {"size": float(weights.sum())} | {k: _plain(x, scale) for k, x in places.items()}


def _shape(surface: Surface, facets: Integers) -> dict[str, Any]:
    """The normal of a flat face, or the radius of a round one, which is negative for a hole."""
    mesh, own = surface.mesh, np.searchsorted(surface.sides, first_sides(surface.mesh, facets))
    if is_interior(mesh, facets).any():
        return {"inner": True}
    normals = surface.facet_normals[own].reshape(-1, mesh.dimension)
    if np.ptp(normals, axis=0).max() < 100 * _ROUNDING:
        return {"normal": _plain(normals.mean(axis=0), 1)}
    bends = np.linalg.eigvalsh(surface.curvatures[own])
    bends = np.take_along_axis(bends, np.abs(bends).argmax(axis=1)[:, None], axis=1)
    low, middle, high = np.quantile(bends, [0.1, 0.5, 0.9])
    return {"radius": float(1 / middle)} if high - low < _ROUND * abs(middle) else {}


def parts_of(mesh: Mesh) -> dict[str, Any]:
    """The entries of a summary that describe a mesh."""
    faces = {name: facets for name, facets in mesh.boundaries.items() if len(facets)}
    every = np.unique(np.concatenate([mesh.boundary("all"), *faces.values()]))
    surface = Surface(mesh, first_sides(mesh, every))
    cells = {"cells": mesh.cell_count, "shape": mesh.shape, "curved": mesh._grid.curved is not None}
    return {
        "mesh": cells | _extent(mesh, Place("all", False)),
        "regions": {
            name: {"cells": len(own)} | _extent(mesh, Place(name, False))
            for name in _in_order(mesh.regions)
            if len(own := mesh.region(name))
        },
        "boundaries": {
            name: {"facets": len(faces[name])}
            | _extent(mesh, Place(name, True))
            | _shape(surface, faces[name])
            for name in _in_order(faces)
        },
        "points": {name: points.tolist() for name, points in mesh.named_points.items()},
    }
