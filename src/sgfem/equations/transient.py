"""Turn an equation with du/dt and with data in t into a steady one that stands for it.

That is one long implicit step from the initial state, with the data averaged over time. It has
every term that any step has. So the checks of signs, the choice of quadrature, the search for
indices and the dual problem need know nothing of time. Each term keeps its true datum as `timed`.
"""

from dataclasses import replace
from typing import TypeVar

from sgfem.equations.given import ProblemReader
from sgfem.equations.terms import Formulation, Prescribed, Sign, Term, TimeDependence
from sgfem.formulas.clock import TIME, at_time, has_time
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import ZERO, Node, constant, multiply, substituted, total
from sgfem.formulas.timeline import Timeline
from sgfem.formulas.unknown import UNKNOWN
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.places import Place, require_cover

_STEPS = 2  # of that length up to the first output, as error at time T comes from rates near 2/T

Owner = TypeVar("Owner", Term, Prescribed)


def _instances(expression: Expression, timeline: Timeline) -> list[Node]:
    return list(dict.fromkeys(at_time(expression.root, time) for time in timeline.samples))


def _averaged(owner: Owner, timeline: Timeline) -> Owner:
    """The weights are uneven, so that no datum that changes its sign cancels."""
    if not has_time(owner.datum.root):
        return owner
    roots = _instances(owner.datum, timeline)
    weights = [(2 + number) ** 0.5 for number in range(len(roots))]
    mean = total(multiply(constant(w / sum(weights)), root) for w, root in zip(weights, roots))
    return replace(owner, datum=replace(owner.datum, root=mean), timed=owner.datum)


def _signs(term: Term, timeline: Timeline) -> tuple[Sign, ...]:
    return tuple(
        sign._replace(expression=replace(sign.expression, root=root))
        for sign in term.signs
        for root in _instances(sign.expression, timeline)
    )


def _scaled(term: Term, factor: float) -> Term:
    return replace(
        term, datum=replace(term.datum, root=multiply(constant(factor), term.datum.root))
    )


def _initial_states(given: ProblemReader, count: int, component: int) -> dict[Place, Expression]:
    """One of the components of u at t = 0, on each place."""
    assert given.time
    states = {}
    for place, value, key in given.entries(given.time.initial, "time.initial"):
        state = given.components(value, count, key).get(component) or given.scope.read(None, key)
        states[place] = replace(state, root=at_time(state.root, 0))
    require_cover(given.mesh, list(states), "time.initial", "initial state")
    return states


def _initial_terms(rates: list[Term], states: dict[Place, Expression], mesh: Mesh) -> list[Term]:
    """(m u, v) = (m initial, v) at t = 0."""
    terms = []
    for rate in rates:
        for place, state in states.items():
            if len((shared := replace(rate.place, within=place)).members(mesh)):
                weight = substituted(rate.datum.root, {TIME: ZERO, UNKNOWN: state.root})
                datum = replace(rate.datum, root=weight)
                terms += [
                    Term(shared, datum, rate.test, rate.trial),
                    Term(shared, datum * state, rate.test),
                ]
    return terms


def with_time(equation: Formulation, given: ProblemReader, asked: set[float]) -> Formulation:
    """The equation for a problem with time, whose outputs are `asked` for at some times."""
    time = given.time
    assert time
    step = min({*asked, time.end} - {0}) / _STEPS
    owners: list[Term | Prescribed] = [*equation.terms, *equation.prescribed]
    varying = [o for o in owners if has_time(o.datum.root) and len(o.place.members(given.mesh))]
    timeline = Timeline([(o.datum, o.place.some_points(given.mesh)) for o in varying], time.end)
    u, initial = equation.unknown, []
    states = [_initial_states(given, u.components, component) for component in range(u.components)]
    for component, own in enumerate(states):
        rates = [term for term in equation.terms if term.rate and term.test == u.value[component]]
        initial += _initial_terms(rates, own, given.mesh)
    first, *others = (state for own in states for state in own.values())
    uniform = None if others or first.root.spatial else first
    terms = [*equation.terms, *(replace(term, rate=True) for term in initial if not term.trial)]
    terms = [_scaled(term, 1 / step) if term.rate else term for term in terms]
    return replace(
        equation,
        terms=[replace(_averaged(t, timeline), signs=_signs(t, timeline)) for t in terms],
        prescribed=[_averaged(each, timeline) for each in equation.prescribed],
        time_dependence=TimeDependence(
            timeline,
            initial,
            uniform,
            step,
            tuple(sorted({*asked, *time.times, time.end})),
            states[0],
        ),
    )
