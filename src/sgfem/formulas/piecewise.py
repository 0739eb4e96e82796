"""Functions of one argument that are given by a table: the data of the operation "table"."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_banded

from sgfem.core.arrays import Floats

_FEW_CORNERS = 100  # up to which all count
_MINOR = 0.01  # of the range of the values: the bend of a corner that does not count among many


def fitted(knots: Floats, values: Floats, count: int) -> tuple[Floats, Floats]:
    """The nearest function with `count` equal pieces, in the mean square. It keeps the integral."""
    coarse = np.linspace(knots[0], knots[-1], count + 1)
    both = np.union1d(knots, coarse)
    pieces = np.clip(np.searchsorted(coarse, both[:-1], "right") - 1, 0, count - 1)
    width, own = coarse[1] - coarse[0], np.interp(both, knots, values)
    first, last = ((ends - coarse[pieces]) / width for ends in (both[:-1], both[1:]))
    shares = np.diff(both) / width  # The integrals are over the width.
    rising = shares * (own[:-1] * (2 * first + last) + own[1:] * (first + 2 * last)) / 6
    falling = shares * (own[:-1] + own[1:]) / 2 - rising
    loads = np.bincount(pieces + 1, rising, count + 1) + np.bincount(pieces, falling, count + 1)
    mass = np.array([[1], [4], [1]]) / 6 * np.ones(count + 1)
    mass[1, [0, -1]] /= 2
    return coarse, solve_banded((1, 1), mass, loads)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Linear between a value at each knot, or else constant, with one value more than knots.

    Attributes
    ----------
    watched
        Whether users are to be warned of an argument beyond the knots.
    """

    name: str
    knots: Floats
    values: Floats
    watched: bool = False

    @property
    def is_linear(self) -> bool:
        return len(self.values) == len(self.knots)

    def __call__(self, argument: Any) -> Any:
        if self.is_linear:
            return np.interp(argument, self.knots, self.values)
        found = self.values[np.searchsorted(self.knots, argument, "right")]
        return np.where(np.isnan(argument), np.nan, found)

    @cached_property
    def slope(self) -> "Piecewise":
        """The derivative of a linear one."""
        slopes = np.diff(self.values) / np.diff(self.knots)
        return Piecewise(f"{self.name}'", self.knots, np.pad(slopes, 1))

    def pieces(self, knots: Floats | None = None) -> "Piecewise":
        """The number of the piece that an argument is in, between these or all knots."""
        knots = self.knots if knots is None else knots
        return Piecewise(self.name, knots, np.arange(len(knots) + 1.0))

    def corners(self, low: float, high: float) -> Floats:
        """The knots in a range. Of many, those that Douglas and Peucker's algorithm keeps."""
        inside = self.knots[(self.knots >= low) & (self.knots <= high)]
        if len(inside) <= _FEW_CORNERS or not self.is_linear:
            return inside
        values = self(inside)
        allowed, kept, spans = _MINOR * np.ptp(values), {0, len(inside) - 1}, [(0, len(inside) - 1)]
        while spans:
            first, last = spans.pop()
            ends, span = [first, last], slice(first, last + 1)
            bends = np.abs(values[span] - np.interp(inside[span], inside[ends], values[ends]))
            if bends.max() > allowed:
                # Of nearly equal bends the middle one is taken, which keeps the work short.
                worst = np.flatnonzero(bends > max(allowed, 0.9 * bends.max()))
                kept.add(at := first + int(worst[len(worst) // 2]))
                spans += [(first, at), (at, last)]
        return inside[sorted(kept)]

    @cached_property
    def _extremes(self) -> Floats:
        """The largest of -values and of values in each run of 1, 2, 4, ... of them."""
        levels = [np.array([-self.values, self.values])]
        while (width := 2 ** (len(levels) - 1)) * 2 <= len(self.values):
            levels.append(np.maximum(levels[-1], np.roll(levels[-1], -width, axis=1)))
        return np.stack(levels, axis=1)

    def bounds(self, low: Any, high: Any) -> tuple[Any, Any]:
        """The least and the greatest value between two arguments."""
        low, high = np.broadcast_arrays(low, high)
        ends = np.array([self(low), self(high)])
        first, last = (np.searchsorted(self.knots, each, "right") for each in (low, high))
        level = np.log2(np.maximum(last - first, 1)).astype(int)
        starts = np.minimum(first, len(self.values) - 1), last - 2**level
        within = np.maximum(*(self._extremes[:, level, start] for start in starts))
        least, most = np.where(last > first, within, -np.inf)
        return np.minimum(-least, ends.min(axis=0)), np.maximum(most, ends.max(axis=0))

    def plain(self) -> list[Any]:
        """As JSON holds it."""
        return [self.name, self.knots.tolist(), self.values.tolist()]

    @classmethod
    def from_plain(cls, saved: list[Any]) -> "Piecewise":
        return cls(saved[0], np.array(saved[1], float), np.array(saved[2], float))
