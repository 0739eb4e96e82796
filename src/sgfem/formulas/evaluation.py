"""Evaluate a graph on arrays."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.formulas.graph import Node, ordered
from sgfem.formulas.operations import OPERATIONS

Germs = Floats | Mapping[int, Any]


def compute(node: Node, operands: list[Any], points: Floats, germs: Germs) -> Any:
    """The value of one node, from those of its operands."""
    match node.op:
        case "constant":
            return np.float64(node.data)
        case "coordinate":
            return points[node.data]
        case "germ":
            return germs[node.data]
        case "block":
            return node.data(points)
        case "row":
            return operands[0][node.data]
        case "call" | "table":
            return node.data(*operands)
        case "quantile":
            return node.data.from_normal(operands[0])
    return OPERATIONS[node.op](*operands)


class Plan:
    """An order in which to compute some nodes, which frees each value after its last use.

    The values of the `given` nodes are supplied, and not computed.
    """

    def __init__(self, roots: Sequence[Node], given: Sequence[Node] = ()) -> None:
        self._roots, leaves = roots, set(given)
        order = ordered(roots, leaves)
        operands = [() if node in leaves else node.args for node in order]
        last = {node: step for step, args in enumerate(operands) for node in (order[step], *args)}
        spent: list[list[Node]] = [[] for _ in order]
        for node, step in last.items():
            spent[step].append(node)
        self._steps = list(zip(order, operands, spent))

    def __len__(self) -> int:
        return len(self._steps)

    def walk(self, rule: Callable[[Node, list[Any]], Any]) -> Iterator[tuple[Node, Any]]:
        """Each node with its value, which is rule(node, the values of its operands)."""
        values: dict[Node, Any] = {}
        for node, args, spent in self._steps:
            values[node] = rule(node, [values[arg] for arg in args])
            yield node, values[node]
            for done in spent:
                del values[done]

    def last(self, rule: Callable[[Node, list[Any]], Any]) -> Any:
        """The value of the only root under a rule."""
        with np.errstate(all="ignore"):
            return next(value for node, value in self.walk(rule) if node is self._roots[0])

    def value(self, points: Floats, germs: Germs) -> Any:
        """The value of the only root, which may be NaN or infinite, and is not broadcast."""
        return self.last(lambda node, operands: compute(node, operands, points, germs))

    def table(self, points: Floats) -> Floats:
        """The values of distinct roots that are not random, shaped (roots, points)."""
        rows = {root: row for row, root in enumerate(self._roots)}
        out = np.empty((len(rows), points.shape[1]))
        with np.errstate(all="ignore"):
            for node, value in self.walk(lambda node, args: compute(node, args, points, {})):
                if node in rows:
                    out[rows[node]] = value
        return out
