"""A linear elastic solid of any material, -div(stress) = f, in its weak form:

(stress(u), strain(v)) = (f, v) + <t - p n, v> + F . v(x)

with a traction t, a pressure p and point forces F.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sgfem.core.errors import InputError, unknown
from sgfem.equations.conditions import Boundary, Contact, Periodic, Value
from sgfem.equations.equation import Equation
from sgfem.equations.given import ProblemReader
from sgfem.equations.keys import key
from sgfem.equations.operators import Unknown
from sgfem.equations.readouts import component_name, readouts_of_u
from sgfem.equations.singular_corners import singular_vertices
from sgfem.equations.stress import stress_components, stress_readouts, stress_terms
from sgfem.equations.terms import Derived, Formulation, Prescribed, Term
from sgfem.formulas.expression import Expression
from sgfem.space.mesh.mesh import Mesh, features_of
from sgfem.space.places import AXIS, Place

_PLANES = ("stress", "strain")
_TRACTION = "The force per area, with a formula for each direction."
_PRESSURE = "The force per area along the normal. A positive one pushes."


@dataclass(frozen=True)
class Support(Boundary):
    """Prescribes some components of the displacement of a solid. A Value prescribes them all.

    A `traction` or a `pressure` may load the directions that are left free.

    Examples
    --------
    >>> import sgfem as sg
    >>> rollers = {"left": sg.Support(u1=0), "bottom": sg.Support(u2=0)}
    >>> bar = sg.Problem(
    ...     mesh=sg.rectangle([0, 0], [2, 1], 2),
    ...     elasticity=sg.Elasticity(young=100, poisson=0.25, plane="stress"),
    ...     boundary=rollers | {"right": sg.Support(u1=0.1)},
    ... )
    >>> round(sg.solve(bar).flux("right", of="u1").mean(), 3)
    5.0
    """

    _prescribes = True

    u1: Any = key("The displacement along x1.", default=None)
    u2: Any = key("The displacement along x2.", default=None)
    u3: Any = key("The displacement along x3.", default=None)
    traction: Any = key(_TRACTION, "formulas", default=None, kw_only=True)
    pressure: Any = key(_PRESSURE, default=None, kw_only=True)

    def _holds_on_axis(self) -> bool:
        return replace(self, where=None) == Support(u1=0)


@dataclass(frozen=True)
class Traction(Boundary):
    """The force per area on a solid, as a list with an entry per direction.

    Examples
    --------
    >>> import sgfem as sg
    >>> rollers = {"left": sg.Support(u1=0), "bottom": sg.Support(u2=0)}
    >>> bar = sg.Problem(
    ...     mesh=sg.rectangle([0, 0], [2, 1], 2),
    ...     elasticity=sg.Elasticity(young=100, poisson=0.25, plane="stress"),
    ...     boundary=rollers | {"right": sg.Traction([5, 0])},
    ... )
    >>> round(sg.solve(bar).at([2, 1], of="u1").mean(), 3)
    0.1
    """

    traction: Any = key(_TRACTION, "formulas")


@dataclass(frozen=True)
class Pressure(Boundary):
    """A force per area that pushes on a solid, along the normal of its surface.

    Examples
    --------
    >>> import sgfem as sg
    >>> rollers = {"left": sg.Support(u1=0), "bottom": sg.Support(u2=0)}
    >>> bar = sg.Problem(
    ...     mesh=sg.rectangle([0, 0], [2, 1], 2),
    ...     elasticity=sg.Elasticity(young=100, poisson=0.25, plane="stress"),
    ...     boundary=rollers | {"top": sg.Pressure(5)},
    ... )
    >>> round(sg.solve(bar).average(of="stress22").mean(), 3)
    -5.0
    """

    pressure: Any = key(_PRESSURE)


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


def _held(given: ProblemReader, condition: Boundary, path: str) -> Iterator[tuple[int, Expression]]:
    """The components that a condition prescribes, with their values."""
    if isinstance(condition, Value):
        yield from enumerate(given.vector(condition.value, f"{path}.value"))
    for component, name in enumerate(map(component_name, range(3))):
        if (value := getattr(condition, name, None)) is not None:
            if component >= given.mesh.dimension:
                raise InputError("on a 2D mesh there are only u1 and u2", f"{path}.{name}")
            yield component, given.scope.read(value, f"{path}.{name}")


def _force(given: ProblemReader, u: Unknown, place: Place, force: Any, path: str) -> Iterator[Term]:
    for component, datum in enumerate(given.vector(force, path)):
        if not datum.is_zero:
            yield Term(place, datum, u.value[component])


def _loads(given: ProblemReader, solid: "Solid", u: Unknown) -> Iterator[Term]:
    if solid.body_force is not None:
        for cells, force, path in given.entries(solid.body_force, f"{solid.table}.body_force"):
            yield from _force(given, u, cells, force, path)
    for point, force, path in given.point_rates():
        yield from _force(given, u, point, force, path)
    for facets, condition, path in given.conditions(default=Support()):
        if (traction := getattr(condition, "traction", None)) is not None:
            yield from _force(given, u, facets, traction, f"{path}.traction")
        if (pressure := getattr(condition, "pressure", None)) is not None:
            inward = given.scope.read(-1, path) * given.scope.read(pressure, f"{path}.pressure")
            yield Term(facets, inward, u.normal)


class Stiffness(NamedTuple):
    """The terms of (stress(u), strain(v)).

    `ratio` is about the largest Poisson's ratio in plane strain, which tells the singular corners.
    """

    terms: list[Term]
    ratio: float
    least_order: int = 1


@dataclass(frozen=True, kw_only=True)
class Solid(Equation):
    """The supports, loads and stresses of a solid. A subclass adds the material."""

    conditions = (Value, Periodic, Traction, Pressure, Support, Contact)  # Combinations refuse one.
    name = "a solid"
    takes = "a value, or any of u1, u2, u3, traction and pressure, or periodic"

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

    def formulate(self, given: ProblemReader) -> Formulation:
        u = given.unknown(given.mesh.dimension)
        _require_geometry(self, u)
        _require_shifts(given.mesh)
        stiffness = self.stiffness(given, u)
        prescribed = [
            Prescribed(facets, value, component)
            for facets, condition, path in given.conditions(default=Support())
            for component, value in _held(given, condition, path)
        ]
        if u.axisymmetric:
            prescribed.append(Prescribed(AXIS, given.scope.read(0, "mesh.axisymmetric"), 0))
        corners = partial(singular_vertices, prescribed, stiffness.ratio)
        stress = stress_terms(stiffness.terms, u, self.plane == "stress")
        return Formulation(
            u,
            [*stiffness.terms, *_loads(given, self, u)],
            prescribed,
            u.rigid_motions,
            remedy="The body is free to move, so give it a support",
            readouts=readouts_of_u(u.components) | stress_readouts(u.dimension),
            derived=Derived(len(stress_components(u.dimension)), stress, corners),
            least_order=stiffness.least_order,
        )
