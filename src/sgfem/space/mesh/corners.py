"""The corners of a body: where two outer facets meet, at a vertex in 2D or an edge in 3D."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.space.mesh.grid import cofactors
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.mesh.topology import number_sets

_INSIDE = 1e-6  # of the way to the centre of a cell, as a map may have a kink at its side
_FOLDED = 0.99 * np.pi  # Normals this far apart are those of the two faces of a crack.


class Corners(NamedTuple):
    """A row for each: its two facets, its vertices, and the angle inside the body."""

    facets: Integers
    vertices: Integers
    angles: Floats


def corners_of(
    mesh: Mesh, facets: Integers, stretch: Callable[[Floats], Floats] | None = None
) -> Corners:
    """Those between some outer facets. Where the surface is smooth, the angle is pi.

    `stretch` gives, at points, the Jacobian of a map from the mesh to the body.
    """
    grid, shape, found = mesh._grid, mesh._grid.shape, []
    for side, ring in enumerate(shape.facets):
        own = facets[grid.facets.side[facets] == side]
        cells = grid.facets.cell[own]
        for start in range(len(ring)):
            ends = np.roll(ring, -start)[: mesh.dimension - 1]
            place, middle = (shape.corners[c].mean(axis=0)[:, None] for c in (ends, ring))
            jacobians = grid.jacobians(cells, place)[..., 0]
            if stretch and len(cells):
                inside = grid.map(cells, place + _INSIDE * (shape.centre - place))[..., 0]
                jacobians = np.einsum("ijn,jkn->ikn", stretch(inside), jacobians)
            cofactor, volumes = cofactors(jacobians)
            outward = np.einsum("ijn,j->ni", cofactor / volumes, shape.normals[side])
            outward /= np.linalg.norm(outward, axis=1, keepdims=True)
            along = np.einsum("ijn,j->ni", jacobians, (middle - place)[:, 0])
            found.append((own, grid.cells[cells][:, ends], outward, along))
    owners, vertices, normals, tangents = map(np.concatenate, zip(*found))
    numbers = number_sets(vertices)
    order = np.argsort(numbers, kind="stable")
    meet = np.flatnonzero(np.diff(numbers[order]) == 0)
    a, b = order[meet], order[meet + 1]
    turns = np.arccos(np.clip((normals[a] * normals[b]).sum(axis=1), -1, 1))
    convex = ((tangents[a] * normals[b]).sum(axis=1) < 0) & (turns < _FOLDED)
    angles = np.pi + np.where(convex, -turns, turns)
    return Corners(np.column_stack([owners[a], owners[b]]), vertices[a], angles)
