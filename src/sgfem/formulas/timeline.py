"""When the data of a problem jump, and how long a step may be without missing what they do."""

from collections.abc import Sequence

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import FormulaError
from sgfem.formulas.clock import TIME, of_time_alone, over_time
from sgfem.formulas.evaluation import Plan
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import ZERO, Node, apply, looked_up, make, ordered, substituted, subtract
from sgfem.formulas.switches import Switches
from sgfem.formulas.unknown import UNKNOWN

SAME_TIME = 1e-11  # of the end: times that are nearer count as one
_GRID = 8191  # even intervals at which data are looked at; a prime, so no period fits them
_MOST_JUMPS = 100_000
_MISFIT = 0.1  # of its range: how far a datum may stray from its parabola through a step
_POINTS = 100  # of a place, at which a datum in x and t is looked at
_SPREAD = np.array([0.083, 0.277, 0.529, 0.761, 1.0])  # times that fit no period, over the end
_FELT = 0.1
_EXTREMES = 8  # further times at which data are sampled


def _state(node: Node, grid: Floats) -> Node | None:
    """A node with one value between any two jumps or kinks of this one."""
    match node.op:
        case "table":
            arguments = over_time(Plan(node.args, [TIME]), grid)
            corners = node.data.corners(np.nanmin(arguments), np.nanmax(arguments))
            return looked_up(node.data.pieces(corners), *node.args)
        case "<" | "<=" | ">" | ">=" | "floor" | "ceil" | "round":
            return node
        case "sign" | "abs":
            return apply(">", node.args[0], ZERO)
        case "min" | "max":
            return apply(">", subtract(*node.args), ZERO)
        case "%":
            return apply("floor", apply("/", *node.args))
    return None


def _changes(state: Node, grid: Floats) -> Floats:
    """The times just before and just after each change of a state, shaped (2, changes)."""
    plan = Plan([state], [TIME])

    def values(times: Floats) -> Floats:
        return np.nan_to_num(np.broadcast_to(over_time(plan, times), times.shape))

    ends = np.array([grid[:-1], grid[1:]])
    while True:
        ends = ends[:, values(ends[0]) != values(ends[1])]
        if ends.shape[1] > _MOST_JUMPS:
            raise FormulaError(f"it jumps more than {_MOST_JUMPS:,} times")
        if (ends[1] - ends[0]).max(initial=0) < SAME_TIME * grid[-1] / 100:
            return ends
        middle = ends.mean(axis=0)
        ends = np.hstack([[ends[0], middle], [middle, ends[1]]])


def _near_steep_parts(node: Node, end: float) -> Floats:
    """Times that crowd around narrow bumps and steps, as interval arithmetic finds them."""
    ends, found = np.array([[0], [end]]), [np.empty(0)]
    switches = Switches(substituted(node, {TIME: make("coordinate", (), 0)}), np.empty(0), ends)
    while len(switches) and 0 < ends.shape[1] < _GRID and np.ptp(ends[:, 0]) > SAME_TIME * end:
        ends = ends[:, np.isnan(switches.within(ends[:, None])).any(axis=0)]
        found.append(middle := ends.mean(axis=0))
        ends = np.hstack([[ends[0], middle], [middle, ends[1]]])
    return np.concatenate(found)


def _outermost(root: Node) -> list[Node]:
    """The largest parts that depend on t alone."""
    alone = set(of_time_alone(root))
    return [node for node in ordered([root], alone) if node in alone]


class Timeline:
    """The course of some data, each given with points of its place, from 0 to an end.

    Attributes
    ----------
    jumps
        The times between 0 and the end at which a datum or its slope jumps.
    samples
        A few times that stand for all, with the extremes of the data among them.
    """

    def __init__(self, data: Sequence[tuple[Expression, Floats]], end: float) -> None:
        grid, jumps = np.linspace(0, end, _GRID + 1), [np.empty(0)]
        even = grid[1:]
        for expression, _ in data:
            for node in _outermost(expression.root):
                grid = np.union1d(grid, _near_steep_parts(node, end))
            for state in filter(None, [_state(n, grid) for n in of_time_alone(expression.root)]):
                try:
                    grid = np.union1d(grid, sides := _changes(state, grid))
                except FormulaError as error:
                    raise FormulaError(error.cause, expression.key) from None
                jumps.append(sides.mean(axis=0))
        found = np.unique(np.concatenate(jumps))
        found = found[np.diff(found, prepend=0) > SAME_TIME * end]
        # A jump at a round time is to be at that time.
        self.jumps = np.array([float(f"{t:.12g}") for t in found[found < end * (1 - SAME_TIME)]])
        self._margin, self._grid = 2 * SAME_TIME * end, np.union1d(grid[1:], even)
        signals = [np.zeros(len(self._grid))]
        for expression, points in data:
            signals += self._signals(expression, points[:, :: points.shape[1] // _POINTS + 1])
        self._values = np.nan_to_num(signals, posinf=0, neginf=0)
        self._values /= np.ptp(self._values, axis=1, keepdims=True) + 1e-9 * abs(self._values).max(
            axis=1, keepdims=True, initial=1e-290
        )
        extremes = np.ravel([(each.argmax(), each.argmin()) for each in self._values[:0:-1]])
        chosen = list(dict.fromkeys(extremes.astype(int).tolist()))[:_EXTREMES]
        self.samples = np.union1d(end * _SPREAD, self._grid[chosen])

    def _signals(self, expression: Expression, points: Floats) -> list[Floats]:
        """The parts in t alone, and the size of the whole datum at the median of the variables."""
        grid, variables = self._grid, expression.declared
        plans = [Plan([node], [TIME]) for node in _outermost(expression.root)]
        found = [np.broadcast_to(over_time(plan, grid), grid.shape) for plan in plans]
        germs = np.median(variables.sample(np.random.default_rng(0), 11), axis=0)
        if not any(node.op == "call" or node is UNKNOWN for node in ordered([expression.root])):
            whole = over_time(Plan([expression.root], [TIME]), grid[:, None], points, germs)
            found.append(np.abs(np.broadcast_to(whole, (len(grid), points.shape[1]))).mean(axis=1))
        return found

    def shortest_scale(self, times: Sequence[float] | None) -> float:
        """The shortest time in which the data do something that is felt at these times, or at any.

        By diffusion, what a load adds within a time is felt as its integral over the root of that
        time. A scale counts if that is a fair share of the most that any scale gives.
        """
        grid = np.append(0, self._grid)
        sums = np.pad(np.cumsum(self._values * np.diff(grid), axis=1), ((0, 0), (1, 0)))
        ends = grid[1:] if times is None else np.array(times)
        scales = grid[-1] * 0.5 ** np.arange(-np.log2(SAME_TIME))
        shortest = grid[-1]
        for own in sums[sums.any(axis=1)]:
            now, felt = np.interp(ends, grid, own), np.empty(len(scales))
            for number, scale in enumerate(scales):
                last, before = (np.interp(ends - n * scale, grid, own) for n in (1, 2))
                felt[number] = np.abs(now - 2 * last + before).max() / np.sqrt(scale)
            shortest = scales[felt > _FELT * felt.max()].min(initial=shortest)
        return float(shortest)

    def same_as(self, time: float, others: Sequence[float]) -> float:
        """One of the others, if a time differs from it only by rounding."""
        return next((other for other in others if abs(other - time) <= self._margin / 4), time)

    def resolves(self, start: float, stop: float) -> bool:
        """Whether the data keep near a parabola from one time to another, with no jump between."""
        first, last = np.searchsorted(self._grid, [start + self._margin, stop - self._margin])
        if last - first < 4:
            return True
        times, values = self._grid[first:last] - start, self._values[:, first:last]
        middle = np.clip(np.searchsorted(times, times[-1] / 2), 1, len(times) - 2)
        powers = np.vander(times / times[-1], 3)
        nodes = [0, middle, -1]
        fitted = powers @ np.linalg.lstsq(powers[nodes], values[:, nodes].T, rcond=None)[0]
        return bool(np.abs(fitted.T - values).max() <= _MISFIT)
