"""Recognize radiation among the data that depend on u."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.equations.terms import Term
from sgfem.formulas.clock import at_time, has_time
from sgfem.formulas.evaluation import Plan, compute
from sgfem.formulas.graph import Node, add, apply, constant, multiply, substituted, subtract
from sgfem.formulas.unknown import UNKNOWN, at_level
from sgfem.space.mesh.mesh import Mesh

_HUGE = np.array([1e7, 2e7, 4e7])  # values of u at which a fourth power is all that counts
_PHYSICAL = (1e-17, 1e-4)  # its factor, if that is Stefan and Boltzmann's in some units
_TIMES = 17  # at which a load is looked at


def _at_levels(levels: Floats, points: Floats, germs: Floats, node: Node, args: list[Any]) -> Any:
    return levels if node is UNKNOWN else compute(node, args, points, germs)


def gains(terms: Sequence[Term], mesh: Mesh, levels: Floats, time: float = 0) -> Floats:
    """What some terms on one place feed in at each level of u, for a unit of its size."""
    total, points = np.zeros(len(levels)), terms[0].place.some_points(mesh)
    for term in terms:
        plan, germs = (
            Plan([at_time(term.datum.root, time)], [UNKNOWN]),
            np.zeros(len(term.datum.declared)),
        )
        values = plan.last(partial(_at_levels, levels[:, None], points, germs))
        with np.errstate(all="ignore"):
            total += np.atleast_2d(values).mean(axis=1) * (-levels if term.trial else 1)
    return total


def absolute_zero(terms: Sequence[Term], mesh: Mesh, time: float = 0) -> float | None:
    """z, if they lose heat as the fourth power of u - z, however that is spelled."""
    with np.errstate(all="ignore"):
        roots = (-gains(terms, mesh, _HUGE, time)) ** 0.25
        slope, further = np.diff(roots) / np.diff(_HUGE)
        radiates = abs(further - slope) < 1e-6 * slope and _PHYSICAL[0] < slope**4 < _PHYSICAL[1]
    return float(_HUGE[0] - roots[0] / slope) if radiates else None


def _reflected(zero: float, root: Node) -> Node:
    """The same load above absolute zero, and its reflection in that point below.

    A polynomial may pass absolute zero in a far tail. Cooling that grew again there would cost the
    Galerkin equations their solution.
    """
    above, centre = subtract(UNKNOWN, constant(zero)), at_level(root, zero)
    mirrored = substituted(root, {UNKNOWN: add(constant(zero), apply("abs", above))})
    return add(centre, multiply(apply("sign", above), subtract(mirrored, centre)))


def with_radiation(term: Term, mesh: Mesh, end: float) -> Term:
    """The term, declared `dissipative` if it is radiation at some time up to an end."""
    if term.is_nonlinear and not term.trial and len(term.place.members(mesh)):
        for time in np.linspace(0, end, _TIMES if has_time(term.datum.root) else 1):
            if (zero := absolute_zero([term], mesh, time)) is not None:
                return replace(term, dissipative=partial(_reflected, zero))
    return term
