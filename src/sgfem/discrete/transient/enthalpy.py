"""The heat that a capacity stores between two values of u, however narrow its peaks are.

A stage sees du/dt as a combination of differences of u. With the mean of the capacity over each
difference, it is the same combination of differences of the enthalpy, so heat is conserved.
"""

import numpy as np

from sgfem.core.arrays import Array, Floats, batches
from sgfem.discrete.assembly.point_datum import PointDatum
from sgfem.formulas.clock import TIME
from sgfem.formulas.unknown import UNKNOWN

_LEVELS = 14  # halvings of the range of u, to the grid on which peaks are sought
_TOLERANCE = 1e-3  # of the rule, on each piece between two breaks
_PAIRS, _AT_ONCE = 256, 8  # of a point and a node, for which the capacity is searched
_TIMES = 3
_GAUSS = np.array([-1, 1]) / 12**0.5
_HALVES = np.array([-0.25, 0.25])  # A comparison averaged over each half gives a jump exactly.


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
        used, table = list(capacity.expression.variables), list(capacity.table.values())
        nodes = np.unique(germs[used], axis=1, return_index=True)[1] if used else np.zeros(1, int)
        rows = np.unique(np.hstack(table), axis=0, return_index=True)[1] if table else nodes[:1] * 0
        times = np.linspace(0, end, _TIMES) if capacity.timed else np.zeros(1)
        counts = len(nodes), len(rows), len(times)
        total = int(np.prod(counts))
        pairs = np.random.default_rng(0).choice(total, min(total, _PAIRS), replace=False)
        node, row, time = np.unravel_index(pairs, counts)
        self._germs = germs[:, nodes[node], None]
        self._given = {key: column[rows[row]] for key, column in capacity.table.items()}
        self._given[TIME] = times[time, None]

    def cover(self, low: float, high: float) -> bool:
        """Seek breaks over a range of u and beyond. Say whether any new ones lie in the range."""
        before = self._range
        if before[0] <= low and high <= before[1]:
            return False
        margin = max(high - low, 0.05 * max(abs(low), abs(high))) / 2 or 1.0
        self._range = min(low - margin, before[0]), max(high + margin, before[1])
        grid, new = np.linspace(*self._range, 2**_LEVELS + 1), [np.empty(0)]
        for some in batches(self._germs.shape[1], _AT_ONCE):
            given = {key: each[some] for key, each in self._given.items()} | {UNKNOWN: grid[None]}
            with np.errstate(all="ignore"):
                values = self._function.value(given, self._germs[:, some], 0.0)
                new.append(grid[_rough(np.atleast_2d(values) + 0 * grid)])
        found = np.unique(np.concatenate(new))
        found = found[(found < before[0]) | (found > before[1])]  # The earlier grids were finer.
        self._breaks = np.union1d(self._breaks, found)
        return bool(((low < found) & (found < high)).any())

    def _mean(self, given: dict, germs: Floats, start: Floats, stop: Floats) -> Floats:
        middle, length, switches = (start + stop) / 2, stop - start, self._function.switches
        width = np.abs(length) / 4 if switches else 0.0
        first, second = (
            self._function.value(given | {UNKNOWN: middle + place * length}, germs, width)
            for place in (_HALVES if switches else _GAUSS)
        )
        return (first + second) / 2

    def slope(self, capacity: PointDatum, germs: Floats, time: float, u: Floats) -> Floats:
        """The capacity itself, with no comparison averaged."""
        given = {**capacity.table, TIME: np.float64(time), UNKNOWN: u}
        return self._function.value(given, germs[:, None]) + np.zeros(u.shape)

    def secant(
        self, capacity: PointDatum, germs: Floats, time: float, start: Floats, stop: Floats
    ) -> Floats:
        """The mean of the capacity between two values of u at each of its points and nodes."""
        means = self._mean({**capacity.table, TIME: np.float64(time)}, germs[:, None], start, stop)
        if not len(breaks := self._breaks):
            return means
        low, high = np.minimum(start, stop).ravel(), np.maximum(start, stop).ravel()
        near = np.flatnonzero((high > breaks[0]) & (low < breaks[-1]))
        first = np.searchsorted(breaks, low[near], "right")
        counts = np.searchsorted(breaks, high[near]) - first + 1
        near, first, counts = (each[counts > 1] for each in (near, first, counts))
        if not len(near):
            return means
        starts, owner = np.cumsum(counts) - counts, np.repeat(near, counts)
        after = np.arange(len(owner)) + np.repeat(first - starts, counts)
        lows, highs = breaks[after - 1], breaks[np.minimum(after, len(breaks) - 1)]
        lows[starts], highs[starts + counts - 1] = low[near], high[near]
        rows, nodes = np.divmod(owner, germs.shape[1])
        given = {key: column[rows, 0] for key, column in capacity.table.items()}
        own = {m: germs[m, nodes] for m in capacity.expression.variables}
        pieces = self._mean(given | {TIME: np.float64(time)}, own, lows, highs)  # type: ignore[arg-type]
        means.ravel()[near] = np.add.reduceat(pieces * (highs - lows), starts) / (high - low)[near]
        return means
