"""What follows from the chance that a coefficient is negative: a refusal, or a limit."""

import math

import numpy as np

from sgfem.chaos.moments.limits import DegreeLimit
from sgfem.core.arrays import Floats
from sgfem.formulas.expression import Expression
from sgfem.formulas.messages import named
from sgfem.formulas.signs.negative_chance import Tail

NEGLIGIBLE = 2e-9  # Two normal variables pass if each is six standard deviations from zero.

_CLEARANCE = 0.95  # A Gauss node nearer to the zero than this share would spoil the variance.
_MOST_NODES = 100_000
_SAMPLES, _SAMPLED_POINTS, _ENOUGH = 4000, 64, 40


def is_negligible(tail: Tail) -> bool:
    """Whether the tail may be left out."""
    return tail.log_chance <= math.log(NEGLIGIBLE)


def _worded(tail: Tail) -> str:
    if tail.log_chance < math.log(1e-300):
        return "under 1e-300"
    return f"{'up to' if tail.bound else 'about'} {math.exp(tail.log_chance):.2g}"


def chance_in_words(expression: Expression, points: Floats, tail: Tail | None) -> str | None:
    """Such as "about 0.02". A large chance is sampled, with every variable from its own law."""
    germs = expression.declared.sample(np.random.default_rng(0), _SAMPLES).T[:, :, None]
    some = points[:, :: points.shape[1] // _SAMPLED_POINTS + 1]
    negative = (expression.plan.value(some, germs) < 0).any(axis=1)
    if negative.sum() >= _ENOUGH and (tail is None or tail.bound or negative.mean() > 0.2):
        return f"about {negative.mean():.2g}"
    return None if tail is None or is_negligible(tail) else _worded(tail)


def degree_limit(expression: Expression, tail: Tail) -> DegreeLimit:
    """The total degree up to which the Galerkin operator does not reach into the tail.

    For an affine coefficient, the eigenvalues of the moment matrix on a set of total degree p
    lie between its values at the outer Gauss nodes of p + 1, taken along its gradient. A higher
    power takes more nodes. The outer node is bounded as in Szego's Orthogonal Polynomials, 6.32.
    """
    sizes = 2 * np.arange(1.0, _MOST_NODES) + 1
    outer = math.sqrt(2) * (np.sqrt(sizes) - 1.85575 * sizes ** (-1 / 6))
    nodes = int(np.searchsorted(outer, _CLEARANCE * tail.distance))
    degree = nodes - 1 - min(int(expression.root.degree) // 2, nodes // 3)
    names = named(tail.germs, expression.declared)
    reason = f"in {names}, as higher ones reach the tail where this is negative"
    notice = (
        f"{expression.key} is negative in the far tail of {names}, with a chance of "
        f"{_worded(tail)}. The solution leaves that tail out: the Gauss nodes of its polynomials "
        "all lie where the value is positive."
    )
    return DegreeLimit(tail.germs, degree, expression.key, reason, notice)
