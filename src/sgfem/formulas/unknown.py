"""Formulas that depend on the solution u: their values, and their derivatives in u."""

from collections.abc import Mapping
from functools import partial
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
from sgfem.formulas.operations import COMPARISONS, OPERATIONS

NOT_HERE = "only the coefficient, capacity, reaction, load, flux, transfer and ambient may use u"

_ORDERS = {">": 1, ">=": 1, "<": -1, "<=": -1}


def _no_unknown(points: Floats) -> Floats:
    raise FormulaError(NOT_HERE)


UNKNOWN, _WIDTH = rows_of(_no_unknown, 2)  # u, and how far to each side of it a switch is averaged


def has_unknown(root: Node) -> bool:
    """Whether u occurs in it."""
    return root.spatial and UNKNOWN in ordered([root], {UNKNOWN})


def has_step(root: Node) -> bool:
    """Whether it compares u with something."""
    return any(node.op in _ORDERS for node in depending_on(root, UNKNOWN))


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


class _Program:
    """The operations that lead from some leaves to a root. A run in time calls it very often."""

    def __init__(self, root: Node, leaves: list[Node]) -> None:
        order = ordered([root], set(leaves))
        slots = {node: slot for slot, node in enumerate(order)}
        self._start = [np.float64(node.data) if node.is_constant else None for node in order]
        self._leaves = [(slots[node], node) for node in leaves if node in slots]
        inner = [node for node in order if not node.is_constant and node not in leaves]
        last, self._root = {arg: node for node in inner for arg in node.args}, slots[root]
        self._steps = [
            (
                OPERATIONS.get(node.op) or partial(_computed, node),
                [slots[arg] for arg in node.args],
                slots[node],
                [slots[arg] for arg in node.args if last[arg] is node],
            )
            for node in inner
        ]

    @np.errstate(all="ignore")
    def __call__(self, given: Mapping[Node, Any], width: Any) -> Any:
        values: list[Any] = self._start.copy()
        for slot, node in self._leaves:
            values[slot] = width if node is _WIDTH else given[node]
        for operation, operands, slot, spent in self._steps:
            values[slot] = operation(*[values[each] for each in operands])
            for each in spent:
                values[each] = None
        return values[self._root]


def _computed(node: Node, *operands: Any) -> Any:
    return compute(node, list(operands), np.empty(0), {})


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
        varying = depending_on(both, *given) | {both}
        self._fixed = free_operands(both, varying)
        self._tabled = free_operands(both, varying | {n for n in ordered([both]) if n.random})
        self._plan = Plan(self._fixed, self._tabled)
        self._programs = [_Program(each, [*given, *self._fixed]) for each in (soft, both)]

    def table(self, points: Floats) -> dict[Node, Floats]:
        """Its parts that depend on x alone, as columns, for points shaped (dimension, n)."""
        return dict(zip(self._tabled, Plan(self._tabled).table(points)[:, :, None]))

    def fixed(self, table: Mapping[Node, Any], germs: Germs) -> dict[Node, Any]:
        """Its parts that depend on x and y alone. The table and the germs broadcast."""

        def rule(node: Node, operands: list[Any]) -> Any:
            return table[node] if node in table else compute(node, operands, np.empty(0), germs)

        with np.errstate(all="ignore"):
            return {node: own for node, own in self._plan.walk(rule) if node in self._fixed}

    def value(self, given: Mapping[Node, Any], width: Any = 0.0) -> Any:
        """`given` has the fixed parts, u and the further leaves. They broadcast."""
        return self._programs[0](given, width)

    def with_slope(self, given: Mapping[Node, Any], width: Any) -> tuple[Any, Any]:
        """The value and its derivative in u, which is taken as zero where it is not finite."""
        return self._programs[1](given, width)
