"""An equation that a user states by its weak form."""

import inspect
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from sgfem.core.checks import whole_number
from sgfem.core.errors import InputError
from sgfem.equations.conditions import Boundary, Periodic, Value
from sgfem.equations.diffusion import Flux
from sgfem.equations.equation import Equation
from sgfem.equations.given import ProblemReader
from sgfem.equations.operators import Mode, Unknown
from sgfem.equations.point_supports import between_vertices
from sgfem.equations.readouts import Description, component_name, readouts_of_u
from sgfem.equations.solids.solid import Solid, Stiffness
from sgfem.equations.terms import Formulation, Prescribed, Term
from sgfem.equations.user.definiteness import is_positive, require_elliptic
from sgfem.equations.user.integrands import Form, Integrand, integrand
from sgfem.space.places import divide, require_cover

_FORM, _BOUNDARY = "equation.form", "equation.boundary"
_RATIO = 0.3  # a usual Poisson's ratio, for telling which corners are singular


@dataclass(frozen=True)
class WeakForm(Equation):
    """Find u such that, for every v, the integrals of some forms add up to zero.

    A form is a function of u, v and w that returns the integrand. It is linear in v, and linear or
    constant in u. Both have a `grad`, and u has a `dt`. With several components they are NumPy
    vectors. `w.k` is a name that formulas know, and `w(datum)` any datum, or a list of them.

    Parameters
    ----------
    form
        That on the cells, or a dictionary of forms by region.
    components
        How many u has. Outputs call them "u1", "u2" and so on.
    solid
        Whether u is the displacement of a solid, which has the supports, loads and outputs of an
        Elasticity. u and v then have a 3 by 3 `strain`. The stress is what multiplies that of v.
    boundary
        Forms on boundaries by name. There `w.normal` is the outward normal.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"k": sg.Uniform(1, 3)},
    ...     equation=sg.WeakForm(lambda u, v, w: w.k * u.grad @ v.grad - 8 * v),
    ...     boundary={"all": sg.Value(0)},
    ... )
    >>> round(sg.solve(rod).mean(0.5), 2)
    0.55
    """

    conditions = (Value, Flux, Periodic)
    name = "a weak form"
    takes = "a Value, a Flux or Periodic. State any other condition as its form on that boundary"

    form: Form | Mapping[str, Form]
    _: KW_ONLY
    components: int = 1
    solid: bool = False
    boundary: Mapping[str, Form] = field(default_factory=dict)

    def __post_init__(self) -> None:
        count = whole_number(self.components, "equation.components", 1)
        object.__setattr__(self, "components", count)
        if self.solid and count > 1:
            cause = "a solid has one for each direction. Leave them out"
            raise InputError(cause, "equation.components")
        if not isinstance(self.boundary, Mapping):
            raise InputError("expected a dictionary of forms by name", _BOUNDARY)
        for key, form in self._forms().items():
            if not callable(form):
                cause = f"expected a function of u, v and w, got {type(form).__name__}"
                raise InputError(cause, key)

    def _forms(self) -> dict[str, Form]:
        on_facets = {f"{_BOUNDARY}.{name}": form for name, form in self.boundary.items()}
        if isinstance(self.form, Mapping):
            return {f"{_FORM}.{name}": form for name, form in self.form.items()} | on_facets
        return {_FORM: self.form} | on_facets

    @property
    def features(self) -> set[str]:
        return {"elasticity"} if self.solid else set()

    def statement(self) -> dict[str, Any]:
        return {key: _source(form) for key, form in self._forms().items()}

    def description(self, transient: bool) -> Description:
        formula = "The integrals of the forms add up to zero, for every test function v."
        if self.solid:
            return _FormSolid(cells=[]).description(transient)._replace(formula=formula)
        name = f"A {'transient' if transient else 'steady'} weak form"
        return Description(
            name, formula, "A flux is what flows in, by the equation of its component."
        )

    def require(self, boundary: Mapping[str, Boundary], transient: bool) -> None:
        Equation.require(_FormSolid(cells=[]) if self.solid else self, boundary, transient)

    def formulate(self, given: ProblemReader) -> Formulation:
        if self.solid and given.mesh.dimension == 1:
            raise InputError("a solid needs a mesh in 2D or 3D", "equation.solid")
        u = given.unknown(given.mesh.dimension if self.solid else self.components)
        stated = list(given.entries(self.form, _FORM))
        require_cover(given.mesh, [place for place, _, _ in stated], _FORM)
        forms = {str(name): form for name, form in self.boundary.items()}
        for name, place in divide(given.mesh, list(forms), True, _BOUNDARY).items():
            stated.append((place, forms[name], f"{_BOUNDARY}.{name}"))
        integrands = [
            integrand(form, place, key, given, u, self.solid)
            for place, form, key in stated
            if len(place.members(given.mesh))
        ]
        cells = [each for each in integrands if not each.place.on_boundary]
        turning = [require_elliptic(each, given, u, self.solid) for each in cells]
        terms = [term for each in integrands for term in (*each.terms(), *each.load_terms())]
        if self.solid:
            plane = "strain" if u.dimension == 2 and not u.axisymmetric else None
            found = _FormSolid(cells=cells, plane=plane).formulate(given)
            others = [term for term in terms if not (term.trial and term.differentiates)]
            found = replace(found, terms=found.terms + others)
        else:
            found = _with_conditions(given, u, terms + _rates(given, u, cells), all(turning))
        return replace(found, coercive=all(is_positive(each, given) for each in integrands))


@dataclass(frozen=True, kw_only=True)
class _FormSolid(Solid):
    """A solid whose stiffness is the part of some forms that has strains."""

    cells: list[Integrand]

    def stiffness(self, given: ProblemReader, u: Unknown) -> Stiffness:
        terms = [term for each in self.cells for term in each.terms() if term.differentiates]
        stress = [term for each in self.cells for term in each.stress_terms(u.dimension)]
        return Stiffness(terms, stress, _RATIO)


def _source(form: Form) -> Any:
    """Its text, if it is a function that has its own lines in a file."""
    try:
        text = textwrap.dedent(inspect.getsource(form)).strip()
    except (OSError, TypeError):
        return form
    return text if text.startswith("def ") else form


def _rates(given: ProblemReader, u: Unknown, cells: list[Integrand]) -> list[Term]:
    """Without time they are left out, so that one form serves the steady case too."""
    for each in cells if given.time else ():
        if len(each.rates) < u.components:
            cause = "a problem with time needs a term with u.dt, for each component of u"
            raise InputError(cause, each.zero.key)
    return [term for each in cells for term in each.rate_terms()] if given.time else []


def _loads(given: ProblemReader, u: Unknown) -> Iterator[Term]:
    for place, rate, key in given.source_rates():
        for component, datum in given.components(rate, u.components, key).items():
            yield Term(place, given.spread(datum, place), u.value[component])
    for facets, condition, key in given.conditions(default=Boundary()):
        if isinstance(condition, Flux):
            for c, datum in given.components(condition.flux, u.components, f"{key}.flux").items():
                yield Term(facets, datum, u.value[c])


def _with_conditions(
    given: ProblemReader, u: Unknown, terms: list[Term], turning: bool
) -> Formulation:
    prescribed = [
        Prescribed(facets, datum, c)
        for facets, condition, key in given.conditions(default=Boundary())
        if isinstance(condition, Value)
        for c, datum in given.components(condition.value, u.components, f"{key}.value").items()
    ]
    prescribed, springs = between_vertices(given.mesh, prescribed, terms, u)
    numbers = range(u.components)
    names = [*map(component_name, numbers)] if u.components > 1 else ["u"]
    modes = tuple(
        Mode(f"the constant part of {names[c]}", tuple(float(k == c) for k in numbers))
        for c in numbers
    )
    return Formulation(
        u,
        [*terms, *springs, *_loads(given, u)],
        prescribed,
        replace(u, axisymmetric=False).rigid_motions if turning else modes,
        remedy="Give a Value, or a term that holds it",
        readouts=readouts_of_u(u.components),
    )
