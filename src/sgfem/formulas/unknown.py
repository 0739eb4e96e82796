"""Formulas that depend on the solution u: their values, and their derivatives in u."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import FormulaError
from sgfem.formulas.derivatives import derivative
from sgfem.formulas.evaluation import Germs, Plan, compute
from sgfem.formulas.graph import (
    ONE,
    ZERO,
    Node,
    add,
    apply,
    constant,
    make,
    multiply,
    ordered,
    rows_of,
    substituted,
    subtract,
)
from sgfem.formulas.operations import COMPARISONS

NOT_HERE = "only the coefficient, capacity, reaction, load, flux, transfer and ambient may use u"

_ORDERS = {">": 1, ">=": 1, "<": -1, "<=": -1}


def _no_unknown(points: Floats) -> Floats:
    raise FormulaError(NOT_HERE)


UNKNOWN, _WIDTH = rows_of(_no_unknown, 2)  # u, and how far to each side of it a switch is averaged


def has_unknown(root: Node) -> bool:
    """Whether u occurs in it."""
    return root.spatial and UNKNOWN in ordered([root], {UNKNOWN})


def at_level(root: Node, level: float) -> Node:
    """The graph for one value of u."""
    return substituted(root, {UNKNOWN: constant(level)})


def depending_on(root: Node, *leaves: Node) -> set[Node]:
    """The nodes of a graph that have one of the leaves under them, and those leaves."""
    found = set(leaves)
    for node in ordered([root], leaves):
        if any(arg in found for arg in node.args):
            found.add(node)
    return found


def free_operands(root: Node, dependent: set[Node]) -> list[Node]:
    """The largest parts of a graph that are not among the `dependent` nodes, but for numbers."""
    nodes = (node for node in ordered([root]) if node in dependent and node.op != "row")
    parts = dict.fromkeys(arg for node in nodes for arg in node.args if arg not in dependent)
    return [part for part in parts if not part.is_constant]


def _or_zero(values: Any) -> Any:
    return np.where(np.isfinite(values), values, 0.0)


def _is_finite(node: Node) -> Node:
    return make("call", (node,), np.isfinite)


def _ramp(op: str, left: Node, right: Node, reach: Node) -> Node:
    """A comparison that goes from 0 to 1 while its sides are within `reach` of each other."""
    gap = subtract(left, right)
    share = add(constant(0.5), multiply(constant(_ORDERS[op] / 2), apply("/", gap, reach)))
    return apply("where", apply("<", apply("abs", gap), reach), share, apply(op, left, right))


def _blend(share: Node, first: Node, second: Node) -> Node:
    """`where` with a softened condition, which blends both sides as far as both exist."""
    gap, some = subtract(first, second), apply(">", share, ZERO)
    only = apply("where", _is_finite(first), first, second)
    mixed = apply("where", _is_finite(gap), add(second, multiply(share, gap)), only)
    return apply("where", some, apply("where", apply("<", share, ONE), mixed, first), second)


def _softened(root: Node) -> tuple[Node, dict[Node, Node]]:
    """The graph with its comparisons averaged over u, and the derivatives in u to start from.

    The reach of a ramp counts as constant.
    """
    dependent, known = depending_on(root, UNKNOWN), {UNKNOWN: ONE}
    new: dict[Node, Node] = {}
    conditions = {ZERO, ONE}  # the nodes that are 0 or 1
    shares: set[Node] = set()  # those of them that are softened
    for node in ordered([root], {UNKNOWN}):
        sides = node.args[1:] if node.op == "where" else node.args
        if node.op in COMPARISONS or (node.op in ("*", "where") and conditions.issuperset(sides)):
            conditions.add(node)
        if node is UNKNOWN or node not in dependent:
            continue
        args = [new.get(arg, arg) for arg in node.args]
        if node in conditions and (node.op in _ORDERS or shares.intersection(node.args)):
            shares.add(node)
        if node.op in _ORDERS:
            rate = apply("abs", derivative(subtract(*args), known))
            reach = make("call", (multiply(_WIDTH, rate),), _or_zero)
            new[node], known[reach] = _ramp(node.op, args[0], args[1], reach), ZERO
        elif node.op == "where" and node.args[0] in shares:
            new[node] = _blend(*args)
        elif node.op in ("==", "!=") and node.args[0] in shares and args[1] is ZERO:  # not, truth
            new[node] = args[0] if node.op == "!=" else subtract(ONE, args[0])
        else:
            new[node] = make(node.op, tuple(args), node.data)
    return new.get(root, root), known


def _with_finite_slope(value: Any, slope: Any) -> tuple[Any, Any]:
    return value, _or_zero(slope)


def _evaluated(plan: Plan, given: Mapping[Node, Any], germs: Germs) -> Any:
    return plan.last(
        lambda node, args: given[node] if node in given else compute(node, args, np.empty(0), germs)
    )


class FunctionOfUnknown:
    """A graph with u in it.

    A datum that jumps at some u would jump from one quadrature point to the next, and leave the
    discrete equations without a solution. So comparisons with u are averaged over a range of u.

    Attributes
    ----------
    switches
        Whether it has such comparisons.
    """

    def __init__(self, root: Node, *further: Node) -> None:
        soft, known = _softened(root)
        self.switches = soft is not root
        both = make("call", (soft, derivative(soft, known)), _with_finite_slope)
        given = [UNKNOWN, _WIDTH, *further]
        varying = depending_on(both, *given) | {n for n in ordered([both]) if n.random} | {both}
        self._tabled = free_operands(both, varying)
        self._plans = [Plan([each], [*given, *self._tabled]) for each in (soft, both)]

    def table(self, points: Floats) -> dict[Node, Floats]:
        """Its parts that depend on x alone, as columns, for points shaped (dimension, n)."""
        return dict(zip(self._tabled, Plan(self._tabled).table(points)[:, :, None]))

    def value(self, given: Mapping[Node, Any], germs: Germs, width: Any = 0.0) -> Any:
        """`given` has the table, u and the further leaves. All broadcast against each other."""
        return _evaluated(self._plans[0], {**given, _WIDTH: width}, germs)

    def with_slope(self, given: Mapping[Node, Any], germs: Germs, width: Any) -> tuple[Any, Any]:
        """The value and its derivative in u, which is taken as zero where it is not finite."""
        return _evaluated(self._plans[1], {**given, _WIDTH: width}, germs)
