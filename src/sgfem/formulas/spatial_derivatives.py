"""The derivative of a graph along a coordinate, as another graph."""

import math
from collections.abc import Callable, Mapping

from sgfem.formulas.graph import (
    MINUS_ONE,
    ONE,
    ZERO,
    Node,
    add,
    apply,
    constant,
    multiply,
    negate,
    ordered,
    subtract,
    total,
)
from sgfem.formulas.operations import COMPARISONS

STEPS = {*COMPARISONS, "ceil", "floor", "round", "sign"}  # constant but for jumps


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


def _chained(node: Node, slopes: list[Node]) -> Node:
    """The derivative of one operation, from those of its operands."""
    if node.op in STEPS:
        return ZERO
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


def slope(root: Node, axis: int, known: Mapping[Node, Node]) -> Node:
    """d root / d x[axis]. `known` has the derivatives of its calls and of its rows of blocks."""
    slopes = dict(known)
    for node in ordered([root], known):
        if not node.spatial:
            slopes[node] = ZERO
        elif node.op == "coordinate":
            slopes[node] = ONE if node.data == axis else ZERO
        elif node not in known:
            slopes[node] = _chained(node, [slopes[arg] for arg in node.args])
    return slopes[root]
