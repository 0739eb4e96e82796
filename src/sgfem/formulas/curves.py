"""Curves: measured or tabulated functions of one argument, which formulas call by name."""

import warnings
import zlib
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.checks import number_array, positive_number
from sgfem.core.errors import AccuracyWarning, InputError, TooLargeError, unknown
from sgfem.formulas.graph import ZERO, Node, apply, constant, looked_up, multiply, subtract, total
from sgfem.formulas.piecewise import Piecewise, fitted

BEYOND = ("constant", "linear")
_MOST_JUMPS = 1000
_NOISE, _MANY_TURNS = 1e-4, 1000  # of the range: about the bend at which steps begin to shorten


def first_disorder(arguments: Floats) -> tuple[int, str] | None:
    """The place of an argument that neither rises nor falls as the others do, and its fault."""
    steps = np.diff(arguments)
    direction = np.sign(np.sign(steps).sum()) or 1
    if (wrong := steps * direction < 0).any():
        return int(wrong.argmax()) + 1, "is out of order"
    if (wrong := (steps[1:] == 0) & (steps[:-1] == 0)).any():
        return int(wrong.argmax()) + 2, "comes a third time. Two make a jump"
    return None


class Curve:
    """A piecewise linear function. Give it a name in `define`, and call it, as in "k(u)".

    Parameters
    ----------
    points
        Pairs of an argument and a value, in the order of the arguments. An argument that comes
        twice makes a jump.
    beyond
        "constant" or "linear": how it goes on beyond its ends. By default it is constant there,
        and a solve that needs it there warns.
    spacing
        For a noisy series: fit it by least squares, with corners about this far apart.

    Examples
    --------
    >>> import sgfem as sg
    >>> wall = sg.Problem(
    ...     mesh=sg.interval(0, 1, 8),
    ...     define={"k": sg.Curve([[0, 1], [100, 3]])},
    ...     coefficient="k(u)",
    ...     boundary={"left": sg.Value(0), "right": sg.Value(100)},
    ... )
    >>> round(sg.solve(wall).mean(0.5), 1)
    61.8
    """

    def __init__(
        self, points: Any, beyond: str | None = None, spacing: float | None = None
    ) -> None:
        pairs = np.array(number_array(points, "points"))
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all():
            raise InputError("expected pairs of numbers, such as [[20, 50], [200, 46]]", "points")
        if not (len(pairs) and np.ptp(pairs[:, 0])):
            raise InputError("expected at least two different arguments", "points")
        if fault := first_disorder(pairs[:, 0]):
            cause = f"the argument of pair {fault[0] + 1}, {pairs[fault[0], 0]:g}, {fault[1]}"
            raise InputError(cause, "points")
        if beyond is not None and beyond not in BEYOND:
            raise InputError(unknown("choice", str(beyond), BEYOND), "beyond")
        self._pairs, self._beyond = pairs if pairs[0, 0] < pairs[-1, 0] else pairs[::-1], beyond
        steps = np.diff(self._pairs, axis=0, prepend=np.nan)
        rises = np.where(repeated := steps[:, 0] == 0, steps[:, 1], 0)
        self._jumps = np.column_stack([self._pairs[:, 0], rises])[rises != 0]
        if len(self._jumps) > _MOST_JUMPS:
            cause = f"{len(self._jumps):,} arguments come twice, and each makes a jump"
            raise TooLargeError(f"{cause}. The limit is {_MOST_JUMPS:,}", "points")
        self._continuous = (
            self._pairs[~repeated, 0],
            (self._pairs[:, 1] - rises.cumsum())[~repeated],
        )
        self._spacing = None if spacing is None else positive_number(spacing, "spacing")
        if self._spacing and (count := np.ptp(pairs[:, 0]) / self._spacing) < len(pairs):
            self._continuous = fitted(*self._continuous, max(round(count), 1))
        self._tables: dict[str, Piecewise] = {}

    def __repr__(self) -> str:
        (first, low), (last, high) = self._pairs.min(axis=0), self._pairs.max(axis=0)
        span = f"from {first:g} to {last:g}, with values from {low:g} to {high:g}"
        beyond = f", {self._beyond} beyond" if self._beyond else ""
        fit = f", fitted with a spacing of {self._spacing:g}" if self._spacing else ""
        return f"<Curve of {len(self._pairs):,} points {span}{beyond}{fit}>"

    def __str__(self) -> str:
        """The statement of a problem has this, and must change if any point does."""
        return f"{repr(self)[:-1]}, checksum {zlib.crc32(self._pairs.tobytes()):08x}>"


def is_noisy(curve: Curve) -> bool:
    """Whether it has many corners, at which it bends now one way and now the other."""
    knots, values = curve._continuous
    bends = np.diff(np.diff(values) / np.diff(knots)) * np.diff(knots)[1:]
    turns = (bends[1:] * bends[:-1] < 0) & (np.abs(bends[1:]) > _NOISE * np.ptp(values))
    return bool(turns.sum() > _MANY_TURNS)


def plain_curve(curve: Curve) -> dict[str, Any]:
    """Its arguments, as JSON holds them."""
    return {"points": curve._pairs.tolist(), "beyond": curve._beyond, "spacing": curve._spacing}


def warn_beyond(table: Piecewise, argument: float) -> None:
    """Say that a curve was held constant beyond its ends."""
    message = (
        f"data.{table.name} is given from {table.knots[0]:g} to {table.knots[-1]:g}, but is needed "
        f"at {argument:.4g}. It is held constant beyond its ends. Add points, or give beyond = "
        '"constant" or "linear"'
    )
    warnings.warn(message, AccuracyWarning, stacklevel=2)


def called(curve: Curve, name: str, argument: Node) -> Node:
    """A continuous table, plus comparisons for its jumps, plus ramps beyond its ends."""
    if name not in curve._tables:
        curve._tables[name] = Piecewise(name, *curve._continuous, watched=curve._beyond is None)
    table = curve._tables[name]
    if (
        table.watched
        and argument.is_constant
        and not table.knots[0] <= argument.data <= table.knots[-1]
    ):
        warn_beyond(table, argument.data)
    parts = [(rise, apply(">=", argument, constant(at))) for at, rise in curve._jumps.tolist()]
    if curve._beyond == "linear":
        for op, end, piece in (("min", 0, 1), ("max", -1, -2)):
            excess = apply(op, subtract(argument, constant(table.knots[end])), ZERO)
            parts.append((table.slope.values[piece], excess))
    return total([looked_up(table, argument), *(multiply(constant(a), b) for a, b in parts)])
