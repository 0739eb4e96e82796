"""Where steps in time must end, and how their errors are measured."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from sgfem.core.arrays import Floats

_ROUNDING, _NOTHING = 1e-11, 1e-55  # of the size of u, and on any scale


class Sizes:
    """Weighted root mean squares of the mean and of the random part of block vectors.

    The mean counts from a `level`, so that kelvin serves as well as degrees Celsius.
    """

    def __init__(self, weights: Floats, zero: int, level: Floats | float) -> None:
        self._weights, self._zero, self._level = weights, zero, level
        self._height = math.sqrt(np.sum(weights * level**2))

    def _from(self, level: Floats | float, u: Floats) -> Floats:
        squares = np.einsum("i,ik,ik->k", self._weights, u, u)
        mean, squares[self._zero] = self._weights @ (u[:, self._zero] - level) ** 2, 0
        return np.sqrt([mean, squares.sum()])

    def __call__(self, u: Floats) -> Floats:
        return self._from(self._level, u)

    def excess(self, error: Floats, skipped: float, tolerance: float, sizes: Floats) -> float:
        """How many times larger an error is than a tolerance allows, beyond rounding."""
        noise = _ROUNDING * (self._height + sizes.max()) + _NOTHING
        return float(
            (np.maximum(self._from(0, error), [skipped, 0]) / (tolerance * sizes + noise)).max()
        )


@dataclass(frozen=True)
class Schedule:
    """Where steps must end.

    Attributes
    ----------
    kept
        The times of results, of which the last is the end.
    sudden
        The times at which the data jump.
    resolves
        Whether a step from one time to another misses nothing in the data.
    skipped
        From a time and the vectors before and after a step to it, an error in the mean of u that
        the stages cannot see.
    """

    kept: Sequence[float]
    sudden: frozenset[float] = frozenset()
    resolves: Callable[[float, float], bool] = field(default=lambda start, stop: True)
    skipped: Callable[[float, Floats, Floats], float] = field(default=lambda time, u, v: 0.0)

    @property
    def stops(self) -> list[float]:
        """All of these times after 0."""
        return sorted({*self.kept, *self.sudden} - {0})

    def even(self, count: int) -> Floats:
        """The ends of steps no longer than the end over `count`, equal between two stops."""
        stops, times = [0, *self.stops], []
        for start, stop in pairwise(stops):
            own = math.ceil(count * (stop - start) / stops[-1] - 1e-9) or 1
            times.append(np.linspace(start, stop, own + 1)[1:])
        return np.concatenate(times)
