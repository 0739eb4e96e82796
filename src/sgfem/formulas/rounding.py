"""Tell a value that is zero but for rounding from one that is small."""

from collections.abc import Collection
from typing import Any

import numpy as np

from sgfem.formulas.derivatives import partial
from sgfem.formulas.evaluation import compute
from sgfem.formulas.graph import ZERO, Node, apply, make, multiply, ordered, total
from sgfem.formulas.operations import OPERATIONS

_ROUNDING = 1e-14  # of the terms of a sum, with room for that of a few dozen operations
_KEPT = 1e-9  # Unless a sum keeps less of its terms, the rounding is not worth working out.
_MOST_NODES = 5000  # A longer formula is taken as it is, since trying it takes long.
_ARITHMETIC = ("+", "*", "/")
_WAVES = ("sin", "cos", "tan")
_TRIALS, _DECADES = 48, 12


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


def _cancels(total: Any, term: Any) -> bool:
    """In most trials. In some, a small term may have been lost in an earlier sum."""
    return bool(2 * np.count_nonzero(abs(total) < _KEPT * abs(term)) > np.size(total))


def without_rounding(root: Node) -> Node:
    """The same function, but exactly zero wherever it is zero but for rounding."""
    return make("call", (root, _magnitude(root)), _flushed)


def vanishes(root: Node) -> bool:
    """Whether it is zero by the rules of arithmetic and by sin^2 + cos^2 = 1.

    It is tried with random numbers of all sizes, for each variable, each angle and the value of
    each other function. So neither the units nor a narrow bump can make it seem zero.
    """
    random, nodes = np.random.default_rng(0), ordered([root])
    if len(nodes) > _MOST_NODES or not any(node.op == "+" for node in nodes):
        return root is ZERO
    angles = {n.args[0]: random.uniform(-1.5, 1.5, _TRIALS) for n in nodes if n.op in _WAVES}
    free = {
        node: 10 ** (np.linspace(1, _DECADES, _TRIALS) * random.uniform(-1, 1, _TRIALS))
        for node in nodes
        if not (node.op in (*_ARITHMETIC, "constant") or _is_whole_power(node))
    }
    free |= {node: OPERATIONS[node.op](angles[node.args[0]]) for node in free if node.op in _WAVES}
    values = dict(free)

    def value(top: Node) -> Any:
        for node in ordered([top], values):
            if node not in values:
                values[node] = compute(node, [values[arg] for arg in node.args], np.empty(0), {})
        return values[top]

    with np.errstate(all="ignore"):
        found, sums = value(root), (node for node in nodes if node.op == "+" and node in values)
        cancels = any(_cancels(values[n], values[n.args[0]]) for n in sums)
        return cancels and not np.any(_flushed(found, value(_magnitude(root, free))))
