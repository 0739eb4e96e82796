"""Find by trial which germs a callable depends on."""

import numpy as np

from sgfem.core.arrays import Array, Floats, batches
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import ordered
from sgfem.formulas.signs.intervals import MARGIN, box
from sgfem.formulas.signs.search import scattered, snapped

_TRIALS = 16
_REACH = 3.0
_VALUES = 4_000_000  # in one call


def trial_germs(expression: Expression) -> tuple[Floats, Floats]:
    """Two unrelated lists of possible germs, each shaped (M, trials)."""
    germs = expression.declared.germs
    draws = scattered(box(germs, _REACH, -MARGIN), 2 * _TRIALS)
    draws = np.array([snapped(germ, row) for germ, row in zip(germs, draws)])
    return draws[:, ::2], draws[:, 1::2]


def differ(a: Floats, b: Floats) -> Array:
    """Where two values are further apart than rounding."""
    return ~np.isclose(a, b, rtol=1e-14, atol=0, equal_nan=True)


def influential(expression: Expression, points: Floats) -> list[int]:
    """The germs that the expression depends on at these points."""
    candidates = np.array(expression.variables)
    if not any(node.op == "call" and node.random for node in ordered([expression.root])):
        return candidates.tolist()
    base, moved = (draws[:, :, None] for draws in trial_germs(expression))
    before = expression.plan.value(points, base)
    found = []
    for some in batches(len(candidates), _VALUES // (base.size * points.shape[1])):
        tried = candidates[some]
        germs = {m: np.where(tried[:, None, None] == m, moved[m], base[m]) for m in candidates}
        found += tried[
            differ(expression.plan.value(points, germs), before).any(axis=(1, 2))
        ].tolist()
    return found
