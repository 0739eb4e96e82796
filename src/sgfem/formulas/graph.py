"""An immutable graph of operations on the coordinates and the germs.

Equal subexpressions are one object, and constants are folded. A long sum is a chain of
additions, so every walk over a graph is a loop and not a recursion.
"""

import functools
import weakref
from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sgfem.formulas.operations import OPERATIONS

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False, repr=False, slots=True, weakref_slot=True)
class Node:
    """One operation and its operands.

    Attributes
    ----------
    op, data
        A key of OPERATIONS, or one of these with its data: "constant" (the value),
        "coordinate" and "germ" (the number), "call" (a function of the operands), "block"
        (a function from the points to several rows), "row" (which row of a block),
        "table" (a Piecewise) and "quantile" (the germ of a law, to which it maps a normal score).
    random, spatial
        Whether it depends on the germs, and on the point.
    degree
        A bound on the degree of its polynomial part in the germs.
    """

    op: str
    args: tuple["Node", ...]
    data: Any
    random: bool
    spatial: bool
    degree: float

    @property
    def is_constant(self) -> bool:
        """Whether this is a number, which `data` then holds."""
        return self.op == "constant"


_living: weakref.WeakValueDictionary[tuple[Any, ...], Node] = weakref.WeakValueDictionary()


def _degree(op: str, args: tuple[Node, ...]) -> float:
    if op == "*":
        return args[0].degree + args[1].degree
    if op == "^" and args[1].is_constant:
        return args[0].degree * abs(args[1].data)
    if op == "exp" or (op == "^" and not args[0].random):
        return 0
    return max((arg.degree for arg in args), default=1)


def make(op: str, args: tuple[Node, ...] = (), data: Any = None) -> Node:
    """The one node with this content."""
    content = (op, data, *map(id, args))
    node = _living.get(content)
    if node is None:
        random, spatial = op == "germ", op in ("coordinate", "block")
        for arg in args:
            random, spatial = random or arg.random, spatial or arg.spatial
        degree = _degree(op, args) if random else 0
        node = _living[content] = Node(op, args, data, random, spatial, degree)
    return node


def constant(value: float) -> Node:
    """A number."""
    return make("constant", (), float(value))


ZERO, ONE, MINUS_ONE = constant(0), constant(1), constant(-1)


def add(a: Node, b: Node) -> Node:
    """a + b. Numbers that cancel but for rounding, as in 0.3 - 0.1 - 0.2, give zero."""
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    if not (a.is_constant and b.is_constant):
        return make("+", (a, b))
    return ZERO if abs(a.data + b.data) < _ROUNDING * abs(a.data) else constant(a.data + b.data)


def multiply(a: Node, b: Node) -> Node:
    """a * b, with a constant factor first."""
    if b.is_constant:
        a, b = b, a
    if not a.is_constant:
        return make("*", (a, b))
    if b.is_constant:
        return constant(a.data * b.data)
    if a is ZERO or a is ONE:
        return a if a is ZERO else b
    if b.op == "*" and b.args[0].is_constant:
        return multiply(constant(a.data * b.args[0].data), b.args[1])
    return make("*", (a, b))


def negate(a: Node) -> Node:
    """-a"""
    return multiply(MINUS_ONE, a)


def subtract(a: Node, b: Node) -> Node:
    """a - b"""
    return add(a, negate(b))


def apply(op: str, *args: Node) -> Node:
    """Any of the OPERATIONS, simplified."""
    if op in ("+", "*"):
        return add(*args) if op == "+" else multiply(*args)
    if op == "where" and args[0].is_constant:
        return args[1] if args[0].data else args[2]
    if all(arg.is_constant for arg in args):
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[op](*(np.float64(arg.data) for arg in args)))
    if op in ("^", "/") and args[1] is ONE:
        return args[0]
    return ONE if op == "^" and args[1] is ZERO else make(op, args)


def looked_up(table: Any, argument: Node) -> Node:
    """The value of a Piecewise."""
    return (
        constant(table(argument.data))
        if argument.is_constant
        else make("table", (argument,), table)
    )


def total(nodes: Iterable[Node]) -> Node:
    """The sum of any number of nodes."""
    return functools.reduce(add, nodes, ZERO)


def product(nodes: Iterable[Node]) -> Node:
    """The product of any number of nodes."""
    return functools.reduce(multiply, nodes, ONE)


def determinant(rows: list[list[Node]]) -> Node:
    """By Laplace's expansion."""
    if len(rows) == 1:
        return rows[0][0]
    minors = (determinant([r[:j] + r[j + 1 :] for r in rows[1:]]) for j in range(len(rows)))
    products = map(multiply, rows[0], minors)
    return total(negate(each) if j % 2 else each for j, each in enumerate(products))


def rows_of(function: Callable[..., Any], count: int) -> list[Node]:
    """The rows of function(points), which an evaluation calls once for all of them."""
    block = make("block", (), function)
    return [make("row", (block,), row) for row in range(count)]


def ordered(roots: Iterable[Node], leaves: Container[Node] = ()) -> list[Node]:
    """Every node under the roots, once, after its operands. Nothing under `leaves` is visited."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if node not in leaves:
                stack.extend((arg, False) for arg in reversed(node.args))
    return order


def substituted(root: Node, values: Mapping[Node, Node]) -> Node:
    """The graph with some nodes replaced, and its constants folded again."""
    new = dict(values)
    for node in ordered([root], values):
        if node not in new:
            args = tuple(new[arg] for arg in node.args)
            if all(own is arg for own, arg in zip(args, node.args)):
                new[node] = node
            elif node.op == "table":
                new[node] = looked_up(node.data, *args)
            else:
                known = node.op in OPERATIONS
                new[node] = apply(node.op, *args) if known else make(node.op, args, node.data)
    return new[root]


def germs_of(*roots: Node) -> tuple[int, ...]:
    """The numbers of the germs under the roots, in ascending order."""
    return tuple(sorted(node.data for node in ordered(roots) if node.op == "germ"))


def chained(root: Node, op: str) -> Counter[Node]:
    """The operands of a chain of "+" or of "*", with how often each occurs.

    A part of the chain that is not random counts as one operand.
    """
    found: Counter[Node] = Counter()
    opened: set[Node] = set()
    stack = [root]
    while stack:
        node = stack.pop()
        if node.op == op and node.random and node not in opened:
            opened.add(node)
            stack.extend(reversed(node.args))
        else:
            found[node] += 1
    return found
