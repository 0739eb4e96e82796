"""Diffusion, -div(A grad u) + c u = f, in its weak form:

(A grad u, grad v) + (c u, v) + <h u, v> + <k [u], [v]> = (f, v) + <g + h ambient, v> + q v(x)

with a transfer coefficient h, a contact conductance k, a flux g and point sources q.
A velocity adds the terms of `flow.py`.
With time, the left side gains (m du/dt, v).
"""

from dataclasses import replace

from sgfem.equations.conditions import Contact, Flux, Transfer, Value
from sgfem.equations.flow import flow_terms
from sgfem.equations.given import ProblemReader
from sgfem.equations.operators import Mode
from sgfem.equations.terms import Formulation, Prescribed, Sign, Term, squared


def diffusion(given: ProblemReader) -> Formulation:
    """The equation of a problem with a coefficient."""
    problem, read, u = given.problem, given.scope.read, given.unknown()
    with_u = replace(given, scope=given.scope.with_unknown())
    terms = with_u.definite(problem.coefficient, "equation.coefficient", u.gradient)
    terms += flow_terms(given, u)
    for cells, c in with_u.by_region(problem.reaction, "equation.reaction"):
        terms.append(squared(cells, c, u.value))
    if problem.time:
        for cells, m in with_u.everywhere(problem.capacity, "equation.capacity").items():
            terms.append(Term(cells, m, u.value, u.value, (Sign(m, strict=True),), rate=True))
    for cells, f in with_u.by_region(problem.load, "equation.load"):
        terms.append(Term(cells, f, u.value))
    for point, q in given.sources():
        terms.append(Term(point, q, u.value))

    prescribed = []
    for facets, condition, key in given.conditions(default=Value(0)):
        match condition:
            case Value(value):
                prescribed.append(Prescribed(facets, read(value, f"{key}.value")))
            case Flux(flux):
                terms.append(Term(facets, with_u.scope.read(flux, f"{key}.flux"), u.value))
            case Transfer(transfer, ambient):
                h = with_u.scope.read(transfer, f"{key}.transfer")
                terms.append(squared(facets, h, u.value))
                terms.append(
                    Term(facets, h * with_u.scope.read(ambient, f"{key}.ambient"), u.value)
                )
            case Contact(contact):
                terms.append(squared(facets, read(contact, f"{key}.contact"), u.jump))

    constant = Mode("the constant part of u", (1,))
    remedy = "Give a boundary value, a transfer condition or a positive reaction"
    equation = Formulation(u, terms, prescribed, (constant,), remedy=remedy)
    return replace(equation, may_float=equation.has_energy)
