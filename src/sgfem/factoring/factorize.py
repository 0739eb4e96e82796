"""Separate an expression into functions of x times polynomials and exponentials in the germs."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from sgfem.chaos.distributions.variables import Variables
from sgfem.core.arrays import Floats
from sgfem.core.errors import FormulaError, ProjectionError
from sgfem.factoring.joint_projection import best_together, only_together
from sgfem.factoring.polynomial import Polynomial
from sgfem.factoring.projection import Projection, project
from sgfem.factoring.sums import (
    Factored,
    exponential,
    mapped,
    multiplied,
    plain,
    spatial,
    summed,
)
from sgfem.factoring.tabulation import FactoredFunction, tabulate
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import (
    MINUS_ONE,
    ONE,
    ZERO,
    Node,
    add,
    apply,
    chained,
    constant,
    multiply,
    product,
)
from sgfem.formulas.parsing.syntax import MAX_DEGREE, too_deep
from sgfem.formulas.signs.intervals import never_negative

MAX_PRODUCTS = 256

_LOG_BASES = {"log": math.e, "log2": 2, "log10": 10}
_EXPONENTIAL_SUMS = {
    "exp": (1, 0, 0),
    "expm1": (1, 0, -1),
    "cosh": (0.5, 0.5, 0),
    "sinh": (0.5, -0.5, 0),
}


class _NotExactError(Exception):
    """A subexpression would have to be projected."""


class _Factorizer:
    """Factors nodes where `mask` holds. Without sample points, it does not project."""

    def __init__(
        self,
        expression: Expression,
        points: Floats | None,
        made: list[Projection],
        mask: Node = ONE,
    ) -> None:
        self._expression, self._points, self._made, self._mask = expression, points, made, mask
        self._germs = expression.declared.germs
        self._done: dict[Node, Factored] = {}
        self._exact = self if points is None else _Factorizer(expression, None, made)

    def factor(self, node: Node) -> Factored:
        if node not in self._done:
            self._done[node] = self._rewritten(node) or self._projected(node)
        return self._done[node]

    def _rewritten(self, node: Node) -> Factored | None:
        """The node in terms of its operands, if there is a rule for that."""
        if not node.random:
            return spatial(node)
        match node.op, node.args:
            case "germ", _:
                return plain(Polynomial({((node.data, 1),): ONE}))
            case "variable" | "tidy", (value, *_):
                return self.factor(value)
            case "+", _:
                terms = [self.factor(n).scaled(constant(k)) for n, k in chained(node, "+").items()]
                return summed(each for term in terms for each in term.summands)
            case "*", _:
                return self._product(chained(node, "*").elements())
            case "/", (above, below):
                return self._quotient(above, below, node)
            case "^", (base, power) if not power.random:
                return self._power(base, power)
            case "^", (base, power) if not base.random:
                return self._exponential("exp", apply("*", apply("log", base), power))
            case "where", (test, chosen, other) if not test.random:
                branches = self._branch(test, chosen), self._branch(apply("==", test, ZERO), other)
                return summed(branches[0].summands + branches[1].summands)
            case "sqrt", (base,):
                return self._power(base, constant(0.5))
            case op, (argument,) if op in _EXPONENTIAL_SUMS:
                return self._exponential(op, argument)
            case op, (argument,) if op in _LOG_BASES:
                return self._logarithm(argument, _LOG_BASES[op])
        return None

    def _projected(self, node: Node) -> Factored:
        if self._points is None:
            raise _NotExactError
        self._made.append(project(replace(self._expression, root=node), self._points, self._mask))
        return plain(self._made[-1].polynomial)

    def _without_projection(self, node: Node) -> Factored | None:
        with suppress(_NotExactError):
            return self._exact.factor(node)
        return None

    def _product(self, operands: Iterable[Node]) -> Factored:
        nodes = list(operands)
        exact = {} if self._points is None else {n: self._without_projection(n) for n in nodes}
        if None not in exact.values():
            return self._multiplied(map(self.factor, nodes))
        needed = only_together(nodes, exact, self._germs)
        wanted = best_together(nodes, exact)
        if wanted > needed:
            with suppress(ProjectionError):
                return self._with_group(nodes, wanted)
        if not needed:
            return self._multiplied(map(self.factor, nodes))
        try:
            return self._with_group(nodes, needed)
        except ProjectionError:
            if split := self._split(nodes, needed):
                return split
            raise

    def _with_group(self, nodes: list[Node], group: set[Node]) -> Factored:
        """The product, with a group of its factors projected as one."""
        whole = self._projected(product(node for node in nodes if node in group))
        return self._multiplied([whole, self._product(node for node in nodes if node not in group)])

    def _split(self, nodes: list[Node], group: set[Node]) -> Factored | None:
        """The product, multiplied out over the exact and the other terms of one factor."""
        self._require_few(2 ** sum(node in group for node in nodes))
        for at, node in enumerate(nodes):
            parts = {True: ZERO, False: ZERO}
            for term, count in chained(node, "+").items() if node in group else ():
                is_exact = self._without_projection(term) is not None
                parts[is_exact] = add(parts[is_exact], multiply(constant(count), term))
            if ZERO not in parts.values():
                others = nodes[:at] + nodes[at + 1 :]
                products = (self._product([part, *others]) for part in parts.values())
                return summed(each for own in products for each in own.summands)
        return None

    def _multiplied(self, factors: Iterable[Factored]) -> Factored:
        result = spatial(ONE)
        for factor in sorted(factors, key=_is_spatial):
            if min(counts := (len(result.summands), len(factor.summands))) > 1:
                self._require_few(math.prod(counts))
            result = multiplied(result, factor, self._germs)
        return result

    def _require_few(self, products: int) -> None:
        if products > MAX_PRODUCTS:
            raise FormulaError(
                f"a product of sums of exponentials has more than {MAX_PRODUCTS} terms. "
                "Write it as the exponential of a sum",
                self._expression.key,
            )

    def _quotient(self, above: Node, below: Node, whole: Node) -> Factored:
        try:
            return self._product([*chained(above, "*").elements(), apply("^", below, MINUS_ONE)])
        except ProjectionError:
            with suppress(ProjectionError):  # The pole may cancel, as in sin(y) / y.
                return self._projected(whole)
            raise

    def _power(self, base: Node, power: Node) -> Factored | None:
        whole = power.is_constant and power.data.is_integer()
        if base.op == "^" and not base.args[1].random:
            inner, first = base.args
            if whole or never_negative(inner, self._germs):
                return self.factor(apply("^", inner, multiply(first, power)))
        if whole and power.data > 0 and power.data <= MAX_DEGREE:
            return self._product([base] * int(power.data))
        if (exact := self._without_projection(base)) and (parts := exact.log_affine):
            return exponential(parts[1].scaled(power)).scaled(apply("^", parts[0], power))
        factors = list(chained(base, "*").elements())
        free = [n for n in factors if whole or never_negative(n, self._germs)]
        rest = [n for n in factors if n not in free]
        groups = [*free, product(rest)] if rest else free
        if len(groups) == 1:
            return None
        return self._product(apply("^", group, power) for group in groups)

    def _exponential(self, op: str, argument: Node) -> Factored | None:
        exact = self._without_projection(argument)
        if not (exact and (exponent := exact.polynomial) and exponent.is_affine):
            return None
        parts = exponential(exponent), exponential(exponent.scaled(MINUS_ONE)), spatial(ONE)
        terms = (part.scaled(constant(k)) for part, k in zip(parts, _EXPONENTIAL_SUMS[op]))
        return summed(each for term in terms for each in term.summands)

    def _logarithm(self, argument: Node, base: float) -> Factored | None:
        if not ((exact := self._without_projection(argument)) and (parts := exact.log_affine)):
            return None
        natural = summed(spatial(apply("log", parts[0])).summands + plain(parts[1]).summands)
        return natural.scaled(constant(1 / math.log(base)))

    def _branch(self, test: Node, node: Node) -> Factored:
        """The node where the test holds, and zero elsewhere, even if it is NaN there."""
        mask = apply("where", self._mask, test, ZERO)
        inner = _Factorizer(self._expression, self._points, self._made, mask)
        return mapped(inner.factor(node), lambda value: apply("where", test, value, ZERO))


def _is_spatial(factored: Factored) -> bool:
    """Functions of x come last in a product, where they scale the fewest terms."""
    polynomial = factored.polynomial
    return polynomial is not None and not polynomial.variables


def factorize(
    expression: Expression, variables: Variables, points: Floats, key: str
) -> FactoredFunction:
    """The expression as a form, whose products are kept as products.

    Polynomials and exponentials of affine functions are exact. Anything else is projected,
    with degrees that suit the sample `points`, shaped (dimension, n).
    """
    made: list[Projection] = []
    factorizer = _Factorizer(Expression(expression.root, key, variables), points, made)
    try:
        form, table = tabulate(factorizer.factor(expression.root), variables, key)
    except RecursionError:
        raise too_deep(key) from None
    limits = tuple(each.limit for each in made if each.limit)
    return FactoredFunction(form, table, math.fsum(each.error for each in made), limits)
