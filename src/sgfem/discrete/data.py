"""The equation of a problem with its data factored, ready for its mesh and any refinement."""

import copy
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sgfem.chaos.forms.form import RandomFunction, is_polynomial
from sgfem.chaos.moments.stability import has_thin_tails, stable_degree
from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.errors import FormulaError, naming
from sgfem.discrete.assembly.streamlines import Streamlines, upwind_shifts
from sgfem.discrete.levels import likely_levels
from sgfem.discrete.memory_limit import require_size
from sgfem.discrete.random_shape import shared_terms, slight_kinks
from sgfem.equations.terms import Prescribed, Term
from sgfem.factoring.factorize import factorize
from sgfem.factoring.shared_terms import SharedTerms
from sgfem.formulas.expression import Expression, evaluate
from sgfem.formulas.graph import ZERO, Node, germs_of, make, substituted, total
from sgfem.formulas.unknown import at_level
from sgfem.problem.combinations import require_compatible
from sgfem.problem.domain import domain
from sgfem.problem.formulation import formulate
from sgfem.problem.inputs import Inputs
from sgfem.problem.plans import DEFAULT_ERROR
from sgfem.problem.problem import Problem
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.grid import Grid
from sgfem.space.mesh.memory_limit import require_assembly
from sgfem.space.mesh.mesh import with_features
from sgfem.space.places import Place
from sgfem.space.space import Space

_REALIZATIONS = 64  # that stand for the data, where a rough idea of them is enough


@dataclass(frozen=True, eq=False)
class Datum:
    """A random function on a part of the mesh. It may be an entry of some `shared` terms."""

    key: str
    place: Place
    expression: Expression
    function: RandomFunction
    shared: SharedTerms | None = None


class Data:
    """A problem as terms and constraints.

    Attributes
    ----------
    terms, prescribed, derived
        Those of the equation whose places are not empty, each with its datum.
    levels
        If data depend on u, two values between which it is likely to lie.
    """

    def __init__(self, problem: Problem) -> None:
        require_size(problem)
        self.problem, mesh = problem, problem.mesh
        plain = with_features(mesh, periodic=(), cuts=(), axisymmetric=False)
        self.inputs = Inputs(problem, Space(plain, 1))
        self.variables, self.scope = self.inputs.variables, self.inputs.scope
        mesh = domain(problem, self.scope)
        self.equation = formulate(problem, mesh, self.scope)
        components = self.equation.unknown.components
        order = max(problem.order, self.equation.least_order)
        with naming("mesh", within=True):
            require_assembly(SHAPES[mesh.shape], mesh.cell_count, order, components)
            self.space = Space(mesh, order, components)
        if nonlinear := self.equation.is_nonlinear:
            require_compatible(problem, "data that depend on u")
        self.levels = likely_levels(self.equation, self.space) if nonlinear else (0.0, 0.0)
        accuracy = min(getattr(problem.chaos, k, DEFAULT_ERROR) for k in ("accuracy", "tolerance"))
        self._shared = shared_terms(self.equation, self.space, accuracy)
        self.terms = {
            term: self._datum(term) for term in self.equation.terms if len(term.place.members(mesh))
        }
        known = {(e.place, e.expression.root): e for e in self.terms.values() if not e.shared}
        self.derived = {
            term: (term not in self._shared and known.get((term.place, term.datum.root)))
            or self._datum(term)
            for term in (self.equation.derived.terms if self.equation.derived else ())
            if len(term.place.members(mesh))
        }
        self.prescribed = {
            each: self._datum(each)
            for each in self.equation.prescribed
            if each.place.at or len(each.place.members(mesh))
        }
        self._streamlines: weakref.WeakKeyDictionary[Grid, dict[int, Floats | None]] = (
            weakref.WeakKeyDictionary()
        )

    def realized(self, expression: Expression, points: Floats) -> Floats:
        """A datum at points, with a row for each of some seeded realizations."""
        germs = self.variables.sample(np.random.default_rng(0), _REALIZATIONS).T[:, :, None]
        expression = self._at_likely_level(expression)
        return evaluate(expression, points, germs if expression.root.random else germs[:, :1])

    def rule_degree(self, space: Space) -> int | None:
        """The degree of quadrature that the problem asks for, raised with the order of a space."""
        given = self.problem.quadrature
        return None if given is None else given + 2 * (space.order - self.space.order)

    def streamlines(self, space: Space) -> Streamlines | None:
        """What stabilizes a flow on a mesh, if it needs that. Copies of the data share it."""
        if not self.equation.advection:
            return None
        known = self._streamlines.setdefault(space.mesh._grid, {})
        if space.order not in known:
            known[space.order] = upwind_shifts(self.equation.terms, space, self.realized)
        shifts = known[space.order]
        return None if shifts is None else Streamlines(space, shifts)

    def with_terms(self, terms: list[Term]) -> "Data":
        """The data of another equation for the same unknown, with no prescribed values."""
        other = copy.copy(self)
        other.terms, other.prescribed = {term: self._datum(term) for term in terms}, {}
        return other

    @property
    def expressions(self) -> list[Expression]:
        """The data of the terms and the prescribed values, as they were given."""
        return [term.datum for term in self.terms] + [each.datum for each in self.prescribed]

    def _at_likely_level(self, expression: Expression) -> Expression:
        return replace(expression, root=at_level(expression.root, sum(self.levels) / 2))

    def _datum(self, owner: Term | Prescribed) -> Datum:
        """A datum with u cannot be factored. Its function stands in for it, with nothing random."""
        if isinstance(owner, Term) and owner.is_nonlinear:
            likely = self._at_likely_level(owner.datum)
            at_zero = {make("germ", (), m): ZERO for m in germs_of(likely.root)}
            nominal = replace(likely, root=substituted(likely.root, at_zero))
            try:
                self.realized(likely, owner.place.some_points(self.space.mesh))
            except FormulaError as error:
                cause = f"where u = {sum(self.levels) / 2:.6g}, {error.cause}"
                raise FormulaError(cause, error.key) from None
            return replace(self.datum(owner.place, nominal), expression=likely)
        if isinstance(owner, Term) and (shared := self._shared.get(owner)):
            if owner.datum.root.random:
                return self._entry(owner.place, owner.datum, shared)
            return replace(self.datum(owner.place, owner.datum), shared=shared)
        return self.datum(owner.place, owner.datum)

    def _entry(self, place: Place, expression: Expression, shared: SharedTerms) -> Datum:
        function = shared.function(expression)
        self.inputs.limits.add(function.limits)
        return Datum(
            expression.key,
            place,
            expression,
            function,
            shared if len(shared.expressions) > 1 else None,
        )

    @cached_property
    def slight(self) -> set[Node]:
        """Parts of the formulas whose jumps are too small for the mesh to follow."""
        position = self.equation.position
        return slight_kinks(position, self.space.mesh) if position and self._shared else set()

    @property
    def distinct(self) -> list[Datum]:
        """The data to search for jumps and thin parts. A sum stands for those with shared terms."""
        found, sums = [], {}
        for term, datum in self.terms.items():
            if not datum.shared:
                found.append(datum)
            elif datum.shared not in sums:
                own = [t for t, each in self.terms.items() if each.shared is datum.shared]
                own = [t for t in own if t.is_square] or own
                expression = replace(term.datum, root=total(t.datum.root for t in own))
                sums[datum.shared] = self._entry(datum.place, expression, datum.shared)
        return [*found, *sums.values(), *self.prescribed.values()]

    def datum(self, place: Place, expression: Expression) -> Datum:
        """An expression, factored for a place."""
        points = place.some_points(self.space.mesh)
        function = factorize(expression, self.variables, points, expression.key)
        self.inputs.limits.add(function.limits)
        return Datum(expression.key, place, expression, function)

    @cached_property
    def projection_error(self) -> float:
        """The largest error from replacing a function by polynomials."""
        data = [*self.terms.values(), *self.prescribed.values()]
        return max(datum.function.projection_error for datum in data)

    @cached_property
    def fragile(self) -> Array:
        """Which variables have thin tails and are in a projected part of the operator.

        The triple products of such a variable grow exponentially with the degree, and multiply
        the rounding in the projection until the operator is no longer positive.
        """
        return self._thin_tailed_in(lambda function: function.projection_error > 0)

    @cached_property
    def exponential(self) -> Array:
        """Which variables have thin tails and are in a part of the operator with an exponential."""
        return self._thin_tailed_in(lambda function: not is_polynomial(function.form))

    def _thin_tailed_in(self, chosen: Callable[[RandomFunction], bool]) -> Array:
        found = np.zeros(len(self.variables), bool)
        for datum in (datum for term, datum in self.terms.items() if term.trial):
            found[list(datum.expression.variables)] |= chosen(datum.function)
        found[found] = [has_thin_tails(self.variables.germs[m]) for m in np.flatnonzero(found)]
        return found

    def stable_degrees(self, degrees: Integers) -> Integers:
        """Those degrees, lowered where a fragile variable cannot bear them."""
        stable = degrees.copy()
        for m in np.flatnonzero(self.fragile & (degrees > 0)).tolist():
            stable[m] = stable_degree(self.variables.germs[m], int(degrees[m]))
        return stable
