"""The heat that a capacity stores between two values of u, however narrow its peaks are.

A stage sees du/dt as a combination of differences of u. With the mean of the capacity over each
difference, it is the same combination of differences of the enthalpy, so heat is conserved.
"""

from typing import Any

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.kernels import inline, kernel
from sgfem.discrete.assembly.point_datum import PointDatum
from sgfem.formulas.clock import TIME
from sgfem.formulas.graph import Node
from sgfem.formulas.unknown import UNKNOWN

_LEVELS = 14  # halvings of the range of u, to the grid on which peaks are sought
_TOLERANCE = 1e-3  # of the rule, on each piece between two breaks
_PAIRS, _AT_ONCE = 256, 8  # of a point and a node, for which the capacity is searched
_TIMES = 3
_GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5
_HALVES = np.array([0.25, 0.75])  # A comparison averaged over each half gives a jump exactly.


def _rough(values: Floats) -> Array:
    """A mask of the grid: the ends and middles of the intervals on which Simpson's rule fails."""
    marked = np.zeros(values.shape[1], bool)
    exact = (values[:, :-2:2] + 4 * values[:, 1::2] + values[:, 2::2]) / 6
    for level in range(2, _LEVELS + 1):
        exact, half = (exact[:, ::2] + exact[:, 1::2]) / 2, 2 ** (level - 1)
        own = values[:, ::half]
        rule = (own[:, :-2:2] + 4 * own[:, 1::2] + own[:, 2::2]) / 6
        failed = np.flatnonzero((np.abs(rule - exact) > _TOLERANCE * np.abs(exact)).any(axis=0))
        marked[half * (2 * failed[:, None] + np.arange(3))] = True
    return marked


@inline
def _after(breaks: Floats, value: float) -> int:
    """The number of breaks up to a value."""
    low, high = 0, len(breaks)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if breaks[middle] <= value else (low, middle)
    return low


@kernel
def _count_pieces(breaks: Floats, start: Floats, stop: Floats, counts: Integers) -> int:
    """Those of each way from a start to a stop, or 0 if it passes no break. Returns their sum."""
    total = 0
    for way in range(len(counts)):
        passed = abs(_after(breaks, stop[way]) - _after(breaks, start[way]))
        counts[way] = passed + (passed > 0)
        total += counts[way]
    return total


@kernel
def _pieces(
    breaks: Floats, start: Floats, stop: Floats, counts: Integers, owners: Integers, ends: Floats
) -> None:
    """For each piece its way, and its two ends with its share of that way."""
    at = 0
    for way in range(len(counts)):
        low, high = min(start[way], stop[way]), max(start[way], stop[way])
        first = _after(breaks, low) if counts[way] else 0
        for piece in range(counts[way]):
            ends[0, at] = breaks[first + piece - 1] if piece else low
            ends[1, at] = breaks[first + piece] if piece < counts[way] - 1 else high
            owners[at], ends[2, at] = way, (ends[1, at] - ends[0, at]) / (high - low)
            at += 1


class Enthalpy:
    """Integrates a capacity in u, by two points on each piece between its breaks.

    The breaks are sought for some nodes, between t = 0 and an end.
    """

    def __init__(self, capacity: PointDatum, germs: Floats, end: float) -> None:
        self._function, self._breaks, self._range = (
            capacity.function,
            np.empty(0),
            (np.inf, -np.inf),
        )
        random, table = np.random.default_rng(0), list(capacity.table.values())
        rows = np.unique(np.hstack(table), axis=0, return_index=True)[1] if table else np.arange(1)
        some = capacity.on(random.permutation(rows)[:_PAIRS])
        times = np.linspace(0, end, _TIMES)[:, None, None] if capacity.timed else 0.0
        given = some.given(germs, 0.0, 0.0) | {TIME: times}
        cases = np.stack([each.ravel() for each in np.broadcast_arrays(*given.values())], axis=1)
        cases = random.permutation(np.unique(cases, axis=0))[:_PAIRS]
        self._count, self._given = len(cases), dict(zip(given, cases.T[:, :, None]))

    @property
    def has_peaks(self) -> bool:
        """Whether any breaks have been found."""
        return len(self._breaks) > 0

    def cover(self, low: float, high: float) -> bool:
        """Seek breaks over a range of u and beyond. Say whether any new ones lie in the range."""
        before = self._range
        if (before[0] <= low and high <= before[1]) or low == high == 0:
            return False
        margin = max(high - low, 0.05 * max(abs(low), abs(high))) / 2
        self._range = min(low - margin, before[0]), max(high + margin, before[1])
        grid, new = np.linspace(*self._range, 2**_LEVELS + 1), [np.empty(0)]
        for some in batches(self._count, _AT_ONCE):
            given = {key: each[some] for key, each in self._given.items()} | {UNKNOWN: grid[None]}
            with np.errstate(all="ignore"):
                values = self._function.value(given)
                new.append(grid[_rough(np.atleast_2d(values) + 0 * grid)])
        found = np.unique(np.concatenate(new))
        found = found[(found < before[0]) | (found > before[1])]  # The earlier grids were finer.
        self._breaks = np.union1d(self._breaks, found)
        return bool(((low < found) & (found < high)).any())

    def _mean(self, given: dict[Node, Any], start: Floats, stop: Floats) -> Floats:
        length, switches = stop - start, self._function.switches
        given[UNKNOWN] = start + np.multiply.outer(_HALVES if switches else _GAUSS, length)
        values = self._function.value(given, np.abs(length) / 4 if switches else 0.0)
        return (values[0] + values[1]) / 2

    def slope(self, capacity: PointDatum, germs: Floats, time: float, u: Floats) -> Floats:
        """The capacity itself, with no comparison averaged."""
        return self._function.value(capacity.given(germs, u, time)) + np.zeros(u.shape)

    def secant(
        self, capacity: PointDatum, germs: Floats, time: float, start: Floats, stop: Floats
    ) -> Floats:
        """The mean of the capacity between two values of u at each of its points and nodes."""
        means = self._mean(given := capacity.given(germs, None, time), start, stop)
        if not len(breaks := self._breaks):
            return means
        counts = np.empty(means.size, np.int64)
        if not (total := _count_pieces(breaks, start.ravel(), stop.ravel(), counts)):
            return means
        owners, ends = np.empty(total, np.int64), np.empty((3, total))
        _pieces(breaks, start.ravel(), stop.ravel(), counts, owners, ends)
        del given[UNKNOWN]
        places = np.divmod(owners, means.shape[1])
        for node, own in given.items():
            if np.ndim(own):
                given[node] = np.broadcast_to(own, means.shape)[places]
        parts = np.bincount(owners, self._mean(given, ends[0], ends[1]) * ends[2], means.size)
        return np.where(counts, parts, means.ravel()).reshape(means.shape)
