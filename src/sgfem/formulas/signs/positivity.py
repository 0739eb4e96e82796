"""Refuse a coefficient that is negative for possible values of the random variables.

Interval arithmetic clears most points. The rest are searched, and a refusal always has a
witness: a point and values of the variables at which the coefficient is negative.
"""

import warnings

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.moments.limits import DegreeLimit
from sgfem.core.arrays import Floats, batches
from sgfem.core.errors import AccuracyWarning, NotPositiveError
from sgfem.formulas.evaluation import Plan
from sgfem.formulas.expression import Expression, evaluate
from sgfem.formulas.graph import Node, add, apply, constant, germs_of, multiply, ordered
from sgfem.formulas.messages import named, place
from sgfem.formulas.rounding import without_rounding
from sgfem.formulas.signs.chances import chance_in_words, degree_limit, is_negligible
from sgfem.formulas.signs.intervals import DEVIATIONS, MARGIN, bounds, box
from sgfem.formulas.signs.negative_chance import Tail, negative_tail
from sgfem.formulas.signs.search import Found, Search, scattered, snapped

_NOISE = 1e-14  # the rounding of a sum, relative to the sizes of its terms
_TOUCHING = 1e-10  # a least value that counts as zero, relative to a typical one
_LIKELY = 1.7  # standard deviations within which the zero of an unbounded variable matters
_FAR = (1e2, 1e4, 1e8, 1e16, 1e64, 1e280)  # standard deviations
_VALUES = 20_000_000  # points times variables in one batch


def require_positive(
    expression: Expression, variables: Variables, points: Floats, key: str, allow_zero: bool = False
) -> list[DegreeLimit]:
    """Raise NotPositiveError if the expression is found negative at points shaped (dimension, n).

    Unless `allow_zero`, it may not vanish at a point for all values of the variables, and
    an AccuracyWarning says if it reaches zero for some. It may be negative in a negligible tail
    of normal variables. The limits that come back keep an index set clear of that tail.
    """
    if (expression.key, expression.declared) != (key, variables):
        expression = Expression(expression.root, key, variables)
    points, limits = points if expression.root.spatial else points[:, :1], []
    for some in batches(points.shape[1], _VALUES // (1 + len(expression.variables))):
        if expression.root.random:
            limits += _check_random(expression, points[:, some], allow_zero)
        else:
            _check_certain(expression, points[:, some], allow_zero)
    return limits


def _check_certain(expression: Expression, points: Floats, allow_zero: bool) -> None:
    values = evaluate(expression, points, np.empty(0))
    least = Found(values.min(), int(values.argmin()), np.empty(0))
    if least.value < -_NOISE * values.max() if allow_zero else least.value <= 0:
        point = points[:, [least.point]]
        if not allow_zero or Plan([without_rounding(expression.root)]).value(point, {}) < 0:
            raise _refusal(expression, points, least, allow_zero)


def _check_random(expression: Expression, points: Floats, allow_zero: bool) -> list[DegreeLimit]:
    reach = np.full(len(expression.declared), np.inf)
    if (found := _witness(expression, points, allow_zero, reach)) is None:
        return []
    tail = negative_tail(expression, points, found)
    if tail and is_negligible(tail):
        # This box lies clear of the tail, so a witness in it has another cause.
        reach[[*tail.germs]] = 0.9 * tail.distance / np.sqrt(len(tail.germs))
        if (found := _witness(expression, points, allow_zero, reach)) is None:
            return [degree_limit(expression, tail)]
    raise _refusal(expression, points, found, allow_zero, tail)


def _witness(
    expression: Expression, points: Floats, allow_zero: bool, reach: Floats
) -> Found | None:
    """A negative value, with each unbounded germ within its `reach`."""
    germs, near = expression.declared.germs, np.minimum(reach, DEVIATIONS)
    low = bounds(expression.plan, points, box(germs, near, MARGIN))[0]
    low, found = np.broadcast_to(low, points.shape[1:]), None
    if len(doubtful := np.flatnonzero(~(low >= 0 if allow_zero else low > 0))):
        found = _search_near(expression, points[:, doubtful], low[doubtful], allow_zero, near)
    whole = box(germs, reach, MARGIN)
    if found is None and np.isinf(whole[:, expression.variables]).any():
        lowest = np.broadcast_to(bounds(expression.plan, points, whole)[0], low.shape)
        if len(doubtful := np.flatnonzero(~(lowest >= 0))):
            found = _search_far(expression, points[:, doubtful], low[doubtful], reach)
    return found and found._replace(point=int(doubtful[found.point]))


def _search_near(
    expression: Expression, points: Floats, low: Floats, allow_zero: bool, reach: Floats
) -> Found | None:
    """Search the supports, and unbounded ones to a few standard deviations."""
    germs = expression.declared.germs
    usual = np.array(list(map(snapped, germs, scattered(box(germs, 1, -0.1), 8))))
    typical = np.abs(evaluate(expression, points, usual[:, 3:, None])).max(axis=0)
    search = Search(expression.root, germs, box(germs, reach, -MARGIN), undefined=-np.inf)
    found = search.least(points, low)
    point = points[:, [found.point]]
    evaluate(expression, point, found.germs)
    slack = _NOISE * typical.max() if allow_zero else 0
    if Plan([_upper_bound(expression.root)]).value(point, found.germs) < -slack:
        return found
    if allow_zero:
        return None
    if typical.min() == 0:
        where = place(points[:, typical.argmin()], {}, expression.declared)
        cause = f"must be positive, but is 0 {where} for all values of the random variables"
        raise NotPositiveError(cause, expression.key)
    bounded = np.isfinite([germs[m].support for m in expression.variables]).all(axis=1)
    likely = all(
        abs(found.germs[m]) < _LIKELY or germs[m].atoms is not None for m in expression.variables
    )
    if (bounded.any() or likely) and found.value <= _TOUCHING * typical[found.point]:
        message = (
            f"{expression.key}: reaches zero {_place(expression, points, found)}, so the mean "
            "and the variance of the solution may not exist. Keep it away from zero"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return None


def _search_far(expression: Expression, points: Floats, low: Floats, reach: Floats) -> Found | None:
    """Follow the unbounded germs in which the expression is a polynomial, however far."""
    root, germs = expression.root, expression.declared.germs
    others = [
        node.args[1] if node.op == "/" else node
        for node in ordered([root])
        if node.random and not _keeps_polynomials(node)
    ]
    free = np.array([np.isinf(germ.support).any() for germ in germs]) & np.isinf(reach)
    free[list(germs_of(*others))] = False
    if not free[list(expression.variables)].any():
        return None
    careful, near = _upper_bound(root), np.minimum(reach, DEVIATIONS)
    for far in _FAR:
        ends = box(germs, np.where(free, min(far, 1e280 ** (1 / max(root.degree, 1))), near))
        found = Search(careful, germs, ends * (1 - MARGIN), undefined=np.inf).least(points, low)
        if found.value < 0:
            value = expression.plan.value(points[:, [found.point]], found.germs).item()
            return found._replace(value=value)
    return None


def _keeps_polynomials(node: Node) -> bool:
    match node.op, node.args:
        case "^", (_, power):
            return power.is_constant and power.data.is_integer() and power.data > 0
        case ("/", (_, fixed)) | ("where", (fixed, _, _)):
            return not fixed.random
    return node.op in ("germ", "variable", "+", "*")


def _upper_bound(root: Node) -> Node:
    """The root plus a bound on its rounding error, which is negative only if the root truly is."""
    sizes: dict[Node, Node] = {}
    for node in ordered([root]):
        if node.random and node.args and _keeps_polynomials(node):
            sizes[node] = apply(node.op, *(sizes[arg] for arg in node.args))
        else:
            sizes[node] = apply("abs", node)
    return add(root, multiply(constant(_NOISE), sizes[root]))


def _place(expression: Expression, points: Floats, found: Found) -> str:
    germs = {m: found.germs[m] for m in expression.variables}
    return place(points[:, found.point], germs, expression.declared)


def _refusal(
    expression: Expression, points: Floats, found: Found, allow_zero: bool, tail: Tail | None = None
) -> NotPositiveError:
    wanted = "must not be negative" if allow_zero else "must be positive"
    cause = f"{wanted}, but is {found.value + 0:.6g} {_place(expression, points, found)}"
    if found.value < 0 and not allow_zero:
        cause = cause.replace("but is", "but is negative:", 1)
    germs = expression.declared.marginals
    gaussian = any(expression.declared.germs[m].gaussian for m in expression.variables)
    if gaussian and (chance := chance_in_words(expression, points, tail)):
        cause += (
            f". The chance of a negative value is {chance}, and only one below 1e-9 is left out"
        )
    normal = [m for m in expression.variables if germs[m].gaussian and not germs[m].exponential]
    if normal:
        cause += (
            f". A normal variable ({named(normal, expression.declared)}) can take any value. "
            "Use a lognormal or a truncated normal distribution, or exp(...) of it"
        )
    elif expression.variables:
        cause += ". Narrow the ranges of the variables, or use a positive form such as exp(...)"
    return NotPositiveError(cause, expression.key)
