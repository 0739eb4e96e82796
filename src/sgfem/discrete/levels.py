"""Values that u is likely to take, for data that depend on it, before anything is solved."""

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.discrete.assembly.shape_values import sample_term
from sgfem.equations.terms import Formulation, Term
from sgfem.formulas.clock import TIME
from sgfem.formulas.unknown import UNKNOWN, FunctionOfUnknown
from sgfem.space.space import Space

_SIZES = np.geomspace(1e-4, 1e7, 1101)
_LEVELS = np.concatenate([-_SIZES[::-1], [0], _SIZES])
_MEMBERS = 64  # that stand for a place
_INSIDE = 0.01  # of the range of the prescribed values, at whose ends a coefficient may vanish


def _at_levels(term: Term, space: Space, levels: Floats) -> Floats:
    """What a term without derivatives feeds in, if u has each level and the germs are zero."""
    members = term.place.members(space.mesh)
    some = members[:: len(members) // _MEMBERS + 1]
    sample = sample_term(term, space, some, 1)
    function, germs = FunctionOfUnknown(term.datum.root, TIME), np.zeros(len(term.datum.declared))
    table = function.table(sample.points.reshape(space.mesh.dimension, -1))
    values = function.value({**function.fixed(table, germs), UNKNOWN: levels[None]})
    weights = sample.weights.ravel() * len(members) / len(some)
    with np.errstate(all="ignore"):
        total = weights @ np.broadcast_to(values, (len(weights), len(levels)))
        return -levels * total if term.trial else total


def _balanced(terms: list[Term], space: Space) -> float:
    """The stable level of a body that conducts perfectly. Of several, the one nearest to zero."""
    plain = [term for term in terms if not (term.differentiates or term.test.jump)]
    with np.errstate(all="ignore"):
        gains = sum((_at_levels(term, space, _LEVELS) for term in plain), 0 * _LEVELS)
    gains[~np.isfinite(gains)] = np.nan
    if len(falls := np.flatnonzero((gains[:-1] > 0) & (gains[1:] <= 0))):
        at = falls[np.abs(_LEVELS[falls]).argmin()]
        return float(np.interp(0, -gains[at : at + 2], _LEVELS[at : at + 2]))
    return float(_LEVELS[np.nan_to_num(np.abs(gains) + 1e-9 * _LEVELS**2, nan=np.inf).argmin()])


def likely_levels(equation: Formulation, space: Space) -> tuple[float, float]:
    """The range of the prescribed and initial values or, with none, where the loads balance."""
    mesh, values = space.mesh, []
    given = [(each.place, each.datum) for each in equation.prescribed]
    given += equation.time_dependence.states.items() if equation.time_dependence else []
    for place, datum in given:
        if len(place.members(mesh)):
            germs = np.zeros(len(datum.declared))
            values += np.ravel(datum.plan.value(place.some_points(mesh), germs)).tolist()
    if not values:
        values = [_balanced([t for t in equation.terms if len(t.place.members(mesh))], space)]
    low, high = min(values), max(values)
    return low + _INSIDE * (high - low), high - _INSIDE * (high - low)
