"""The u, v and w that a form is called with. Arithmetic on them collects its terms."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sgfem.core.errors import InputError
from sgfem.equations.operators import HOOP, VALUE, Summand, Unknown
from sgfem.equations.tensors import is_list
from sgfem.formulas.graph import MINUS_ONE, ONE, ZERO, Node, add, apply, constant, multiply
from sgfem.formulas.operations import FUNCTIONS
from sgfem.formulas.parsing.callables import takes_variables
from sgfem.formulas.parsing.terms import Terms
from sgfem.formulas.scope import Scope

_UFUNCS = {ufunc.__name__: name for name, ufunc in FUNCTIONS.items()}
_AS_FORMULA = 'Write a condition as a formula, such as w("where(x < 1, a, b)")'


class Atom(NamedTuple):
    """Something linear in a function: a component, a derivative, or an entry of the strain.

    `strain` says which entry. Its `row` is empty if the mesh has no such strain.
    """

    row: tuple[Summand, ...]
    strain: tuple[int, ...] = ()
    rate: bool = False

    @property
    def is_value(self) -> bool:
        """Whether it takes no derivative in space."""
        return not self.strain and self.row[0].derivative == VALUE


class Monomial(NamedTuple):
    """A product of at most one atom of v and one of u, and of components of the normal."""

    test: Atom | None = None
    trial: Atom | None = None
    normals: tuple[int, ...] = ()

    def times(self, other: "Monomial") -> "Monomial":
        """Their product."""
        for name, own, further in (("v", self.test, other.test), ("u", self.trial, other.trial)):
            if own and further:
                raise InputError(f"it must be linear in {name}, but has {name} times {name}")
        normals = tuple(sorted(self.normals + other.normals))
        return Monomial(self.test or other.test, self.trial or other.trial, normals)


@dataclass(frozen=True, eq=False, repr=False)
class Scalar:
    """A sum of monomials, each with its datum. NumPy makes vectors and matrices of these."""

    terms: Mapping[Monomial, Node]

    @staticmethod
    def of(value: Any) -> "Scalar | None":
        """A number or itself, and None for anything else."""
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value.item()
        if isinstance(value, Real):
            return Scalar({Monomial(): constant(float(value))})
        return value if isinstance(value, Scalar) else None

    def _datum(self, use: str) -> Node:
        if self.terms.keys() - {Monomial()}:
            raise InputError(f"it must be linear in u and in v, so only data can be {use}")
        return self.terms.get(Monomial(), ZERO)

    def _applied(self, op: str, *others: Any) -> Any:
        operands = [Scalar.of(each) for each in (self, *others)]
        if None in operands:
            return NotImplemented
        use = "in a power or a denominator" if op in "^/" else f"an argument of {op}"
        return Scalar({Monomial(): apply(op, *(each._datum(use) for each in operands if each))})

    def __add__(self, other: Any) -> Any:
        if (own := Scalar.of(other)) is None:
            return NotImplemented
        sums = {key: add(self.terms.get(key, ZERO), datum) for key, datum in own.terms.items()}
        return Scalar({**self.terms, **sums})

    def __mul__(self, other: Any) -> Any:
        if (own := Scalar.of(other)) is None:
            return NotImplemented
        terms: dict[Monomial, Node] = {}
        for (a, first), (b, second) in itertools.product(self.terms.items(), own.terms.items()):
            key = a.times(b)
            terms[key] = add(terms.get(key, ZERO), multiply(first, second))
        return Scalar(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __pos__(self) -> "Scalar":
        return self

    def __neg__(self) -> "Scalar":
        return Scalar({key: multiply(MINUS_ONE, datum) for key, datum in self.terms.items()})

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        if (own := Scalar.of(other)) is None:
            return NotImplemented
        below = own._datum("in a power or a denominator")
        return Scalar({k: d if d is ZERO else apply("/", d, below) for k, d in self.terms.items()})

    def __rtruediv__(self, other: Any) -> Any:
        return NotImplemented if (own := Scalar.of(other)) is None else own / self

    def __pow__(self, other: Any) -> Any:
        return self._applied("^", other)

    def __rpow__(self, other: Any) -> Any:
        return NotImplemented if (own := Scalar.of(other)) is None else own**self

    def __abs__(self) -> Any:
        return self._applied("abs")

    def __lt__(self, other: Any) -> bool:
        raise InputError(f"data have no one value to compare. {_AS_FORMULA}")

    __le__ = __gt__ = __ge__ = __lt__

    def __getattr__(self, name: str) -> Any:
        """NumPy calls the method that has the name of a function, such as `exp`."""
        if name not in _UFUNCS:
            raise AttributeError(f"a scalar in a form has no {name!r}")
        return lambda *others: self._applied(_UFUNCS[name], *others)


@dataclass(frozen=True, eq=False, repr=False)
class Component(Scalar):
    """A component of u or of v. Those of a displacement have a `dimension` of 0, and no `grad`."""

    side: str
    number: int
    dimension: int

    @property
    def grad(self) -> Any:
        """Its derivative along each axis."""
        if not self.dimension:
            raise InputError("a solid's form takes u.strain and v.strain, in place of grad")
        rows = [(Summand(self.number, axis),) for axis in range(self.dimension)]
        return np.array([_scalar(self.side, Atom(row)) for row in rows])

    @property
    def dt(self) -> Scalar:
        """Its derivative in time."""
        if self.side == "test":
            raise InputError("only u has a derivative in time")
        return _scalar(self.side, Atom((Summand(self.number),), rate=True))


class Vector(np.ndarray):
    """u or v, if it has several components. A displacement has a `strain` too."""

    strain: Any

    @property
    def grad(self) -> Any:
        """A row for each component."""
        return np.array([each.grad for each in self])

    @property
    def dt(self) -> Any:
        """The derivative in time."""
        return np.array([each.dt for each in self])


def _scalar(side: str, atom: Atom) -> Scalar:
    return Scalar({Monomial(atom) if side == "test" else Monomial(None, atom): ONE})


def strain_atom(u: Unknown, i: int, j: int) -> Atom:
    """An entry of the strain with i <= j, or twice that off the diagonal."""
    if j < u.dimension:
        return Atom(tuple(dict.fromkeys([Summand(i, j), Summand(j, i)])), (i, j))
    return Atom((Summand(0, HOOP),) if u.axisymmetric and i == j else (), (i, j))


def function(side: str, u: Unknown, solid: bool) -> Any:
    """The "trial" function u, or the "test" function v."""
    components = [
        Component(_scalar(side, Atom((Summand(c),))).terms, side, c, 0 if solid else u.dimension)
        for c in range(u.components)
    ]
    if len(components) == 1:
        return components[0]
    vector = np.array(components).view(Vector)
    if solid:
        pairs = [sorted(pair) for pair in itertools.product(range(3), repeat=2)]
        entries = [_scalar(side, strain_atom(u, i, j)) * (1 if i == j else 0.5) for i, j in pairs]
        vector.strain = np.reshape(entries, (3, 3))  # type: ignore[arg-type]
    return vector


@dataclass(frozen=True)
class Data:
    """w, which gives the names of formulas as attributes, and reads a datum when it is called."""

    _scope: Scope
    _key: str
    _dimension: int  # of the normal, and so 0 on cells

    def __call__(self, value: Any) -> Any:
        """A number, a formula or f(x). A list gives a vector, and one of lists a matrix."""
        if is_list(value):
            return np.array([self(each) for each in value])
        if isinstance(value, Terms) or takes_variables(value):
            raise InputError("a form takes the variables by name, as w.k, and not by their places")
        return Scalar.of(value) or Scalar({Monomial(): self._scope.read(value, self._key).root})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name != "normal":
            return self(name)
        if not self._dimension:
            raise InputError("only a form on a boundary has w.normal")
        return np.array([Scalar({Monomial(normals=(i,)): ONE}) for i in range(self._dimension)])
