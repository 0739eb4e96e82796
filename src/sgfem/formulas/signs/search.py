"""A seeded search for the least value of a node, over points and a box of germs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sgfem.chaos.distributions.germs import Germ
from sgfem.core.arrays import Array, Floats
from sgfem.formulas.evaluation import Plan, compute
from sgfem.formulas.graph import Node, germs_of, ordered
from sgfem.formulas.signs.intervals import MARGIN, box

_WORK = 2e7  # operations on single numbers in one step
_VALUES = 100_000  # in one array
_STEPS = 60
_FINEST = 1e-9
_FAR = 6.0  # standard deviations


class Found(NamedTuple):
    """A value, the number of its point, and its germs, shaped (M,)."""

    value: float
    point: int
    germs: Floats


def scattered(ends: Floats, count: int) -> Floats:
    """Seeded germs in a box, shaped (M, count): its two far corners, other corners, the inside."""
    shares = np.random.default_rng(0).random((ends.shape[1], count))
    shares[:, : count // 2] = shares[:, : count // 2].round()
    shares[:, :2] = 0, 1
    return ends[0, :, None] * (1 - shares) + ends[1, :, None] * shares


def snapped(germ: Germ, xi: Floats) -> Floats:
    """The nearest values that the germ can take."""
    if germ.atoms is None:
        return xi
    return germ.atoms[germ.nearest_atom(xi)]


def extreme_germs(germs: Sequence[Germ], count: int) -> Floats:
    """Seeded values shaped (M, count): corners of the supports and points inside them.

    Together, the unbounded germs go no further than where the chance is about 1e-9.
    """
    found = scattered(box(germs, _FAR, -MARGIN), count)
    unbounded = np.array([np.isinf(germ.support).any() for germ in germs], bool)
    found[unbounded] /= np.maximum(np.linalg.norm(found[unbounded], axis=0) / _FAR, 1)
    return np.reshape([snapped(germ, row) for germ, row in zip(germs, found)], found.shape)


@dataclass(frozen=True)
class _Landscape:
    """A node as a function of its own germs, whose last axis runs over a few fixed points."""

    plan: Plan
    fixed: dict[Node, Any]
    rows: dict[int, int]
    undefined: float

    def __call__(self, germ: Callable[[int], Floats]) -> Floats:
        def rule(node: Node, operands: list[Any]) -> Any:
            if node.op == "germ":
                return germ(self.rows[node.data])
            return compute(node, operands, np.empty(0), {}) if node.random else self.fixed[node]

        values = self.plan.last(rule)
        return np.where(np.isnan(values), self.undefined, values)


class Search:
    """Minimizes a random node. NaN counts as the value `undefined`."""

    def __init__(self, root: Node, germs: Sequence[Germ], ends: Floats, undefined: float) -> None:
        self._used, self._germs = list(germs_of(root)), germs
        self._ends, self._undefined = ends[:, self._used], undefined
        random = [node for node in ordered([root]) if node.random]
        self._leaves = list(dict.fromkeys(a for node in random for a in node.args if not a.random))
        self._whole, self._part = Plan([root]), Plan([root], self._leaves)
        self._affordable = int(min(_WORK / len(self._part), _VALUES))

    def least(self, points: Floats, suspicion: Floats) -> Found:
        """The least value found. Points that are low in `suspicion` are searched first."""
        lanes = int(np.clip(self._affordable // (9 * len(self._used)), 4, 64))
        trials = int(np.clip(_WORK / len(self._whole) / points.shape[1], 4, 64))
        screened = self._everywhere(points, self._possible(scattered(self._ends, trials)))
        ranks = np.argsort([suspicion, screened], axis=1, kind="stable")
        spread = np.linspace(0, points.shape[1] - 1, lanes).astype(int)
        chosen = np.column_stack([*(np.resize(rank, lanes) for rank in ranks), spread])
        best = self._descend(points, chosen.ravel()[:lanes])
        others = self._everywhere(points, best.germs[self._used, None])
        if others.min() < best.value:
            start = best.germs[self._used, None]
            best = self._descend(points, others.argmin(axis=0, keepdims=True), start)
        return best

    def _possible(self, xi: Floats) -> Floats:
        return np.array([snapped(self._germs[m], row) for m, row in zip(self._used, xi)])

    def _everywhere(self, points: Floats, xi: Floats) -> Floats:
        """The least value at each point over the columns of xi."""
        values = self._whole.value(points, dict(zip(self._used, xi[:, :, None])))
        least = np.where(np.isnan(values), self._undefined, values).min(axis=0)
        return np.broadcast_to(least, points.shape[1:])

    def _descend(self, points: Floats, chosen: Array, xi: Floats | None = None) -> Found:
        """Descend at each of the chosen points, from xi or from the best of many starts."""
        fixed = dict(zip(self._leaves, Plan(self._leaves).table(points[:, chosen])))
        fixed |= {node: np.float64(node.data) for node in self._leaves if node.is_constant}
        rows = {m: row for row, m in enumerate(self._used)}
        landscape, lanes = _Landscape(self._part, fixed, rows, self._undefined), len(chosen)
        if xi is None:
            count = int(np.clip(self._affordable // lanes, 4, 512))
            starts = self._possible(scattered(self._ends, count * lanes))
            xi, _ = _best(landscape, starts.reshape(-1, count, lanes))
        grid = 1 + 2 * int(np.clip(self._affordable // (2 * xi.size), 1, 64))
        values, radius = landscape(xi.__getitem__), np.ones(lanes)
        for _ in range(_STEPS):
            xi, lower = self._step(landscape, xi, values, radius, grid)
            with np.errstate(invalid="ignore"):
                slow = ~(values - lower > 0.05 * np.abs(values))
            values, radius = lower, np.where(slow, radius * min(0.5, 4 / grid), radius)
            if radius.max() < _FINEST or (values.min() < 0 and slow[values.argmin()]):
                break
        lane, germs = values.argmin(), np.zeros(len(self._germs))
        germs[self._used] = xi[:, lane]
        return Found(float(values[lane]), int(chosen[lane]), germs)

    def _step(
        self, landscape: _Landscape, xi: Floats, values: Floats, radius: Floats, grid: int
    ) -> tuple[Floats, Floats]:
        """Try every germ alone on a grid, then make the best 1, 2, 4, ... moves together."""
        count, (low, high) = len(xi), self._ends[:, :, None, None]
        reach = (high - low) * radius
        first, last = np.maximum(xi[:, None] - reach, low), np.minimum(xi[:, None] + reach, high)
        moves = self._possible(first + (last - first) * np.linspace(0, 1, grid)[:, None])

        def one_moved(row: int) -> Floats:
            germ = np.empty_like(moves)
            germ[:], germ[row] = xi[row], moves[row]
            return germ

        outcomes = landscape(one_moved)
        target = np.take_along_axis(moves, outcomes.argmin(axis=1, keepdims=True), axis=1)
        gains = outcomes.min(axis=1, keepdims=True)
        target = np.where(gains < values, target, xi[:, None])
        ranks = gains.argsort(axis=0).argsort(axis=0)
        together = np.array([0, *2 ** np.arange(count.bit_length() + 1)])[:, None]
        return _best(landscape, np.where(ranks < together, target, xi[:, None]))


def _best(landscape: _Landscape, candidates: Floats) -> tuple[Floats, Floats]:
    """For each point, the best of candidates shaped (germs, candidates, points), and its value."""
    values = landscape(candidates.__getitem__)
    return candidates[:, values.argmin(axis=0), np.arange(values.shape[1])], values.min(axis=0)
