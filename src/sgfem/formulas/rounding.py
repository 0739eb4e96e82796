"""Tell a value that is zero but for rounding from one that is small."""

from collections.abc import Collection
from typing import Any

import numpy as np

from sgfem.formulas.derivatives import partial
from sgfem.formulas.evaluation import compute
from sgfem.formulas.graph import ZERO, Node, apply, make, multiply, ordered, total

_ROUNDING = 1e-14  # of the terms of a sum, with room for that of a few dozen operations
_CANCELLED = 1e-9  # A sum that keeps more of its terms is not worth a closer look.
_ARITHMETIC = ("+", "*", "/")
_COMPUTED = (*_ARITHMETIC, "constant", "variable", "sin", "cos", "tan")


def _is_whole_power(node: Node) -> bool:
    return node.op == "^" and node.args[1].is_constant and node.args[1].data in range(1, 17)


def _magnitude(root: Node, exact: Collection[Node] = ()) -> Node:
    """What its rounding error is in proportion to, by a running error analysis of first order."""
    sizes: dict[Node, Node] = {}
    for node in ordered([root], exact):
        own = [] if node in exact else [sizes[arg] for arg in node.args]
        if own and node.op == "where":
            sizes[node] = apply("where", node.args[0], *own[1:])
        elif own and (node.op in _ARITHMETIC or _is_whole_power(node)):
            gains = (apply("abs", partial(node, at)) for at in range(1 + (node.op != "^")))
            sizes[node] = total(map(multiply, gains, own))
        else:
            sizes[node] = apply("abs", node)
    return sizes[root]


def _flushed(value: Any, magnitude: Any) -> Any:
    return np.where(np.isfinite(magnitude) & (np.abs(value) <= _ROUNDING * magnitude), 0.0, value)


def without_rounding(root: Node) -> Node:
    """The same function, but exactly zero wherever it is zero but for rounding."""
    return make("call", (root, _magnitude(root)), _flushed)


def vanishes(root: Node) -> bool:
    """Whether it is zero by the rules of arithmetic and trigonometry, however it is written.

    It is tried with a random number for each variable, and for the value of each other function.
    So a narrow bump, or a branch that is rarely taken, cannot go unseen.
    """
    random, nodes = np.random.default_rng(0), ordered([root])
    free = {node for node in nodes if not (node.op in _COMPUTED or _is_whole_power(node))}
    values = {node: np.float64(random.uniform(0.5, 1.5)) for node in nodes if node in free}

    def value(top: Node) -> Any:
        for node in ordered([top], values):
            if node not in values:
                values[node] = compute(node, [values[arg] for arg in node.args], np.empty(0), {})
        return values[top]

    with np.errstate(all="ignore"):
        found, sums = value(root), (node for node in nodes if node.op == "+" and node in values)
        if not any(abs(values[n]) < _CANCELLED * abs(values[n.args[0]]) for n in sums):
            return root is ZERO
        return not _flushed(found, value(_magnitude(root, free)))
