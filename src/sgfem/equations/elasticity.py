"""Linear elasticity, -div(stress) = f, in its weak form:

(2 mu strain(u), strain(v)) + (lambda div u, div v) = (f, v) + <t - p n, v> + F . v(x)

with Lamé's constants mu and lambda, a traction t, a pressure p and point forces F.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from sgfem.core.errors import InputError
from sgfem.core.remarks import remark
from sgfem.equations.conditions import Boundary, Value
from sgfem.equations.given import ProblemReader
from sgfem.equations.lame import materials_of
from sgfem.equations.operators import Unknown
from sgfem.equations.readouts import component_name, readouts_of_u
from sgfem.equations.singular_corners import singular_vertices
from sgfem.equations.solid import Elasticity, Support
from sgfem.equations.stress import stress_components, stress_readouts, stress_terms
from sgfem.equations.terms import Derived, Formulation, Prescribed, Term
from sgfem.formulas.expression import Expression
from sgfem.space.mesh.mesh import Mesh, features_of
from sgfem.space.places import AXIS, Place


def _require_geometry(solid: Elasticity, u: Unknown) -> None:
    key = "elasticity.plane"
    if u.dimension == 1:
        raise InputError("a solid needs a mesh in 2D or 3D. Mesh a bar as a strip", "elasticity")
    if u.dimension == 2 and not u.axisymmetric and solid.plane is None:
        raise InputError(
            'a 2D mesh needs plane = "stress" for a thin plate, or plane = "strain" for a long '
            "body. For a body of revolution, set mesh.axisymmetric",
            key,
        )
    if solid.plane and (u.axisymmetric or u.dimension == 3):
        kind = "an axisymmetric" if u.axisymmetric else "a 3D"
        raise InputError(
            f"{kind} body is neither in plane stress nor in plane strain. Remove it", key
        )


def _require_shifts(mesh: Mesh) -> None:
    """Sides that are turned against each other would have to turn the displacement too."""
    for sides in features_of(mesh).periodic:
        if not np.allclose(sides.matrix, np.eye(mesh.dimension)):
            cause = "a solid can be periodic only between sides that a shift takes to each other"
            raise InputError(cause, f"boundary.{sides.name}.periodic" if sides.name else "mesh")


def _held(given: ProblemReader, condition: Boundary, key: str) -> Iterator[tuple[int, Expression]]:
    """The components that a condition prescribes, with their values."""
    if isinstance(condition, Value):
        yield from enumerate(given.vector(condition.value, f"{key}.value"))
    for component, name in enumerate(map(component_name, range(3))):
        if (value := getattr(condition, name, None)) is not None:
            if component >= given.mesh.dimension:
                raise InputError("on a 2D mesh there are only u1 and u2", f"{key}.{name}")
            yield component, given.scope.read(value, f"{key}.{name}")


def _force(given: ProblemReader, u: Unknown, place: Place, force: Any, key: str) -> Iterator[Term]:
    for component, datum in enumerate(given.vector(force, key)):
        if not datum.is_zero:
            yield Term(place, datum, u.value[component])


def _loads(given: ProblemReader, solid: Elasticity, u: Unknown) -> Iterator[Term]:
    if solid.body_force is not None:
        for cells, force, key in given.entries(solid.body_force, "elasticity.body_force"):
            yield from _force(given, u, cells, force, key)
    for point, force, key in given.point_rates():
        yield from _force(given, u, point, force, key)
    for facets, condition, key in given.conditions(default=Support()):
        if (traction := getattr(condition, "traction", None)) is not None:
            yield from _force(given, u, facets, traction, f"{key}.traction")
        if (pressure := getattr(condition, "pressure", None)) is not None:
            inward = given.scope.read(-1, key) * given.scope.read(pressure, f"{key}.pressure")
            yield Term(facets, inward, u.normal)


def elasticity(given: ProblemReader) -> Formulation:
    """The equation of a problem with a solid."""
    solid, u, mesh = given.problem.elasticity, given.unknown(given.mesh.dimension), given.mesh
    assert solid
    _require_geometry(solid, u)
    _require_shifts(mesh)
    materials = materials_of(given, solid)
    stiffness = [term for material in materials for term in material.terms(u)]
    prescribed = [
        Prescribed(facets, value, component)
        for facets, condition, key in given.conditions(default=Support())
        for component, value in _held(given, condition, key)
    ]
    if features_of(mesh).axisymmetric:
        prescribed.append(Prescribed(AXIS, given.scope.read(0, "mesh.axisymmetric"), 0))
    if (order := max(material.order for material in materials)) > given.problem.order:
        remark(
            f"The elements have order {order}, as lower ones would lock at this Poisson's ratio."
        )
    corners = partial(singular_vertices, prescribed, max(each.plane_ratio for each in materials))
    stress = stress_terms(stiffness, u, solid.plane == "stress")
    return Formulation(
        u,
        [*stiffness, *_loads(given, solid, u)],
        prescribed,
        u.rigid_motions,
        remedy="The body is free to move, so give it a support",
        readouts=readouts_of_u(u.components) | stress_readouts(u.dimension),
        derived=Derived(len(stress_components(u.dimension)), stress, corners),
        least_order=order,
    )
