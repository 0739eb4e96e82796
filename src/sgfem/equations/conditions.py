"""The conditions that any equation may take, and sources.

Their data may be anything that a load may be.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from sgfem.equations.keys import key

AT = "A point in place of a face, or a list of points."


@dataclass(frozen=True)
class Boundary:
    """A part of the boundary that only gets a name, for outputs.

    `where` is a condition on the centres of outer facets, such as "x < 1e-9". Every boundary
    condition takes it too. Without it, the name is one that the mesh has. So it does
    `offset`: how far the real face lies from the meshed one, along the outward normal.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     coefficient=1,
    ...     load=1,
    ...     boundary={"end": sg.Boundary(where="x > 0.9")},
    ... )
    >>> round(sg.solve(rod).flux("end").mean(), 3)
    -0.5
    """

    _prescribes: ClassVar[bool] = False  # whether it may hold u at the nodes of its facets

    where: Any = key(
        'Selects the facets at whose centres it holds, as in "y == 0".',
        "condition",
        default=None,
        kw_only=True,
    )
    offset: Any = key(
        "How far the real face lies from the meshed one, along the outward normal.",
        default=None,
        kw_only=True,
    )

    def _holds_on_axis(self) -> bool:
        """Whether symmetry implies it on the axis of a body of revolution."""
        return False


@dataclass(frozen=True)
class Value(Boundary):
    """u = value. For a solid, that is a list with an entry per direction.

    With `at`, it holds at that point in place of a face.

    Examples
    --------
    >>> import sgfem as sg
    >>> wall = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     coefficient=2,
    ...     boundary={"left": sg.Value(20), "right": sg.Value(100)},
    ... )
    >>> round(sg.solve(wall).mean(0.5), 3)
    60.0
    """

    _prescribes = True

    value: Any = key("The value of u, with a formula for each of its components.", "formulas")
    at: Any = key(AT, "points", default=None, kw_only=True)


@dataclass(frozen=True)
class Contact(Boundary):
    """A conductance across an inner boundary: the flux through it is contact times the jump of u.

    Its `where` is a condition on the centres of inner facets.

    Examples
    --------
    >>> import sgfem as sg
    >>> ends = {"left": sg.Value(0), "right": sg.Value(3)}
    >>> wall = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     coefficient=2,
    ...     boundary=ends | {"joint": sg.Contact(1, where="abs(x - 0.5) < 1e-9")},
    ... )
    >>> round(sg.solve(wall).flux("right").mean(), 3)
    2.0
    """

    contact: Any = key("The conductance per area across an inner boundary.")


@dataclass(frozen=True)
class Periodic(Boundary):
    """u and its flux are the same here as on the boundary named `periodic`, the opposite side.

    Examples
    --------
    >>> import sgfem as sg
    >>> ring = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     coefficient=1,
    ...     reaction=1,
    ...     load="x",
    ...     boundary={"left": sg.Periodic("right")},
    ... )
    >>> sg.solve(ring).mean([0, 1]).round(3).tolist()
    [0.5, 0.5]
    """

    periodic: str = key("The name of the opposite side.", "name")


@dataclass(frozen=True)
class Source:
    """What a point feeds in, in all. Without `at`, it is the mesh's point of the source's name.

    With a `region` in place of a point, the rate is spread evenly over that. On a solid, the rate
    is a force: a list with an entry per direction.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4), coefficient=1, sources={"heater": sg.Source(4, at=[0.5])}
    ... )
    >>> round(sg.solve(rod).mean(0.25), 3)
    0.5
    """

    rate: Any = key(
        "What the point or the region feeds in, in all. It is negative for a sink.", "formulas"
    )
    at: Any = key("The point. By default, the mesh's point of this name.", "points", default=None)
    region: Any = key("A region in place of the point.", "name", default=None, kw_only=True)
