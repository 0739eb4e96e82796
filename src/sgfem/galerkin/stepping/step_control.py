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

    The mean of a vector is vector @ `chances`. Its columns are chaos coefficients or, `at_nodes`,
    values there. The mean counts from a `level`, so that kelvin serves as well as degrees Celsius.
    """

    def __init__(
        self, weights: Floats, chances: Floats, level: Floats | float, at_nodes: bool = False
    ) -> None:
        self._weights, self._chances, self._level, self._at_nodes = (
            weights,
            chances,
            level,
            at_nodes,
        )
        self._shares = np.abs(chances) if at_nodes else 1 - chances
        self._height = math.sqrt(np.sum(weights * level**2))

    @np.errstate(all="ignore")
    def _from(self, level: Floats | float, u: Floats) -> Floats:
        mean = u @ self._chances
        squares = (u - mean[:, None] if self._at_nodes else u) ** 2
        return np.sqrt(
            [self._weights @ (mean - level) ** 2, self._weights @ squares @ self._shares]
        )

    def __call__(self, u: Floats) -> Floats:
        return self._from(self._level, u)

    def excess(self, error: Floats, tolerance: float, sizes: Floats) -> float:
        """How many times larger an error is than a tolerance allows, beyond rounding."""
        noise = _ROUNDING * (self._height + sizes.max()) + _NOTHING
        return float((self._from(0, error) / (tolerance * sizes + noise)).max())


def of_coefficients(weights: Floats, initial: Floats, zero: int) -> Sizes:
    """For chaos coefficients, with the average of an initial state as the level."""
    return Sizes(weights, 1.0 * (np.arange(initial.shape[1]) == zero), weights @ initial[:, zero])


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
    """

    kept: Sequence[float]
    sudden: frozenset[float] = frozenset()
    resolves: Callable[[float, float], bool] = field(default=lambda start, stop: True)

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
