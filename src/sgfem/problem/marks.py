"""The supports and loads of a problem, as a drawing shows them."""

from collections.abc import Iterator
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from sgfem.formulas.scope import Scope
    from sgfem.problem.problem import Problem
    from sgfem.space.mesh.mesh import Mesh

_HOLDING = {"value", "u1", "u2", "u3", "normal", "spring"}


class Mark(NamedTuple):
    """A condition on the boundary of that name, or at a point.

    Attributes
    ----------
    name
        "all" stands for the faces that have no other support or load.
    kind
        "support", "load" or "offset".
    direction
        A vector, "normal" for what presses inward, or None for a colour without symbols.
    text
        The condition in words.
    """

    name: str
    kind: str
    direction: tuple[float, ...] | str | None
    text: str
    point: tuple[float, ...] | None = None


def _text(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, str):
        return value
    return f"{value:g}" if isinstance(value, Real) else "a function"


def _central(data: Any, points: Any, scope: "Scope") -> tuple[float, ...]:
    """The average of each of some data over some points, at the central inputs."""
    from sgfem.formulas.expression import evaluate

    germs = np.zeros(len(scope.variables))
    return tuple(float(evaluate(scope.read(each, ""), points, germs).mean()) for each in data)


def _direction(keys: dict[str, Any], points: Any, scope: "Scope") -> tuple[float, ...] | str | None:
    if vectors := [keys[key] for key in ("force", "traction") if key in keys]:
        vector = _central(vectors[0], points, scope)
        return vector if any(vector) else None
    if "pressure" in keys:
        return "normal" if _central([keys["pressure"]], points, scope)[0] > 0 else None
    axes = tuple(float(f"u{axis + 1}" in keys) for axis in range(len(points)))
    if sum(axes) == len(keys) == 1:
        return axes
    return "normal" if keys.keys() & _HOLDING else None


def _kind(key: str) -> str:
    if key == "offset":
        return key
    return "support" if key in {*_HOLDING, "contact", "periodic"} else "load"


def _marks(problem: "Problem", mesh: "Mesh", scope: "Scope") -> Iterator[Mark]:
    from sgfem.equations.keys import keys_of
    from sgfem.equations.solids.solid import Solid
    from sgfem.space.places import Place
    from sgfem.space.search.singularities import support_points

    is_solid = isinstance(problem.equation, Solid)
    for name, condition in ((str(name), each) for name, each in problem.boundary.items()):
        at = support_points(mesh).get(name)
        points = Place(name, True).some_points(mesh) if at is None else at.T
        kinds: dict[str, dict[str, Any]] = {}
        for key in keys_of(condition):
            if (value := getattr(condition, key)) is not None and key not in ("where", "at"):
                kinds.setdefault(_kind(key), {})[key] = value
        for kind, keys in kinds.items():
            text = ", ".join(f"{key} = {_text(value)}" for key, value in keys.items())
            direction = _direction(keys, points, scope) if is_solid else None
            for point in [None] if at is None else map(tuple, at.tolist()):
                yield Mark(
                    name, kind, None if point and direction == "normal" else direction, text, point
                )
    for name, source in problem.sources.items():
        text = f"rate = {_text(source.rate)}"
        for row in mesh.named_points[str(name)] if source.region is None else ():
            force = _direction({"force": source.rate}, row[:, None], scope) if is_solid else None
            yield Mark(str(name), "load", force, text, tuple(row.tolist()))


def marks(problem: "Problem", mesh: "Mesh", scope: "Scope") -> tuple[Mark, ...]:
    """Those of its conditions and point sources, on the mesh that has its named parts."""
    return tuple(_marks(problem, mesh, scope))
