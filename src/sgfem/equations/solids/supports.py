"""The boundary conditions of a solid."""

from dataclasses import dataclass, replace
from typing import Any

from sgfem.equations.conditions import AT, Boundary
from sgfem.equations.keys import key

_FORCE = "The total force, with a formula for each direction. It is spread evenly over the face."
_TRACTION = "The force per area, with a formula for each direction."
_PRESSURE = "The force per area along the normal. A positive one pushes."


@dataclass(frozen=True)
class Support(Boundary):
    """Prescribes some components of the displacement of a solid. A Value prescribes them all.

    `normal` is the displacement along the outward normal, and leaves the face free to slide. A
    `spring` is a force per area and displacement: one datum along the normal, or a list along the
    axes. A `traction`, a `pressure` or a `force` may load the directions that are left free.
    With `at`, u1 to u3 hold at that point in place of a face.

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
    normal: Any = key("The displacement along the outward normal.", default=None, kw_only=True)
    spring: Any = key(
        "The force per area and displacement: one along the normal, or a list along the axes.",
        "formulas",
        default=None,
        kw_only=True,
    )
    at: Any = key(AT, "points", default=None, kw_only=True)
    force: Any = key(_FORCE, "formulas", default=None, kw_only=True)
    traction: Any = key(_TRACTION, "formulas", default=None, kw_only=True)
    pressure: Any = key(_PRESSURE, default=None, kw_only=True)

    def _holds_on_axis(self) -> bool:
        return replace(self, where=None) in (Support(u1=0), Support(normal=0))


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


@dataclass(frozen=True)
class Force(Boundary):
    """The total force on a face of a solid, spread evenly over its real area.

    Examples
    --------
    >>> import sgfem as sg
    >>> rollers = {"left": sg.Support(normal=0), "bottom": sg.Support(normal=0)}
    >>> bar = sg.Problem(
    ...     mesh=sg.rectangle([0, 0], [2, 4], 2),
    ...     elasticity=sg.Elasticity(young=100, poisson=0.25, plane="stress"),
    ...     boundary=rollers | {"right": sg.Force([20, 0])},
    ... )
    >>> round(sg.solve(bar).average(of="stress11").mean(), 3)
    5.0
    """

    force: Any = key(_FORCE, "formulas")
