"""Call a user's form, and turn what it returns into terms."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sgfem.core.errors import InputError, naming
from sgfem.equations.given import ProblemReader
from sgfem.equations.operators import DifferentialOperator, Summand, Unknown
from sgfem.equations.solids.stress import stress_components
from sgfem.equations.terms import Sign, Term
from sgfem.equations.user.symbols import Data, Monomial, Scalar, function
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import ONE, ZERO, Node, constant, multiply, negate, subtract
from sgfem.formulas.rounding import vanishes
from sgfem.space.places import Place

Form = Callable[[Any, Any, Any], Any]
Row = tuple[Summand, ...]


def _split(datum: Node) -> tuple[float, Node]:
    """Its constant factor, and the rest."""
    if datum.is_constant:
        return datum.data, ONE
    if datum.op == "*" and datum.args[0].is_constant:
        return datum.args[0].data, datum.args[1]
    return 1.0, datum


def _scaled(row: Row, factor: float) -> Row:
    return tuple(each._replace(factor=factor * each.factor) for each in row)


def _with_normals(row: Row, normals: tuple[int, ...]) -> Row:
    return tuple(each._replace(normals=normals) for each in row)


def _mirrored(key: Monomial) -> Monomial:
    return key._replace(test=key.trial, trial=key.test)


@dataclass(frozen=True)
class Integrand:
    """A form on one place, by monomial.

    Attributes
    ----------
    matrix, rates, loads
        Those with u, those with du/dt, and those without either.
    stress
        Those with u and the strain of v, even where the mesh has no such strain.
    """

    place: Place
    zero: Expression
    matrix: dict[Monomial, Node]
    rates: dict[Monomial, Node]
    loads: dict[Monomial, Node]
    stress: dict[Monomial, Node]

    @property
    def is_symmetric(self) -> bool:
        """Whether u and v can change places."""
        return all(self.matrix.get(_mirrored(key)) is own for key, own in self.matrix.items())

    def _datum(self, root: Node) -> Expression:
        return replace(self.zero, root=root)

    def _joined(self, entries: Iterable[tuple[Any, Row, Row, Node]]) -> Iterator[tuple[Any, Term]]:
        """One term for the entries of a kind whose data differ by positive factors alone."""
        groups: dict[tuple[Any, Node, bool], list[tuple[Row, Row, float]]] = defaultdict(list)
        for kind, test, trial, datum in entries:
            factor, rest = _split(datum)
            groups[kind, rest, factor > 0].append((test, trial, factor))
        for (kind, rest, _), own in groups.items():
            largest = max((factor for _, _, factor in own), key=abs)
            scales = [math.sqrt(factor / largest) for _, _, factor in own]
            tests = DifferentialOperator(tuple(_scaled(e[0], s) for e, s in zip(own, scales)))
            trials = DifferentialOperator(tuple(_scaled(e[1], s) for e, s in zip(own, scales)))
            common = self._datum(multiply(constant(largest), rest))
            yield kind, Term(self.place, common, tests, trials)

    def terms(self) -> list[Term]:
        """Those with u, of which the squares of derivatives come first."""
        entries, symmetric = [], self.is_symmetric
        for (test, trial, normals), datum in self.matrix.items():
            assert test and trial
            values = test.is_value, trial.is_value
            kind = (tuple(sorted(values)) if symmetric else values, test != trial or bool(normals))
            entries.append((kind, _with_normals(test.row, normals), trial.row, datum))
        terms = []
        for (values, _), term in self._joined(sorted(entries, key=lambda entry: entry[0])):
            signs = (Sign(term.datum, strict=True),) * (term.is_square and not any(values))
            terms.append(replace(term, signs=signs))
        return terms

    def rate_terms(self) -> Iterator[Term]:
        """One for each component."""
        for key, root in self.rates.items():
            assert key.test
            datum, value = self._datum(root), DifferentialOperator((key.test.row,))
            yield Term(self.place, datum, value, value, (Sign(datum, strict=True),), rate=True)

    def load_terms(self) -> Iterator[Term]:
        """They change sides, and so their signs."""
        for (test, _, normals), datum in self.loads.items():
            assert test
            operator = DifferentialOperator((_with_normals(test.row, normals),))
            yield Term(self.place, self._datum(negate(datum)), operator)

    def stress_terms(self, dimension: int) -> list[Term]:
        """The stress is what multiplies the strain of v."""
        pairs, entries = stress_components(dimension), []
        for (test, trial, _), datum in self.stress.items():
            assert test and trial
            if (pair := (test.strain[0] + 1, test.strain[1] + 1)) not in pairs:
                cause = "its material shears out of the plane, which a 2D mesh cannot follow"
                raise InputError(cause, self.zero.key)
            entries.append((None, (Summand(pairs.index(pair)),), trial.row, datum))
        return [term for _, term in self._joined(entries)]


def _called(form: Form, u: Unknown, solid: bool, w: Data) -> Scalar:
    try:
        result = form(function("trial", u, solid), function("test", u, solid), w)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it raised {type(error).__name__}: {error}") from error
    if (found := Scalar.of(result)) is None:
        got = f"an array of shape {np.shape(result)}" if np.ndim(result) else repr(result)
        raise InputError(f"it must return a scalar, as u.grad @ v.grad is, but returned {got}")
    return found


def _require_supported(key: Monomial, place: Place) -> None:
    test, trial, _ = key
    if test is None:
        raise InputError("each of its terms must have v in it")
    if place.on_boundary and not all(a.is_value and not a.rate for a in (test, trial) if a):
        raise InputError("on a boundary it takes the values of u and v, but no derivative")
    if trial and trial.rate and trial.row != test.row:
        raise InputError("u.dt may only multiply the same component of v")
    if test.strain and not trial:
        raise InputError("a stress without u, such as a thermal one, is not supported")


def integrand(
    form: Form, place: Place, key: str, given: ProblemReader, u: Unknown, solid: bool
) -> Integrand:
    """What a form is on a place. Entries that equal their mirror images become the same."""
    with naming(key):
        w = Data(given.scope, key, u.dimension * place.on_boundary)
        found = {k: d for k, d in _called(form, u, solid, w).terms.items() if not vanishes(d)}
        for monomial in found:
            _require_supported(monomial, place)
    own = Integrand(place, given.scope.read(0, key), {}, {}, {}, {})
    for monomial, datum in found.items():
        test, trial, _ = monomial
        assert test
        if trial is None or trial.rate:
            (own.rates if trial else own.loads)[monomial] = datum
        elif trial.row:
            mirror = own.matrix.get(_mirrored(monomial), ZERO)
            datum = mirror if mirror is datum or vanishes(subtract(datum, mirror)) else datum
            if test.row:
                own.matrix[monomial] = datum
            if test.strain:
                own.stress[monomial] = datum
    return own
