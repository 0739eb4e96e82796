"""Derivatives of graphs, as other graphs: along a coordinate, in u or in the germs."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.formulas.evaluation import Plan, compute
from sgfem.formulas.graph import (
    MINUS_ONE,
    ONE,
    ZERO,
    Node,
    add,
    apply,
    constant,
    looked_up,
    make,
    multiply,
    negate,
    ordered,
    subtract,
    total,
)
from sgfem.formulas.operations import COMPARISONS

STEPS = {*COMPARISONS, "ceil", "floor", "round", "sign"}  # constant but for jumps

_STEP = 1e-6  # of a central difference, relative to the operand


def _over(above: Node, below: Node) -> Node:
    return ZERO if above is ZERO else apply("/", above, below)


def _power(base: Node, exponent: float) -> Node:
    return apply("^", base, constant(exponent))


def _bell(a: Node) -> Node:
    return multiply(constant(2 / math.sqrt(math.pi)), apply("exp", negate(_power(a, 2))))


# The derivative of f, from its argument a and its value f.
_OF_ONE: dict[str, Callable[[Node, Node], Node]] = {
    "abs": lambda a, f: apply("sign", a),
    "acos": lambda a, f: negate(_power(subtract(ONE, _power(a, 2)), -0.5)),
    "acosh": lambda a, f: _power(subtract(_power(a, 2), ONE), -0.5),
    "asin": lambda a, f: _power(subtract(ONE, _power(a, 2)), -0.5),
    "asinh": lambda a, f: _power(add(ONE, _power(a, 2)), -0.5),
    "atan": lambda a, f: _over(ONE, add(ONE, _power(a, 2))),
    "atanh": lambda a, f: _over(ONE, subtract(ONE, _power(a, 2))),
    "cbrt": lambda a, f: _over(constant(1 / 3), _power(f, 2)),
    "cos": lambda a, f: negate(apply("sin", a)),
    "cosh": lambda a, f: apply("sinh", a),
    "erf": lambda a, f: _bell(a),
    "erfc": lambda a, f: negate(_bell(a)),
    "exp": lambda a, f: f,
    "expm1": lambda a, f: apply("exp", a),
    "log": lambda a, f: _over(ONE, a),
    "log10": lambda a, f: _over(constant(1 / math.log(10)), a),
    "log1p": lambda a, f: _over(ONE, add(ONE, a)),
    "log2": lambda a, f: _over(constant(1 / math.log(2)), a),
    "sin": lambda a, f: apply("cos", a),
    "sinh": lambda a, f: apply("cosh", a),
    "sqrt": lambda a, f: _over(constant(0.5), f),
    "tan": lambda a, f: add(ONE, _power(f, 2)),
    "tanh": lambda a, f: subtract(ONE, _power(f, 2)),
}


def _either(test: Node, chosen: Node, other: Node) -> Node:
    return chosen if chosen is other else apply("where", test, chosen, other)


@dataclass(frozen=True)
class _Difference:
    """The derivative in one operand of an operation that is known only by its values."""

    node: Node
    at: int

    def __call__(self, *operands: Any) -> Any:
        before, (own, *after) = operands[: self.at], operands[self.at :]
        step = _STEP * np.where(own == 0, 1, np.abs(own))
        above, below = (
            compute(self.node, [*before, own + move, *after], np.empty(0), {})
            for move in (step, -step)
        )
        return (above - below) / (2 * step)


def _chained(node: Node, slopes: list[Node]) -> Node:
    """The derivative of one operation, from those of its operands."""
    if node.op in STEPS:
        return ZERO
    if node.op in ("variable", "tidy"):
        return slopes[0]
    if node.op in ("call", "quantile"):
        partials = (make("call", node.args, _Difference(node, at)) for at in range(len(slopes)))
        return total(map(multiply, partials, slopes))
    if node.op == "table":
        slope = looked_up(node.data.slope, *node.args) if node.data.is_linear else ZERO
        return multiply(slope, slopes[0])
    if node.op == "where":
        return _either(node.args[0], *slopes[1:])
    if node.op in _OF_ONE:
        return multiply(_OF_ONE[node.op](node.args[0], node), slopes[0])
    (a, b), (da, db) = node.args, slopes
    match node.op:
        case "+":
            return add(da, db)
        case "*":
            return add(multiply(da, b), multiply(a, db))
        case "/":
            return subtract(_over(da, b), _over(multiply(a, db), _power(b, 2)))
        case "%":
            return subtract(da, multiply(apply("floor", _over(a, b)), db))
        case "^":
            by_base = multiply(multiply(b, apply("^", a, add(b, MINUS_ONE))), da)
            return add(by_base, multiply(multiply(node, apply("log", a)), db))
        case "max" | "min":
            return _either(apply(">" if node.op == "max" else "<", a, b), da, db)
        case "hypot":
            return _over(total(map(multiply, node.args, slopes)), node)
    assert node.op == "atan2"
    return _over(subtract(multiply(da, b), multiply(a, db)), add(_power(a, 2), _power(b, 2)))


def derivative(root: Node, known: Mapping[Node, Node]) -> Node:
    """By the chain rule, from the `known` derivatives of some nodes. Other leaves are constant."""
    slopes = dict(known)
    for node in ordered([root], known):
        if node not in known:
            own = [slopes[arg] for arg in node.args]
            slopes[node] = _chained(node, own) if any(s is not ZERO for s in own) else ZERO
    return slopes[root]


def partial(node: Node, at: int) -> Node:
    """The derivative of one operation in one of its operands."""
    return _chained(node, [ONE if other == at else ZERO for other in range(len(node.args))])


def with_gradient(root: Node, points: Floats, germs: Floats) -> tuple[Floats, Floats]:
    """The values and their gradients, for germs shaped (M, n) at points shaped (dimension, n).

    One sweep back through the graph serves all germs.
    """
    partials = {
        node: [(arg, partial(node, at)) for at, arg in enumerate(node.args) if arg.random]
        for node in ordered([root])
        if node.random
    }
    plan = Plan([root, *(slope for own in partials.values() for _, slope in own)])
    gradient = np.zeros(germs.shape)
    weights: dict[Node, Any] = {root: np.float64(1)}
    with np.errstate(all="ignore"):
        values = dict(plan.walk(lambda node, args: compute(node, args, points, germs)))
        for node, own in reversed(partials.items()):
            weight = weights.pop(node)
            if node.op == "germ":
                gradient[node.data] = weight
            for arg, slope in own:
                share = np.where(weight == 0, 0, weight * values[slope])
                weights[arg] = weights.get(arg, 0) + share
    return np.broadcast_to(values[root], germs.shape[1:]), gradient
