"""Find jumps, kinks and poles in the dependence on the random variables."""

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.formulas.evaluation import Plan
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import Node, apply, germs_of, looked_up, ordered, subtract
from sgfem.formulas.operations import COMPARISONS
from sgfem.formulas.signs.intervals import MARGIN, bounds, box
from sgfem.formulas.signs.search import scattered

_TRIALS = 512


def _switch(node: Node) -> Node | None:
    """What changes its sign at a kink or a jump of the node."""
    if node.op in ("abs", "sign"):
        return node.args[0]
    return subtract(*node.args) if node.op in ("min", "max", *COMPARISONS) else None


def _staircase(node: Node) -> Node | None:
    """What changes its value at a jump of the node."""
    if node.op == "table":
        return looked_up(node.data.pieces(), *node.args)
    if node.op == "%":
        return apply("floor", apply("/", *node.args))
    return node if node.op in ("floor", "ceil", "round") else None


def kink(expression: Expression, points: Floats, exact: set[int]) -> Node | None:
    """A part that may have a kink or a jump, other than in the `exact` germs alone."""
    ends = box(expression.declared.germs, margin=-MARGIN)
    for node in ordered([expression.root]):
        switch, staircase = _switch(node), _staircase(node)
        if (watched := switch or staircase) and not exact.issuperset(germs_of(node)):
            low, high = bounds(Plan([watched]), points, ends)
            if np.any((low < 0) & (high > 0) if switch else low < high):
                return node
    return None


def has_pole(expression: Expression, points: Floats, exact: set[int]) -> bool:
    """Whether the root is a negative power of something that is seen to change its sign."""
    root = expression.root
    if root.op != "^" or not root.args[1].is_constant or root.args[1].data > 0:
        return False
    if exact.issuperset(expression.variables):
        return False
    germs = scattered(box(expression.declared.germs, margin=-MARGIN), _TRIALS)
    base = Plan([root.args[0]]).value(points, germs[:, :, None])
    return bool(((base < 0).any(axis=0) & (base > 0).any(axis=0)).any())
