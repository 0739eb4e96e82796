"""Replace a smooth function of a few germs by a polynomial, or say why that cannot be done."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sgfem.chaos.moments.limits import DegreeLimit
from sgfem.chaos.moments.stability import MAX_COUNT
from sgfem.core.arrays import Array, Floats
from sgfem.core.errors import ProjectionError
from sgfem.factoring.copula_projection import (
    MAX_COPULA_ERROR,
    copula_limit,
    fit_to_degree,
    has_copula,
)
from sgfem.factoring.influence import influential, trial_germs
from sgfem.factoring.polynomial import Polynomial
from sgfem.factoring.projector import Projector, significant
from sgfem.factoring.smoothness import has_pole, kink
from sgfem.factoring.tensor_rule import TensorRule
from sgfem.formulas.evaluation import Plan
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import ZERO, Node, apply, constant, rows_of
from sgfem.formulas.messages import listed, place, spelled
from sgfem.formulas.rounding import without_rounding

MAX_VARIABLES = 6
MAX_ERROR = 1e-6

_SAMPLE = 128  # points
_EXACT = "a formula of polynomials and exp of affine functions, which is exact at any size"
_FEWER = "Correlate fewer, or make them normal or lognormal, which is exact for any number"


class Projection(NamedTuple):
    """A polynomial, its relative L2 error, and any limit on the index sets that it suits."""

    polynomial: Polynomial
    error: float
    limit: DegreeLimit | None


def project(expression: Expression, points: Floats, mask: Node) -> Projection:
    """The expression as a polynomial where `mask` holds."""
    chosen = np.flatnonzero(Plan([mask]).table(points)[0])
    points = points[:, chosen] if len(chosen) else points
    points = points[:, :: math.ceil(points.shape[1] / _SAMPLE)]
    points = points if expression.root.spatial else points[:, :1]
    used, exact = _checked(expression, points)
    clean = _cleaned(expression, points)
    projector, correlated = Projector(clean, used, exact), bool(used) and has_copula(expression)
    with np.errstate(all="ignore"):
        if correlated:
            rule, coefficients, kept, error = fit_to_degree(projector, points)
        else:
            rule, coefficients, error = projector.fit(points)
            kept = significant(coefficients)
    if not error <= (allowed := MAX_COPULA_ERROR if correlated else MAX_ERROR):
        fault = (
            "cannot be followed by polynomials in the random variables: the relative error stays "
            f"at {error:.1e}, above {allowed:g}. Narrow the ranges of the variables to keep "
            f"clear of poles, roots and kinks, or use {_EXACT}"
        )
        raise _refusal(expression, expression.root, fault)
    if expression.root.spatial:
        masked = replace(expression, root=apply("where", mask, clean.root, ZERO))
        nodes = _functions_of_x(expression, Projector(masked, used, exact), rule, kept, points)
    else:
        nodes = [constant(value) for value in coefficients[kept][:, 0]]
    degrees = np.argwhere(kept).tolist()
    indices = (tuple((m, k) for m, k in zip(used, row) if k) for row in degrees)
    limit = copula_limit(expression, used) if correlated else None
    return Projection(Polynomial(dict(zip(indices, nodes))), error, limit)


def _cleaned(expression: Expression, points: Floats) -> Expression:
    """Polynomials cannot follow rounding, so where there is nothing else it is made zero."""
    clean = replace(expression, root=without_rounding(expression.root))
    germs = trial_germs(expression)[0][:, :, None]
    values, flushed = (each.plan.value(points, germs) for each in (expression, clean))
    return clean if np.any((values != 0) & (flushed == 0)) else expression


def _functions_of_x(
    expression: Expression, projector: Projector, rule: TensorRule, kept: Array, sample: Floats
) -> list[Node]:
    """The kept coefficients, which check at each point that they are enough there too."""
    known, errors = projector.rows(rule, kept, sample)
    allowed, usual = max(MAX_ERROR, 10 * errors.max()), float(np.abs(known).max())

    def checked_rows(points: Floats) -> Floats:
        rows, errors = projector.rows(rule, kept, points, usual)
        if errors.max(initial=0) > allowed:
            where = place(points[:, errors.argmax()], {}, expression.declared)
            fault = (
                f"depends on the random variables much more sharply {where} than in most of "
                f"the domain. Make that part a region of its own, or use {_EXACT}"
            )
            raise _refusal(expression, expression.root, fault)
        return rows

    return rows_of(checked_rows, int(kept.sum()))


def _checked(expression: Expression, points: Floats) -> tuple[list[int], set[int]]:
    """The germs to project in, and those among them for which a rule can be exact."""
    root, variables = expression.root, expression.declared
    used = influential(expression, points)
    atoms = {m: variables.germs[m].atoms for m in used}
    exact = {m for m, each in atoms.items() if each is not None and len(each) <= MAX_COUNT}
    if node := kink(expression, points, exact):
        fault = (
            "has a jump or a kink in the random variables, which polynomials cannot follow. "
            "Use a smooth function, or split the range of the variable and solve for each part"
        )
        raise _refusal(expression, node, fault)
    if len(used) > MAX_VARIABLES:
        fault = (
            f"depends on {len(used):,} random variables, and at most {MAX_VARIABLES} can be "
            f"projected together: {listed([variables.names[m] for m in used])}. "
        ) + (_FEWER if has_copula(expression) else f"Use {_EXACT}")
        raise _refusal(expression, root, fault)
    if has_pole(expression, points, exact):
        fault = (
            "has a pole for possible values of the random variables. Keep the denominator "
            "away from zero, with a bounded or a lognormal distribution"
        )
        raise _refusal(expression, root, fault)
    return used, exact


def _refusal(expression: Expression, node: Node, fault: str) -> ProjectionError:
    return ProjectionError(f"{spelled(node, expression.declared)} {fault}", expression.key)
