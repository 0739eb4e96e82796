"""Values that are prescribed at points between the vertices of the mesh."""

from dataclasses import replace

import numpy as np

from sgfem.core.errors import MeshError
from sgfem.equations.operators import Unknown
from sgfem.equations.terms import Prescribed, Term
from sgfem.formulas.graph import constant, multiply
from sgfem.formulas.unknown import at_level
from sgfem.space.mesh.grid import describe_point
from sgfem.space.mesh.mesh import Mesh, features_of
from sgfem.space.search.singularities import vertex_at

_STIFF = 1e7  # a spring against the body: it gives by so little, and costs so much of the digits


def between_vertices(
    mesh: Mesh, prescribed: list[Prescribed], terms: list[Term], u: Unknown
) -> tuple[list[Prescribed], list[Term]]:
    """The values that nodes can take, and a stiff spring for each of the others.

    A spring scales with the first of the terms that has derivatives there.
    """
    kept, springs, extent = [], [], float(np.ptp(mesh._grid.points, axis=1).max())
    size = extent ** (mesh.dimension - 2 + features_of(mesh).axisymmetric)
    for each in prescribed:
        vertex, on_it = vertex_at(mesh, np.array(each.place.at)) if each.place.at else (0, True)
        if on_it:
            kept.append(each)
            continue
        if not each.datum.is_zero:
            raise MeshError(
                "a value other than 0 needs a vertex of the mesh at its point. The nearest is "
                + describe_point(mesh._grid.points[:, vertex], 9),
                each.datum.key,
            )
        place, value = replace(each.place, on_boundary=False), u.value[each.component]
        body = next(
            t for t in terms if t.differentiates and place.members(mesh) in t.place.members(mesh)
        )
        root = multiply(constant(_STIFF * size), at_level(body.datum.root, 0))
        springs.append(Term(place, replace(body.datum, root=root), value, value))
    return kept, springs
