"""Interval arithmetic: bounds on a node over a box of germs, at every point."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from sgfem.chaos.distributions.germs import Germ
from sgfem.core.arrays import Floats
from sgfem.formulas.evaluation import Plan, compute
from sgfem.formulas.graph import Node
from sgfem.formulas.operations import COMPARISONS, OPERATIONS

DEVIATIONS = 8.0  # how far an unbounded germ is followed
MARGIN = 1e-13  # more than the relative rounding of the ends of a support

Interval = tuple[Any, Any]

_ANYTHING = (-np.inf, np.inf)
_RISING = {
    *("asin", "asinh", "atan", "atanh", "acosh", "cbrt", "ceil", "erf", "exp", "expm1", "floor"),
    *("log", "log10", "log1p", "log2", "max", "min", "round", "sign", "sinh", "sqrt", "tanh"),
    *("tidy", "variable"),
}


def box(germs: Sequence[Germ], reach: float | Floats = DEVIATIONS, margin: float = 0) -> Floats:
    """The lows and highs of the germs, shaped (2, M).

    Infinite ends are cut at `reach`. Those of continuous germs then move out by the relative
    `margin`, or in if that is negative.
    """
    ends = np.array([germ.support for germ in germs], float).reshape(-1, 2).T
    ends = np.where(np.isinf(ends), np.sign(ends) * reach, ends)
    return ends * (1 + margin * np.array([germ.atoms is None for germ in germs]))


def _hull(*values: Any) -> Interval:
    return functools.reduce(np.minimum, values), functools.reduce(np.maximum, values)


def _sizes(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _times(a: Interval, b: Interval) -> Interval:
    ends = [[each[0]] if each[0] is each[1] else each for each in (a, b)]
    products = [p * q for p in ends[0] for q in ends[1]]
    return _hull(*(np.where(np.isnan(p), 0, p) for p in products))  # 0 * infinity is 0 here.


def _reciprocal(a: Interval) -> Interval:
    apart = (a[0] >= 0) | (a[1] < 0)
    return np.where(apart, 1 / a[1], -np.inf), np.where(apart, 1 / (a[0] + 0.0), np.inf)


def _power(base: Interval, power: Interval, node: Node) -> Interval:
    if node.is_constant and node.data.is_integer():
        low, high = base if node.data % 2 else _sizes(base)
        raised = OPERATIONS["^"](low, abs(node.data)), OPERATIONS["^"](high, abs(node.data))
        return raised if node.data > 0 else _reciprocal(raised)
    low, high = _hull(*(b**p for b in base for p in power))
    return np.where(base[0] >= 0, low, -np.inf), np.where(base[0] >= 0, high, np.inf)


def _cosine(a: Interval) -> Interval:
    low, high = _hull(np.cos(a[0]), np.cos(a[1]))
    first, last = a[0] / (2 * np.pi), a[1] / (2 * np.pi)
    trough, crest = np.ceil(first - 0.5) <= last - 0.5, np.ceil(first) <= last
    return np.where(trough, -1, low), np.where(crest, 1, high)


def _choice(test: Interval, chosen: Interval, other: Interval) -> Interval:
    always, never = (test[0] > 0) | (test[1] < 0), (test[0] == 0) & (test[1] == 0)
    low, high = (
        np.where(always, a, np.where(never, b, either(a, b)))
        for a, b, either in zip(chosen, other, (np.minimum, np.maximum))
    )
    return low, high


def _enclose(node: Node, args: list[Interval]) -> Interval:
    """Bounds on a random node from those on its operands. NaN stands for no bound."""
    match node.op:
        case "*":
            return _times(args[0], args[1])
        case "/":
            return _times(args[0], _reciprocal(args[1]))
        case "^":
            return _power(args[0], args[1], node.args[1])
        case "abs" | "cosh" | "hypot":
            low, high = map(OPERATIONS[node.op], *map(_sizes, args))
            return low, high
        case "acos" | "erfc":
            return _hull(*map(OPERATIONS[node.op], args[0]))
        case "cos":
            return _cosine(args[0])
        case "sin":
            return _cosine((args[0][0] - np.pi / 2, args[0][1] - np.pi / 2))
        case "where":
            return _choice(*args)
        case "table":
            return node.data.bounds(*args[0])
        case "quantile":
            low, high = map(node.data.from_normal, args[0])
            return low, high
        case op if op in _RISING:
            low, high = map(OPERATIONS[op], *args)
            return low, high
    return (np.float64(0), np.float64(1)) if node.op in COMPARISONS else _ANYTHING


def bounds(plan: Plan, points: Floats, ends: Floats) -> Interval:
    """Bounds on the root of a plan, for germs in a box. They are sharp if it is affine."""

    def rule(node: Node, args: list[Interval]) -> Interval:
        if not node.random:
            value = compute(node, [low for low, _ in args], points, {})
            return value, value
        if node.op == "germ":
            return ends[0, node.data], ends[1, node.data]
        if node.op == "+":
            return args[0][0] + args[1][0], args[0][1] + args[1][1]
        if node.op == "*" and node.args[0] is node.args[1]:
            low, high = _sizes(args[0])
            return low * low, high * high
        low, high = _enclose(node, args)
        return np.fmax(low, -np.inf), np.fmin(high, np.inf)

    low, high = plan.last(rule)
    return low, high


def never_negative(node: Node, germs: Sequence[Germ]) -> bool:
    """Whether a node that is free of x is certain not to be negative."""
    if node.spatial:
        return False
    return bool(bounds(Plan([node]), np.empty((0, 1)), box(germs, margin=-MARGIN))[0] >= 0)
