"""The material of a solid, and its supports and loads."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sgfem.core.errors import InputError, unknown
from sgfem.equations.conditions import Boundary, Flux, Transfer

_PLANES = ("stress", "strain")


@dataclass(frozen=True, kw_only=True)
class Elasticity:
    """-div(stress) = body_force, for small strains in an isotropic material.

    Parameters
    ----------
    young, poisson
        Young's modulus and Poisson's ratio. Each is a number, a formula, a callable, Terms, or a
        dictionary of these by region.
    plane
        "stress" or "strain", for a 2D mesh that is not axisymmetric. The thickness is 1.
    body_force
        The force per volume, as a list with an entry per direction, or such lists by region.

    Examples
    --------
    >>> import sgfem as sg
    >>> column = sg.Problem(
    ...     mesh=sg.rectangle([0, 0], [1, 2], 2),
    ...     elasticity=sg.Elasticity(young=100, poisson=0, plane="strain", body_force=[0, -10]),
    ...     boundary={"bottom": sg.Value([0, 0])},
    ... )
    >>> round(sg.solve(column).at([0.5, 2], of="u2").mean(), 3)
    -0.2
    """

    young: Any
    poisson: Any
    plane: str | None = None
    body_force: Any = None

    def __post_init__(self) -> None:
        if self.plane is not None and self.plane not in _PLANES:
            raise InputError(unknown("kind", str(self.plane), _PLANES), "elasticity.plane")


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

    u1: Any = None
    u2: Any = None
    u3: Any = None
    traction: Any = field(default=None, kw_only=True)
    pressure: Any = field(default=None, kw_only=True)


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

    traction: Any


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

    pressure: Any


def require_one_equation(
    solid: Elasticity | None, diffusion: Mapping[str, Any], conditions: Mapping[str, Boundary]
) -> None:
    """Refuse a problem with no equation, or with data or conditions that belong to the other."""
    if solid is None and diffusion["coefficient"] is None:
        raise InputError(
            "give a coefficient or, for a solid, an Elasticity", "equation.coefficient"
        )
    for key, value in diffusion.items() if solid else ():
        if not (value is None or (isinstance(value, int) and value == 0)):
            raise InputError(
                "a solid has none. Its data belong to its elasticity", f"equation.{key}"
            )
    for name, condition in conditions.items():
        if solid and isinstance(condition, Flux | Transfer):
            cause = "a solid takes a value, any of u1 to u3, a traction or a pressure"
            raise InputError(cause, f"boundary.{name}")
        if not solid and isinstance(condition, Support | Traction | Pressure):
            cause = "u1 to u3, a traction and a pressure are for a solid, which needs [elasticity]"
            raise InputError(cause, f"boundary.{name}")
