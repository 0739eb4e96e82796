"""Turn the checked syntax tree of a formula into a graph, within limits on the work."""

import ast
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from sgfem.core.errors import FormulaError
from sgfem.formulas.curves import Curve, called
from sgfem.formulas.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    constant,
    make,
    negate,
    product,
    subtract,
    total,
)
from sgfem.formulas.parsing.syntax import BINARY, COMPARE, SYNONYMS, left_chain, quoted, too_deep

MAX_STEPS = 400_000
ARGUMENT = "argument"

Bound = Mapping[str, Node]


class Lookup(ast.expr):
    """The body of a function that is a curve. Its one parameter is ARGUMENT."""

    def __init__(self, name: str, curve: Curve) -> None:
        self.name, self.curve = name, curve


@dataclass(frozen=True)
class Definition:
    """An entry of the [define] table. A plain name has None for its parameters."""

    key: str
    parameters: tuple[str, ...] | None
    body: ast.expr


@dataclass(frozen=True)
class Names:
    """What the names in a formula stand for. A field is both a value and a group."""

    values: dict[str, Node]
    groups: Mapping[str, Sequence[Node]]
    functions: Mapping[str, Definition]


class NotConstantError(FormulaError):
    """An index or the limit of a loop that depends on x or on the random variables."""


def _truth(node: Node) -> Node:
    return node if node.op in COMPARE.values() else apply("!=", node, ZERO)


class Builder:
    """Reads formulas, and the definitions that they call, within one budget of steps."""

    def __init__(self, names: Names) -> None:
        self._names, self._key, self._first_key = names, "", ""
        self._steps = 0
        self._calls: dict[tuple[str, tuple[Node, ...]], Node] = {}

    def read(self, tree: ast.expr, key: str, parameters: tuple[str, ...] = ()) -> Node:
        """The graph of a checked tree. Parameters are left open, as if they were coordinates."""
        self._key = self._first_key = key
        try:
            return self.build(tree, {name: make("coordinate", (), name) for name in parameters})
        except RecursionError:
            raise too_deep(key) from None

    def build(self, tree: ast.expr, bound: Bound) -> Node:
        """The graph of a tree, in which parameters and loop indices have the `bound` values."""
        self._spend(1)
        return self._finite(self._node(tree, bound), tree)

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise FormulaError(
                f"the formula has more than {MAX_STEPS:,} operations once its sums and "
                "definitions are written out. Use fewer terms",
                self._first_key,
            )

    def _finite(self, node: Node, tree: ast.expr) -> Node:
        if node.is_constant and not math.isfinite(node.data):
            fault = "gives NaN" if math.isnan(node.data) else "is infinite, or beyond 1.8e308"
            raise FormulaError(f"{quoted(tree)} {fault}", self._key)
        return node

    def _node(self, tree: ast.expr, bound: Bound) -> Node:
        match tree:
            case Lookup():
                return called(tree.curve, tree.name, bound[ARGUMENT])
            case ast.Name(name):
                return bound.get(name) or self._value(name)
            case ast.Constant(int(value) | float(value)):
                return constant(value)
            case ast.BinOp(a, ast.BitAnd() | ast.BitOr() as op, b):
                return self._logic(isinstance(op, ast.BitAnd), [a, b], bound)
            case ast.BinOp():
                return self._arithmetic(tree, bound)
            case ast.Call(ast.Name(name), args):
                return self._call(name, args, bound)
            case ast.Subscript(ast.Name(name), index):
                return self._member(name, index, bound)
            case ast.UnaryOp(ast.Not(), operand):
                return apply("==", self.build(operand, bound), ZERO)
            case ast.UnaryOp(op, operand):
                node = self.build(operand, bound)
                return negate(node) if isinstance(op, ast.USub) else node
            case ast.Compare(first, ops, others):
                sides = [self.build(side, bound) for side in (first, *others)]
                return product(map(apply, (COMPARE[type(op)] for op in ops), sides, sides[1:]))
            case ast.BoolOp(op, operands):
                return self._logic(isinstance(op, ast.And), operands, bound)
        assert isinstance(tree, ast.IfExp)
        return self._choice([tree.test, tree.body, tree.orelse], bound)

    def _value(self, name: str) -> Node:
        if name not in self._names.values:
            count = len(self._names.groups[name])
            raise FormulaError(f"{name} needs an index: {name}[1] to {name}[{count}]", self._key)
        return self._names.values[name]

    def _member(self, name: str, index: ast.expr, bound: Bound) -> Node:
        if name in bound or name not in self._names.groups:
            cause = f"{name} takes no index; only variables declared with a count do"
            raise FormulaError(cause, self._key)
        group, number = self._names.groups[name], self._whole(index, bound)
        if not 1 <= number <= len(group):
            raise FormulaError(
                f"there is no {name}[{number:.15g}]. The variables count from 1: "
                f"{name}[1] to {name}[{len(group)}]",
                self._key,
            )
        return group[number - 1]

    def _whole(self, tree: ast.expr, bound: Bound) -> int:
        node = self.build(tree, bound)
        if not node.is_constant:
            cause = f"{quoted(tree)} must be a whole number, but depends on x or a random variable"
            raise NotConstantError(cause, self._key)
        if not node.data.is_integer():
            cause = f"{quoted(tree)} must be a whole number, but is {node.data!r}"
            raise FormulaError(cause, self._key)
        return int(node.data)

    def _arithmetic(self, tree: ast.expr, bound: Bound) -> Node:
        first, links = left_chain(tree)
        node = self.build(first, bound)
        self._spend(len(links) - 1)
        for link in links:
            op, right = BINARY[type(link.op)], self.build(link.right, bound)
            if op == "//":
                node = apply("round", apply("/", subtract(node, apply("%", node, right)), right))
            else:
                node = subtract(node, right) if op == "-" else apply(op, node, right)
            self._finite(node, link)
        return node

    def _logic(self, every: bool, operands: list[ast.expr], bound: Bound) -> Node:
        """`and` if every operand must hold, else `or`. Both stop as soon as the result is known."""
        settled, node = (ZERO, ONE) if every else (ONE, ZERO)
        for operand in operands:
            if node is not settled:
                truth = _truth(self.build(operand, bound))
                node = apply("where", node, *((truth, ZERO) if every else (ONE, truth)))
        return node

    def _choice(self, parts: list[ast.expr], bound: Bound) -> Node:
        test = self.build(parts[0], bound)
        if test.is_constant:
            return self.build(parts[1] if test.data else parts[2], bound)
        return apply("where", _truth(test), *(self.build(part, bound) for part in parts[1:]))

    def _call(self, name: str, args: list[ast.expr], bound: Bound) -> Node:
        if name in self._names.functions:
            return self._defined(name, tuple(self.build(arg, bound) for arg in args))
        if name == "where":
            return self._choice(args, bound)
        if isinstance(loop := args[0], ast.GeneratorExp | ast.ListComp):
            nodes = [self.build(loop.elt, each) for each in self._turns(loop.generators, bound)]
        else:
            nodes = [self.build(arg, bound) for arg in args]
        if name in ("sum", "prod"):
            return total(nodes) if name == "sum" else product(nodes)
        if not nodes:
            raise FormulaError(f"{name}() of an empty range has no value", self._key)
        if name in ("min", "max"):
            return functools.reduce(functools.partial(apply, name), nodes)
        return apply(SYNONYMS.get(name, name), *nodes)

    def _defined(self, name: str, args: tuple[Node, ...]) -> Node:
        if (name, args) not in self._calls:
            definition, caller = self._names.functions[name], self._key
            self._key = definition.key
            bound = dict(zip(definition.parameters or (), args))
            self._calls[name, args] = self.build(definition.body, bound)
            self._key = caller
        return self._calls[name, args]

    def _turns(self, clauses: list[ast.comprehension], bound: Bound) -> Iterator[Bound]:
        if not clauses:
            yield bound
            return
        clause = clauses[0]
        assert isinstance(clause.iter, ast.Call) and isinstance(clause.target, ast.Name)
        limits = [self._whole(limit, bound) for limit in clause.iter.args]
        if limits[2:] == [0]:
            raise FormulaError("the step of a range cannot be 0", self._key)
        indices = range(*limits)[: MAX_STEPS + 1]
        self._spend(2 * len(indices))
        for index in indices:
            inner = {**bound, clause.target.id: constant(index)}
            if all(self._whole(test, inner) for test in clause.ifs):
                yield from self._turns(clauses[1:], inner)
