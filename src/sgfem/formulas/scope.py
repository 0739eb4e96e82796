"""The names of one problem, and the reading of its numbers, formulas, callables and Terms."""

import ast
import copy
import math
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.core.arrays import Floats
from sgfem.core.errors import FormulaError
from sgfem.formulas.derivatives import STEPS
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import (
    ZERO,
    Node,
    apply,
    constant,
    multiply,
    ordered,
    product,
    rows_of,
    substituted,
    total,
)
from sgfem.formulas.leaves import coordinates, variable_values
from sgfem.formulas.parsing.callables import function_of_x, read_callable
from sgfem.formulas.parsing.definitions import in_order, read_definitions, tree_of
from sgfem.formulas.parsing.formula import Builder, Names, NotConstantError
from sgfem.formulas.parsing.syntax import MAX_DEGREE, Checker, too_deep
from sgfem.formulas.parsing.terms import Terms
from sgfem.formulas.rounding import vanishes
from sgfem.formulas.unknown import NOT_HERE, UNKNOWN, has_unknown

Modes = Callable[[Floats], Floats]

_COORDINATES = ("x1", "x2", "x3")
_STAYING = {*STEPS, "%", "abs", "atan2", "call", "max", "min"}


class Scope:
    """What formulas can refer to.

    Parameters
    ----------
    variables, dimension
        The random variables, and the number of coordinates.
    define
        Numbers, formulas, functions such as "k(m)", and callables f(x), in any order. A tuple of
        numbers takes an index, as the list of variables does that it stands for.
    fields
        For each random field, the function from points to its scaled modes, shaped (terms, n).
    given
        Further names with their nodes. They hide pi, e, u, x, y and z.
    means
        For the random fields that have one, the function from points to their mean.
    """

    def __init__(
        self,
        variables: Variables,
        dimension: int,
        define: Mapping[str, Any] | None = None,
        fields: Mapping[str, Modes] | None = None,
        given: Mapping[str, Node] | None = None,
        means: Mapping[str, Modes] | None = None,
    ) -> None:
        self.variables = variables
        self._x, self._y = coordinates(dimension), variable_values(variables)
        self._real: dict[Node, Node] = {}
        self.field_nodes: dict[str, Node] = {}
        values, groups = self._declared(fields or {}, means or {})
        values |= given or {}
        lists = {name: each for name, each in (define or {}).items() if isinstance(each, tuple)}
        groups |= {name: [*map(constant, numbers)] for name, numbers in lists.items()}
        define = {name: each for name, each in (define or {}).items() if name not in lists}
        definitions, called = read_definitions(define, {*values, *groups, *_COORDINATES})
        for name, function in called.items():
            values[name] = function_of_x(function, self._x, name, f"define.{name}")
        plain = [name for name, entry in definitions.items() if entry.parameters is None]
        built_in = {"pi": constant(math.pi), "e": constant(math.e), **dict(zip("xyz", self._x))}
        built_in["u"], self._nonlinear = UNKNOWN, False
        values |= {name: node for name, node in built_in.items() if name not in {*values, *groups}}
        values |= dict(zip(_COORDINATES, self._x))
        functions = {name: entry for name, entry in definitions.items() if name not in plain}
        self._names = Names(values, groups, functions)
        self._known = dict.fromkeys([*plain, *groups, *values])
        self._arities = {name: len(entry.parameters or ()) for name, entry in functions.items()}
        builder = Builder(self._names)
        for name in in_order(definitions, self._known, self._arities):
            entry = definitions[name]
            if entry.parameters is None:
                values[name] = _bounded(builder.read(entry.body, entry.key), entry.key)
            else:
                with suppress(NotConstantError):
                    builder.read(entry.body, entry.key, entry.parameters)

    def with_unknown(self) -> "Scope":
        """The same names, for data that may depend on the solution u."""
        other = copy.copy(self)
        other._nonlinear = True
        return other

    def on_real_shape(self, real: Sequence[Node]) -> "Scope":
        """The same names, where the coordinates are those given.

        Jumps, kinks and calls keep those of the mesh, since no polynomial could follow them.
        """
        other = copy.copy(self)
        other._real = dict(zip(self._x, real))
        return other

    def read(self, value: Any, key: str) -> Expression:
        """A number, a formula, a callable f(x) or f(x, y), or Terms, as an expression."""
        root = self._terms(value, key) if isinstance(value, Terms) else self._node(value, key)
        if not self._nonlinear and has_unknown(root):
            raise FormulaError(NOT_HERE, key)
        if self._real and root.spatial:
            kept = {node: node for node in ordered([root]) if node.op in _STAYING}
            root = substituted(root, self._real | kept)
        return Expression(ZERO if vanishes(root) else _bounded(root, key), key, self.variables)

    def constant(self, value: Any, key: str) -> float:
        """A number, or a formula that depends neither on x nor on a random variable."""
        root = self._formula(tree_of(value, key), key)
        if not root.is_constant:
            raise FormulaError("expected a number, not a function of x or a random variable", key)
        return float(root.data)

    def _declared(
        self, fields: Mapping[str, Modes], means: Mapping[str, Modes]
    ) -> tuple[dict[str, Node], dict[str, list[Node]]]:
        """The single variables and the fields, and the variables that take an index."""
        values, groups = {}, {}
        for declared, numbers in self.variables.groups.items():
            name = unicodedata.normalize("NFKC", declared)  # as Python's parser does
            members = [self._y[m] for m in numbers]
            if name in _COORDINATES:
                cause = f"{name!r} is a coordinate; choose another name"
                raise FormulaError(cause, f"random.{name}")
            if declared in fields:
                modes = rows_of(fields[declared], len(members))
                terms = [*map(multiply, modes, members)]
                if declared in means:
                    terms.append(function_of_x(means[declared], self._x, name, f"field.{name}"))
                values[name] = self.field_nodes[declared] = total(terms)
                groups[name] = members
            elif declared in self.variables.indexed:
                groups[name] = members
            else:
                values[name] = members[0]
        return values, groups

    def _node(self, value: Any, key: str) -> Node:
        if callable(value):
            return read_callable(value, self._x, self._y, key)
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        return self._formula(tree_of(value, key, "a number, a formula, a callable or Terms"), key)

    def _formula(self, tree: ast.expr, key: str) -> Node:
        try:
            Checker(self._known, self._arities, key).check(tree)
        except RecursionError:
            raise too_deep(key) from None
        return _bounded(Builder(self._names).read(tree, key), key)

    def _terms(self, terms: Terms, key: str) -> Node:
        summands = []
        for exponents, value in terms.pairs:
            if len(exponents) != len(self._y):
                cause = f"expected {len(self._y)} exponents, one per variable, got {exponents}"
                raise FormulaError(cause, key)
            factor = self._node(value, key)
            if factor.random:
                raise FormulaError(f"the factor of the term {exponents} may depend on x only", key)
            powers = (apply("^", y, constant(k)) for y, k in zip(self._y, exponents) if k)
            summands.append(multiply(factor, product(powers)))
        return total(summands)


def _bounded(root: Node, key: str) -> Node:
    if root.degree > MAX_DEGREE:
        cause = f"the degree in the random variables is {root.degree:g}; the limit is {MAX_DEGREE}"
        raise FormulaError(cause, key)
    return root
