"""Diffusion, -div(A grad u) + c u = f, in its weak form:

(A grad u, grad v) + (c u, v) + <h u, v> + <k [u], [v]> = (f, v) + <g + h ambient, v> + q v(x)

with a transfer coefficient h, a contact conductance k, a flux g and point sources q.
A velocity adds the terms of `flow.py`.
With time, the left side gains (m du/dt, v).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sgfem.core.errors import InputError
from sgfem.equations.conditions import Boundary, Contact, Periodic, Value
from sgfem.equations.equation import Equation
from sgfem.equations.flow import flow_terms
from sgfem.equations.given import ProblemReader
from sgfem.equations.keys import key, keys_of
from sgfem.equations.operators import Mode, Unknown
from sgfem.equations.point_supports import between_vertices
from sgfem.equations.radiation import with_radiation
from sgfem.equations.readouts import Description
from sgfem.equations.terms import Formulation, Prescribed, Sign, Term, squared


@dataclass(frozen=True)
class Flux(Boundary):
    """a du/dn = flux, with the outward normal n

    Examples
    --------
    >>> import sgfem as sg
    >>> wall = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     coefficient=2,
    ...     boundary={"left": sg.Value(20), "right": sg.Flux(10)},
    ... )
    >>> round(sg.solve(wall).mean(1), 3)
    25.0
    """

    flux: Any = key("What flows in, per area.")

    def _holds_on_axis(self) -> bool:
        return replace(self, where=None) == Flux(0)


@dataclass(frozen=True)
class Rate(Boundary):
    """What flows in through a face in all, spread evenly over its real area.

    Examples
    --------
    >>> import sgfem as sg
    >>> strip = sg.Problem(
    ...     mesh=sg.rectangle([0, 0], [1, 4], 2),
    ...     coefficient=2,
    ...     boundary={"left": sg.Value(20), "right": sg.Rate(40)},
    ... )
    >>> round(sg.solve(strip).average("right").mean(), 3)
    25.0
    """

    rate: Any = key("What flows in, in all. It is spread evenly over the face.")


@dataclass(frozen=True)
class Transfer(Boundary):
    """a du/dn = transfer (ambient - u), with the outward normal n

    Examples
    --------
    >>> import sgfem as sg
    >>> wall = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     coefficient=2,
    ...     boundary={"left": sg.Value(100), "right": sg.Transfer(6, ambient=20)},
    ... )
    >>> round(sg.solve(wall).mean(1), 3)
    40.0
    """

    transfer: Any = key("The inflow per area is transfer * (ambient - u).")
    ambient: Any = key("The value of u outside, for a transfer.")


@dataclass(frozen=True, kw_only=True)
class Diffusion(Equation):
    """m du/dt - div(A grad u) + v . grad u + c u = f"""

    summary = "The data of m du/dt - div(A grad u) + v . grad u + c u = f."
    conditions = (Value, Flux, Rate, Transfer, Contact, Periodic)
    name = "diffusion"
    by_default = "u = 0 on the whole boundary"
    takes = (
        "a value, or a flux, or a transfer with an ambient, or a rate, or a contact, or periodic"
    )

    coefficient: Any = key(
        "A, such as a conductivity: a formula, a diagonal or a list of rows, or these by region.",
        "tensor",
        by_region=True,
    )
    capacity: Any = key(
        "m, such as density times specific heat. [time] needs it.", by_region=True, default=None
    )
    velocity: Any = key(
        "v, with a formula for each direction.", "formulas", by_region=True, default=None
    )
    reaction: Any = key("c, the loss per volume and per unit of u.", by_region=True, default=0)
    load: Any = key("f, the source per volume.", by_region=True, default=0)

    @property
    def features(self) -> set[str]:
        return set() if self.velocity is None else {"a velocity"}

    def statement(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in keys_of(self)}

    def description(self, transient: bool) -> Description:
        flows = self.velocity is not None
        return Description(
            f"{'Transient' if transient else 'Steady'} diffusion{' with flow' * flows}",
            f"{'m du/dt - ' if transient else '-'}div(A grad u){' + v · grad u' * flows} + c u = f",
            "A flux is the integral of a du/dn, with the outward normal n."
            + " With the flow, that of (v · n) u is taken off it." * flows,
        )

    def require(self, boundary: Mapping[str, Boundary], transient: bool) -> None:
        """A capacity without time is left out, so that one statement serves the steady case too."""
        super().require(boundary, transient)
        if transient and self.capacity is None:
            raise InputError("a problem with time needs this key", "equation.capacity")

    def _body_terms(self, given: ProblemReader, u: Unknown) -> Iterator[Term]:
        with_u = replace(given, scope=given.scope.with_unknown())
        yield from with_u.definite(self.coefficient, "equation.coefficient", u.gradient)
        if self.velocity is not None:
            yield from flow_terms(given, self.velocity, u)
        for cells, c in with_u.by_region(self.reaction, "equation.reaction"):
            yield squared(cells, c, u.value)
        if given.time:
            for cells, m in with_u.everywhere(self.capacity, "equation.capacity").items():
                yield Term(cells, m, u.value, u.value, (Sign(m, strict=True),), rate=True)
        for cells, f in with_u.by_region(self.load, "equation.load"):
            yield Term(cells, f, u.value)
        for place, rate, name in given.source_rates():
            yield Term(place, given.spread(given.scope.read(rate, name), place), u.value)

    def formulate(self, given: ProblemReader) -> Formulation:
        u, read, read_with_u = given.unknown(), given.scope.read, given.scope.with_unknown().read
        terms, prescribed = list(self._body_terms(given, u)), []
        for facets, condition, name in given.conditions(default=Value(0)):
            match condition:
                case Value(value):
                    prescribed.append(Prescribed(facets, read(value, f"{name}.value")))
                case Flux(flux):
                    terms.append(Term(facets, read_with_u(flux, f"{name}.flux"), u.value))
                case Rate(rate):
                    terms.append(
                        Term(facets, given.spread(read(rate, f"{name}.rate"), facets), u.value)
                    )
                case Transfer(transfer, ambient):
                    h = read_with_u(transfer, f"{name}.transfer")
                    terms.append(squared(facets, h, u.value))
                    terms.append(Term(facets, h * read_with_u(ambient, f"{name}.ambient"), u.value))
                case Contact(contact):
                    terms.append(squared(facets, read(contact, f"{name}.contact"), u.jump))

        prescribed, springs = between_vertices(given.mesh, prescribed, terms, u)
        end = given.time.end if given.time else 0
        terms = [with_radiation(term, given.mesh, end) for term in terms] + springs
        constant = Mode("the constant part of u", (1,))
        remedy = "Give a boundary value, a transfer condition or a positive reaction"
        form = Formulation(u, terms, prescribed, (constant,), coercive=True, remedy=remedy)
        return replace(form, may_float=form.has_energy)
