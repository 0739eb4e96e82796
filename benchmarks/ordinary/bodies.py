"""Bodies in one to three dimensions whose solution varies along one coordinate only."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ordinary import laws
from ordinary.case import Draw

_KERNELS = {
    "gaussian": lambda r: np.exp(-(r**2)),
    "exponential": lambda r: np.exp(-r),
    "matern": lambda r: (1 + math.sqrt(3) * r) * np.exp(-math.sqrt(3) * r),
}


@dataclass(frozen=True)
class Body:
    """A wall, a tube, a sector or a sphere, between the sides `near` and `far`.

    A depth runs from 0 to `length` in the mesh. It lies at the real radius start + s * depth,
    where s is the stretch, and the body's section there is area * radius^power.
    """

    mesh: dict[str, Any]
    form: str
    start: float
    length: float
    cells: int
    across: list[float]  # The extents of the mesh in the other directions.
    power: int
    area: float
    radius: str

    @property
    def dimension(self) -> int:
        return 1 + len(self.across)

    @property
    def depth(self) -> str:
        """As a formula."""
        name = "y" if self.form == "sphere" else "x"
        return f"({name} - {self.start})" if self.start else name

    @property
    def sides(self) -> list[str]:
        """The near one, the far one, and two that join them."""
        sides = ["left", "right", "bottom", "top"]
        return sides[2:] + sides[:2] if self.form == "sphere" else sides

    def point(self, depth: float, share: float = 0.37) -> list[float]:
        point = [self.start + depth, *(share * extent for extent in self.across)]
        return point[::-1] if self.form == "sphere" else point

    def outward(self, size: str, sideways: Any = 0) -> list[Any]:
        """The vector of that size along the depth."""
        if self.form == "sphere":
            return [f"{size} * sin(x)", f"{size} * cos(x)"]
        if self.form == "sector":
            return [f"{size} * cos(y)", f"{size} * sin(y)"]
        return [size, sideways, 0][: self.dimension]


def body(draw: Draw, features: set[str], length: float, least_dimension: int, bore: float) -> Body:
    """`bore` is the inner radius of a round body, over its thickness."""
    round_, moved = "axisymmetry" in features, "position" in features
    form = "tube" if round_ else "wall"
    if moved and not features & {"periodic", "tensor"} and draw.rng.random() < 0.4:
        form = "sphere" if round_ else "sector"
    dimension = max(least_dimension, draw.pick([1, 1, 1, 2]))
    if features & {"periodic", "tensor"} or form in ("sphere", "sector"):
        dimension = 2
    if form == "wall" and dimension == 2 and draw.rng.random() < 0.25:
        dimension = 3
    draw.notes.append(f"{form} in {dimension}D")

    start, cells = 0.0 if form == "wall" else float(f"{bore * length:.3g}"), draw.pick([4, 5, 8])
    across = [length * draw.pick([0.25, 0.5, 1]) for _ in range(dimension - 1)]
    if form in ("sphere", "sector"):
        across = [math.pi / 2]
    low, high, counts = [start, 0, 0], [start + length, *across], [cells, 2, 2]
    if form == "sphere":
        mesh = draw.rectangle([0, start], high[::-1], [4, cells])
    elif dimension == 2:
        mesh = draw.rectangle(low[:2], high, [cells, 4 if form == "sector" else 2])
    elif dimension == 3:
        draw.notes.append(draw.pick(["hex", "tetrahedron"]))
        mesh = {"box": [low, high], "cells": counts, "shape": draw.notes[-1]}
    else:
        mesh = {"interval": [start, start + length], "cells": cells}
    if round_:
        mesh["axisymmetric"] = True

    radius = name = "y" if form == "sphere" else "x"
    if moved:
        radius = f"({start} + s * ({name} - {start}))" if start else "s * x"
        sheared = "periodic" in features and draw.whether("sheared")
        mesh["position"] = {
            "sphere": [f"{radius} * sin(x)", f"{radius} * cos(x)"],
            "sector": [f"{radius} * cos(y)", f"{radius} * sin(y)"],
        }.get(form, [radius, "y + 0.3 * x" if sheared else "y", "z"][:dimension])
    power = {"wall": 0, "tube": 1, "sector": 1, "sphere": 2}[form]
    area = 2 * math.pi if form == "sphere" else math.prod(across) * (2 * math.pi) ** round_
    return Body(mesh, form, start, length, cells, across, power, area, radius)


def field(draw: Draw, body: Body) -> Callable[[SimpleNamespace, np.ndarray], np.ndarray]:
    """Declare a normal field `g` of two terms, which varies with the depth only.

    Its modes come from Nystrom's method. The result gives the field at depths.
    """
    kernel, std = draw.pick(list(_KERNELS)), min(draw.scatter, 0.6)
    length, terms = body.length * draw.between(0.3, 2), ["g1", "g2"]
    lengths = [length, *(1e5 * extent for extent in body.across)]
    lengths = lengths[::-1] if body.form == "sphere" else lengths
    smoothness = {"smoothness": 1.5} if kernel == "matern" else {}
    table = {"covariance": kernel, "length": lengths, "std": std, "terms": len(terms)}
    draw.fields["g"], draw.modes = table | smoothness, terms
    draw.laws |= {name: laws.normal(0, 1, scatter=std / 2) for name in terms}

    depths = body.length * (np.arange(800) + 0.5) / 800
    matrix = _KERNELS[kernel](np.abs(depths[:, None] - depths) / length)
    values, vectors = np.linalg.eigh(matrix)
    first, second = (
        np.polynomial.Chebyshev.fit(depths, std * values[j] ** 0.5 * vectors[:, j], 20)
        for j in (-1, -2)
    )
    return lambda v, depth: v.g1 * first(depth) + v.g2 * second(depth)


def highest(values: np.ndarray) -> np.ndarray:
    """The maximum along the last axis of evenly spaced samples, refined by a parabola."""
    middle = np.clip(values.argmax(axis=-1), 1, values.shape[-1] - 2)[..., None]
    before, at, after = (np.take_along_axis(values, middle + j, -1)[..., 0] for j in (-1, 0, 1))
    slope, bend = (after - before) / 2, np.minimum(after - 2 * at + before, -1e-300)
    step = np.clip(slope, bend, -bend) / -bend
    return np.maximum(values.max(axis=-1), at + slope * step + bend * step**2 / 2)
