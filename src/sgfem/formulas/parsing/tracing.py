"""Record what a function written with NumPy does, by calling it on arrays of nodes.

Anything that cannot be recorded raises, and the caller falls back on plain calls.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from sgfem.core.arrays import Array
from sgfem.formulas.graph import ONE, ZERO, Node, apply, constant, make, negate, subtract
from sgfem.formulas.operations import ARITHMETIC, COMPARISONS, FUNCTIONS

_RULES: dict[np.ufunc, Callable[..., Node]] = {
    **{
        ufunc: functools.partial(apply, name)
        for name, ufunc in (FUNCTIONS | ARITHMETIC | COMPARISONS).items()
    },
    np.subtract: subtract,
    np.negative: negate,
    np.positive: lambda a: a,
    np.square: lambda a: apply("*", a, a),
    np.reciprocal: lambda a: apply("/", ONE, a),
    np.exp2: lambda a: apply("^", constant(2), a),
    np.float_power: functools.partial(apply, "^"),
    **dict.fromkeys([np.logical_and, np.bitwise_and], lambda a, b: apply("where", a, b, ZERO)),
    **dict.fromkeys([np.logical_or, np.bitwise_or], lambda a, b: apply("where", a, ONE, b)),
    **dict.fromkeys([np.logical_not, np.invert], lambda a: apply("==", a, ZERO)),
}


@dataclass(frozen=True, eq=False)
class _Elementwise:
    """A function of numbers that is recorded as one step."""

    name: str
    function: Callable[..., Any]

    def __call__(self, *operands: Any) -> Any:
        return self.function(*operands)

    def record(self, *args: Node) -> Node:
        return make("call", args, self)


def _nodes(value: Any) -> Array:
    if isinstance(value, Traced):
        return value.nodes
    if isinstance(value, list | tuple):
        return np.array([_nodes(item).tolist() for item in value], object)
    return np.asarray(np.frompyfunc(constant, 1, 1)(value), object)


def _each(rule: Callable[..., Node], *operands: Any) -> "Traced":
    return Traced(np.frompyfunc(rule, len(operands), 1)(*map(_nodes, operands)))


def _reduced(ufunc: np.ufunc, value: Any, axis: int) -> "Traced":
    nodes = _nodes(value)
    if axis % nodes.ndim == nodes.ndim - 1:
        raise TypeError("a reduction over the points")
    return Traced(np.frompyfunc(_RULES[ufunc], 2, 1).reduce(nodes, axis=axis))


def _dot(matrix: Any, rows: "Traced") -> "Traced":
    products = _each(_RULES[np.multiply], np.asarray(matrix, float)[..., None], rows)
    return _reduced(np.add, products, -2)


_ARRAY_FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {
    np.where: functools.partial(_each, functools.partial(apply, "where")),
    np.sum: functools.partial(_reduced, np.add),
    np.prod: functools.partial(_reduced, np.multiply),
    np.dot: _dot,
    np.stack: lambda rows: Traced(_nodes(rows)),
    np.clip: lambda a, low, high: np.minimum(np.maximum(a, low), high),
    np.ones_like: lambda a: a * 0 + 1,
    np.zeros_like: lambda a: a * 0,
    np.full_like: lambda a, value: a * 0 + value,
    np.interp: lambda a, *table: _each(
        _Elementwise("interp", lambda at: np.interp(at, *table)).record, a
    ),
}


class Traced(NDArrayOperatorsMixin):
    """An array of nodes. Its last axis has length 1 and stands for the points."""

    def __init__(self, nodes: Array) -> None:
        self.nodes = np.asarray(nodes, object)
        self.shape, self.ndim = self.nodes.shape, self.nodes.ndim
        if self.shape[-1:] != (1,):
            raise TypeError("the axis of the points was lost")

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, index: Any) -> "Traced":
        return Traced(self.nodes[index])

    def __iter__(self) -> Iterator["Traced"]:
        return map(Traced, self.nodes)

    def __bool__(self) -> bool:
        raise TypeError("a branch on a traced value")

    def __array__(self, *args: Any, **options: Any) -> Array:
        raise TypeError("a traced value has no numbers")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None) -> Any:
        if method != "__call__" or ufunc.nout != 1:
            return NotImplemented
        if ufunc is np.matmul:
            return _dot(*inputs)
        return _each(_RULES.get(ufunc) or _Elementwise(ufunc.__name__, ufunc).record, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _ARRAY_FUNCTIONS[function](*args, **options)

    def sum(self, axis: int) -> "Traced":
        """As for an ndarray."""
        return _reduced(np.add, self, axis)

    def prod(self, axis: int) -> "Traced":
        """As for an ndarray."""
        return _reduced(np.multiply, self, axis)


def trace(function: Callable[..., Any], x: list[Node], y: list[Node]) -> Node:
    """The graph of function(x, y)."""
    columns = (Traced(np.array(nodes, object)[:, None]) for nodes in (x, y))
    node: Node = _nodes(function(*columns)).item()
    return node
