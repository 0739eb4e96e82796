"""The corners of a solid at which the stress is infinite under nearly every load.

The angles are those at which the least exponent of Williams' expansion for a wedge falls below 1.
A face that is held in only some directions acts as a mirror.
"""

import numpy as np

from sgfem.core.arrays import Integers
from sgfem.equations.position import CoordinateMap
from sgfem.equations.terms import Prescribed
from sgfem.space.mesh.corners import corners_of
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.places import ALL, Place
from sgfem.space.search.singularities import vertex_at

_SLACK = np.radians(28)  # A milder kink counts as part of a curve that straight facets stand for.


def singular_vertices(
    prescribed: list[Prescribed],
    sliding: list[Place],
    ratio: float,
    mesh: Mesh,
    position: CoordinateMap | None,
) -> Integers:
    """Their vertices and those of point supports, for Poisson's ratio as it is in plane strain."""
    held = np.zeros(len(mesh._grid.facets.cell), int)  # a bit for each component
    for each in prescribed:
        held[each.place.members(mesh)] |= 1 << each.component
    for place in sliding:
        held[place.members(mesh)] |= 1 << mesh.dimension
    outer = Place(ALL, on_boundary=True).members(mesh)
    facets, vertices, angles = corners_of(mesh, outer, position.jacobian_at if position else None)
    first, second = np.sort(held[facets], axis=1).T
    limits = np.where(first == second, np.pi + _SLACK, (np.pi + _SLACK) / 2)
    if ratio > 0:
        clamped_and_free = (first == 0) & (second == 2**mesh.dimension - 1)
        limits[clamped_and_free] = np.arcsin(np.sqrt(1 - ratio))
    points = [vertex_at(mesh, np.array(each.place.at))[0] for each in prescribed if each.place.at]
    return np.union1d(vertices[angles > limits], np.array(points, int))
