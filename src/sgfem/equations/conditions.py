"""Boundary conditions and point sources. Their data may be anything that a load may be."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Boundary:
    """A part of the boundary that only gets a name, for outputs.

    `where` is a condition on the centres of outer facets, such as "x < 1e-9". Every boundary
    condition takes it too. Without it, the name is one that the mesh has.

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

    where: Any = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Value(Boundary):
    """u = value. For a solid, that is a list with an entry per direction.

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

    value: Any


@dataclass(frozen=True)
class Flux(Boundary):
    """a du/dn = flux, with the outward normal n

    Examples
    --------
    >>> import sgfem as sg
    >>> wall = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     coefficient=2,
    ...     boundary={"left": sg.Value(20), "right": sg.Flux(10)},
    ... )
    >>> round(sg.solve(wall).mean(1), 3)
    25.0
    """

    flux: Any


@dataclass(frozen=True)
class Transfer(Boundary):
    """a du/dn = transfer (ambient - u), with the outward normal n

    Examples
    --------
    >>> import sgfem as sg
    >>> wall = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     coefficient=2,
    ...     boundary={"left": sg.Value(100), "right": sg.Transfer(6, ambient=20)},
    ... )
    >>> round(sg.solve(wall).mean(1), 3)
    40.0
    """

    transfer: Any
    ambient: Any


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

    contact: Any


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

    periodic: str


@dataclass(frozen=True)
class Source:
    """What a point feeds in, in all. Without `at`, it is the mesh's point of the source's name.

    On a solid, the rate is a force: a list with an entry per direction.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4), coefficient=1, sources={"heater": sg.Source(4, at=[0.5])}
    ... )
    >>> round(sg.solve(rod).mean(0.25), 3)
    0.5
    """

    rate: Any
    at: Any = None
