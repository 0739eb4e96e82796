"""One realization of a problem, as a system with nothing random in it.

Whatever can be computed from a system, such as its fluxes, then holds for the realization.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from sgfem.chaos.indices.index_set import zero_set
from sgfem.core.arrays import Floats
from sgfem.discrete.assembly.quadrature import least_degree
from sgfem.discrete.data import Data, Datum
from sgfem.discrete.system import State, System
from sgfem.equations.terms import Prescribed, Term
from sgfem.factoring.factorize import factorize
from sgfem.formulas.clock import TIME
from sgfem.formulas.expression import Expression, evaluate
from sgfem.formulas.graph import Node, rows_of, substituted
from sgfem.formulas.unknown import UNKNOWN, depending_on, free_operands
from sgfem.galerkin.operators.operator import Operator
from sgfem.galerkin.solvers.conjugate_gradients import ConjugateGradients

Values = Callable[[Term | Prescribed, Floats], Floats]  # of its datum, at points (dimension, n)


def _factors(root: Node) -> list[Node]:
    return [own for arg in root.args for own in _factors(arg)] if root.op == "*" else [root]


def _realized(owner: Term | Prescribed, expression: Expression, values: Values) -> Expression:
    """With other values for each largest random part that is free of t and of u."""

    def rows(part: Node, points: Floats) -> Floats:
        own = replace(owner, datum=replace(expression, root=part))
        if isinstance(own, Term) and part not in _factors(root):  # It need not be positive.
            own = replace(own, trial=None)
        return values(own, points)[None]

    dependent = depending_on(root := expression.root, TIME, UNKNOWN)
    parts = free_operands(root, dependent) if root in dependent else [root]
    others = {part: rows_of(partial(rows, part), 1)[0] for part in parts if part.random}
    return replace(expression, root=substituted(root, others))


def _realize_time(data: Data, values: Values) -> None:
    """Replace the data in t and the initial state, in a copy of the data."""

    def timed(owner: Any) -> Any:
        return replace(owner, timed=owner.timed and _realized(owner, owner.timed, values))

    data.terms = {timed(term): datum for term, datum in data.terms.items()}
    data.prescribed = {timed(each): datum for each, datum in data.prescribed.items()}
    time_dependence = data.equation.time_dependence
    assert time_dependence
    initial = [replace(t, datum=_realized(t, t.datum, values)) for t in time_dependence.initial]
    uniform = time_dependence.uniform and _realized(
        time_dependence.initial[-1], time_dependence.uniform, values
    )
    time_dependence = time_dependence._replace(initial=initial, uniform=uniform)
    data.equation = replace(data.equation, time_dependence=time_dependence)


def _realization(system: System, values: Values) -> System:
    data, mesh = copy.copy(system.data), system.space.mesh
    origin = mesh._grid.points[:, :1]

    def fixed(owner: Term | Prescribed, datum: Datum) -> Datum:
        datum = replace(datum, shared=None)
        if not datum.expression.root.random:
            return datum
        (root,) = rows_of(lambda points: values(owner, points)[None], 1)
        expression = replace(datum.expression, root=root)
        function = factorize(expression, data.variables, origin, datum.key)
        return replace(datum, expression=expression, function=function)

    def realized(term: Term, datum: Datum) -> tuple[Term, Datum]:
        if term.is_nonlinear:
            return replace(term, datum=_realized(term, term.datum, values), signs=()), datum
        datum = fixed(term, datum)
        return replace(term, datum=datum.expression, signs=()), datum

    data.terms = dict(realized(term, datum) for term, datum in data.terms.items())
    data.derived = {term: fixed(term, datum) for term, datum in data.derived.items()}
    data.prescribed = {each: fixed(each, datum) for each, datum in data.prescribed.items()}
    if data.equation.time_dependence:
        _realize_time(data, values)
    if average := system.real_average:
        volume = average.integral.term
        volume = replace(volume, datum=fixed(volume, average.integral.datum).expression)
        data.equation = replace(data.equation, volume=volume)
    # A degree that is given spares the search for one.
    data.problem = data.problem.replace(quadrature=least_degree(system.space, gradient=False))
    own = System(data, system.subdomain)
    for integral, original in zip(own.integrals, system.integrals):
        integral.degree = original.degree
    return own


def solve_realization(system: System, values: Values) -> State:
    """Solve with other values for the random data, by the same quadrature. u has one column.

    With time nothing is solved yet: `ordinary_run` follows the system of the state.
    """
    data, own = system.data, _realization(system, values)
    alone, nothing = zero_set(len(data.variables)), Operator(())
    if data.equation.time_dependence:
        return State(
            own, alone, own.zeros(alone), ConjugateGradients(nothing, nothing, own.processes), []
        )
    return own.solve(alone, data.problem.tolerance)


def _at(germs: Floats) -> Values:
    return lambda owner, points: evaluate(owner.datum, points, germs)


def solve_at(system: System, germs: Floats) -> State:
    """Solve for one value of the germs."""
    return solve_realization(system, _at(germs))


def state_at(system: System, germs: Floats, solved: Floats) -> State:
    """The same for a linear problem that was solved elsewhere, so that it has outputs."""
    own, indices = _realization(system, _at(germs)), zero_set(len(system.data.variables))
    (u := own.zeros(indices))[:, 0] = solved
    # Outputs take images and solve nothing, so any preconditioner will do.
    return State(
        own,
        indices,
        u,
        ConjugateGradients(own._operator(indices), Operator(()), own.processes),
        [0.0],
    )
