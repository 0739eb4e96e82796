"""The weak form of an equation: a list of terms, and of constraints on the unknown."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from sgfem.chaos.moments.limits import DegreeLimit
from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import NotPositiveError
from sgfem.equations.operators import VALUE, DifferentialOperator, Mode, Unknown
from sgfem.equations.position import CoordinateMap
from sgfem.equations.readouts import Readouts, readouts_of_u
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import Node
from sgfem.formulas.signs.positivity import require_positive
from sgfem.formulas.timeline import Timeline
from sgfem.formulas.unknown import has_unknown
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.places import Place


class Sign(NamedTuple):
    """An expression that must not be negative, or if `strict` must be positive.

    `subject` starts the message that refuses it, where the expression is not the one given.
    """

    expression: Expression
    strict: bool = False
    subject: str = ""

    def require(self, points: Floats) -> list[DegreeLimit]:
        """Refuse a wrong sign at some points. One in a far tail only limits the degrees."""
        expression, key = self.expression, self.expression.key
        try:
            limits = require_positive(expression, expression.declared, points, key, not self.strict)
        except NotPositiveError as error:
            raise NotPositiveError(self.subject + error.cause, error.key) from None
        subject = f"{key} {self.subject.replace(', so ', ', but ')}"
        return [own._replace(notice=own.notice.replace(f"{key} ", subject, 1)) for own in limits]


@dataclass(frozen=True, eq=False)
class Term:
    """The integral over a place of datum * (test of v) . (trial of u).

    Without `trial` it is part of the load, and `test` has one row. `signs` must hold on the place.
    In a `rate`, the trial operator acts on du/dt. For `timed`, see equations/transient.py.
    A load that only falls as u rises is `dissipative`. That is a function of its graph, which gives
    one that goes on falling where u is out of all range.
    """

    place: Place
    datum: Expression
    test: DifferentialOperator
    trial: DifferentialOperator | None = None
    signs: tuple[Sign, ...] = ()
    rate: bool = False
    timed: Expression | None = None
    dissipative: Callable[[Node], Node] | None = None
    indefinite: bool = False  # a part of a term that is not square, so its datum has any sign
    by_shape: bool = False  # whether x and the variables meet in its datum only through a position

    @property
    def is_square(self) -> bool:
        """Whether it takes the same of u as of v."""
        return self.trial == self.test

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether u and v can change places in it."""
        if self.trial is None or self.is_square:
            return True
        entries: dict[tuple[object, ...], float] = defaultdict(float)
        for rows in zip(self.test.rows, self.trial.rows):
            for v, u in itertools.product(*rows):
                normals = tuple(sorted(v.normals + u.normals))
                entries[v[:2], u[:2], normals] += v.factor * u.factor
        return all(
            math.isclose(factor, entries.get((u, v, normals), 0))
            for (v, u, normals), factor in entries.items()
        )

    @property
    def differentiates(self) -> bool:
        """Whether it has a derivative of u or of v."""
        return self.test.differentiates or bool(self.trial and self.trial.differentiates)

    @property
    def is_penalty(self) -> bool:
        """Whether it holds a projection of u near zero, as that of the divergence in rubber."""
        return self.test.projection is not None

    @cached_property
    def is_nonlinear(self) -> bool:
        """Whether its datum depends on u."""
        return has_unknown(self.datum.root)

    @property
    def is_advective(self) -> bool:
        """Whether it takes derivatives of u and the value of v, as a convection does."""
        values = all(each.derivative == VALUE for row in self.test.rows for each in row)
        return values and bool(self.trial and self.trial.differentiates)


def squared(place: Place, datum: Expression, operator: DifferentialOperator) -> Term:
    """datum * (operator of v) . (operator of u), with a datum that must not be negative."""
    return Term(place, datum, operator, operator, (Sign(datum),))


@dataclass(frozen=True, eq=False)
class Prescribed:
    """A component of u equals the datum on a part of the boundary."""

    place: Place
    datum: Expression
    component: int = 0
    timed: Expression | None = None


class TimeDependence(NamedTuple):
    """What an equation with du/dt has beside its terms.

    Attributes
    ----------
    initial, uniform
        The terms of an equation for u at t = 0, and that u if it is the same everywhere.
    step
        The length of the step that the terms stand for. The datum of a rate is divided by it.
    kept
        The times at which the whole field is needed, of which the last is the end.
    states
        The first component of u at t = 0, on each place.
    """

    timeline: Timeline
    initial: list[Term]
    uniform: Expression | None
    step: float
    kept: tuple[float, ...]
    states: dict[Place, Expression]


@dataclass(frozen=True, eq=False)
class Derived:
    """A field that is random data times derivatives of u, such as the stress.

    Each term adds datum * (trial of u), row by row, to the components that its test names.
    `corners` gives the vertices of a mesh at which the field may be infinite, for a position.
    `materials` are terms whose data jump where the field may, if `terms` have other jumps too.
    """

    name: str
    components: int
    terms: list[Term]
    corners: Callable[[Mesh, CoordinateMap | None], Integers]
    materials: tuple[Term, ...] = ()


@dataclass(frozen=True, eq=False)
class Formulation:
    """Find u with the prescribed values, so that for every v the terms with u equal the others.

    Periodic sides and cuts constrain u too. They belong to the mesh, and so to the space.

    Attributes
    ----------
    prescribed
        Where two meet, the later one holds.
    modes
        The functions that the terms with derivatives do not see.
    coercive
        Whether the terms with u cannot add up to less than zero if v is u, whatever the variables.
        The equation declares that. If it does not, resonance is looked for.
    may_float
        Whether the problem need not fix the modes. Then the load must be balanced, and u is the
        solution that is orthogonal to them: for a constant, the one with a zero average.
    remedy
        What fixes a mode, for messages.
    readouts
        What outputs can be taken of, by name.
    least_order
        Elements of a lower order are raised to this one.
    position, volume
        Where the mesh really lies, if the terms were rewritten for that, and then the term (u, v).
    """

    unknown: Unknown
    terms: list[Term]
    prescribed: list[Prescribed]
    modes: tuple[Mode, ...]
    coercive: bool = False
    may_float: bool = False
    remedy: str = ""
    readouts: Readouts = field(default_factory=readouts_of_u)
    derived: Derived | None = None
    least_order: int = 1
    position: CoordinateMap | None = None
    volume: Term | None = None
    time_dependence: TimeDependence | None = None

    @cached_property
    def advection(self) -> list[Term]:
        """The advective terms of a scalar equation, along which it is upwinded."""
        return [term for term in self.terms if term.is_advective and self.unknown.components == 1]

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether all terms are."""
        return all(term.is_symmetric for term in self.terms)

    @property
    def is_definite(self) -> bool:
        """Whether its matrices are symmetric and positive definite, once the modes are fixed."""
        return self.coercive and self.is_symmetric

    @property
    def has_penalty(self) -> bool:
        """Whether a term is a penalty."""
        return any(term.is_penalty for term in self.terms)

    @property
    def is_nonlinear(self) -> bool:
        """Whether a datum depends on u."""
        return any(term.is_nonlinear for term in self.terms)

    @property
    def has_energy(self) -> bool:
        """Whether it is definite and linear, so that its energy norm measures errors."""
        return self.is_definite and not self.is_nonlinear
