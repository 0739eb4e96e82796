"""A linear elastic solid of any material, -div(stress) = f, in its weak form:

(stress(u), strain(v)) = (f, v) + <t - p n, v> + F . v(x)

with a traction t, a pressure p and point forces F.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sgfem.core.errors import InputError, unknown
from sgfem.equations.conditions import Boundary, Contact, Periodic, Value
from sgfem.equations.equation import Equation
from sgfem.equations.given import ProblemReader
from sgfem.equations.keys import key
from sgfem.equations.operators import Unknown
from sgfem.equations.point_supports import between_vertices
from sgfem.equations.readouts import Description, readouts_of_u
from sgfem.equations.solids.faces import Face, loads
from sgfem.equations.solids.singular_corners import singular_vertices
from sgfem.equations.solids.stress import stress_components, stress_readouts
from sgfem.equations.solids.supports import Force, Pressure, Support, Traction
from sgfem.equations.terms import Derived, Formulation, Prescribed, Term
from sgfem.space.mesh.mesh import Mesh, features_of
from sgfem.space.places import AXIS

_PLANES = ("stress", "strain")


def _require_geometry(solid: "Solid", u: Unknown) -> None:
    path = f"{solid.table}.plane"
    if u.dimension == 1:
        raise InputError("a solid needs a mesh in 2D or 3D. Mesh a bar as a strip", solid.table)
    if u.dimension == 2 and not u.axisymmetric and solid.plane is None:
        raise InputError(
            'a 2D mesh needs plane = "stress" for a thin plate, or plane = "strain" for a long '
            "body. For a body of revolution, set mesh.axisymmetric",
            path,
        )
    if solid.plane and (u.axisymmetric or u.dimension == 3):
        kind = "an axisymmetric" if u.axisymmetric else "a 3D"
        raise InputError(
            f"{kind} body is neither in plane stress nor in plane strain. Remove it", path
        )


def _require_shifts(mesh: Mesh) -> None:
    """Sides that are turned against each other would have to turn the displacement too."""
    for sides in features_of(mesh).periodic:
        if not np.allclose(sides.matrix, np.eye(mesh.dimension)):
            cause = "a solid can be periodic only between sides that a shift takes to each other"
            raise InputError(cause, f"boundary.{sides.name}.periodic" if sides.name else "mesh")


def _holds_by_axes(condition: Boundary) -> bool:
    return any(getattr(condition, name, None) is not None for name in ("value", "u1", "u2", "u3"))


class Stiffness(NamedTuple):
    """The terms of (stress(u), strain(v)), and those of the stress as a derived field.

    `ratio` is about the largest Poisson's ratio in plane strain, which tells the singular corners.
    """

    terms: list[Term]
    stress: list[Term]
    ratio: float
    least_order: int = 1


@dataclass(frozen=True, kw_only=True)
class Solid(Equation):
    """The supports, loads and stresses of a solid. A subclass adds the material."""

    conditions = (
        Value,
        Periodic,
        Traction,
        Pressure,
        Force,
        Support,
        Contact,
    )  # the last, to refuse
    name = "a solid"
    takes = (
        "a value, or any of u1, u2, u3, normal, spring, force, traction and pressure, or periodic"
    )

    plane: str | None = key("For a 2D mesh that is not axisymmetric.", _PLANES, default=None)
    body_force: Any = key(
        "The force per volume, with a formula for each direction.",
        "formulas",
        by_region=True,
        default=None,
    )

    def __post_init__(self) -> None:
        if self.plane is not None and self.plane not in _PLANES:
            raise InputError(unknown("kind", str(self.plane), _PLANES), f"{self.table}.plane")

    @abstractmethod
    def stiffness(self, given: ProblemReader, u: Unknown) -> Stiffness:
        """That of its material."""

    @property
    def features(self) -> set[str]:
        return {"elasticity"}

    def description(self, transient: bool) -> Description:
        forces = "A force is that on the body, from a load or a support."
        return Description(
            "Linear elasticity", "-div(stress) = f, in linear elasticity", forces, True
        )

    def _loads(self, given: ProblemReader, u: Unknown) -> Iterator[Term]:
        if self.body_force is not None:
            for cells, force, path in given.entries(self.body_force, f"{self.table}.body_force"):
                yield from loads(u, cells, given.vector(force, path))
        for place, force, path in given.source_rates():
            yield from loads(u, place, [given.spread(f, place) for f in given.vector(force, path)])

    def formulate(self, given: ProblemReader) -> Formulation:
        u = given.unknown(given.mesh.dimension)
        _require_geometry(self, u)
        _require_shifts(given.mesh)
        stiffness = self.stiffness(given, u)
        faces = [Face(given, u, *each) for each in given.conditions(default=Support())]
        prescribed = [each for face in faces for each in face.prescribed()]
        prescribed, springs = between_vertices(given.mesh, prescribed, stiffness.terms, u)
        terms = [*stiffness.terms, *self._loads(given, u), *springs]
        terms += [term for face in faces for term in face.terms(stiffness.terms)]
        if u.axisymmetric:
            prescribed.append(Prescribed(AXIS, given.scope.read(0, "mesh.axisymmetric"), 0))
        sliding = [face.place for face in faces if face.slides]
        corners = partial(singular_vertices, prescribed, sliding, stiffness.ratio)
        return Formulation(
            u,
            terms,
            prescribed,
            u.rigid_motions,
            coercive=True,
            # Who holds some directions by name and leaves others has most likely forgotten one.
            may_float=not any(map(_holds_by_axes, given.boundary.values())),
            remedy="The body is free to move, so give it a support",
            readouts=readouts_of_u(u.components) | stress_readouts(u.dimension),
            derived=Derived(
                "stress", len(stress_components(u.dimension)), stiffness.stress, corners
            ),
            least_order=stiffness.least_order,
        )
