"""Lamé's constants from Young's modulus and Poisson's ratio, in terms that do not lock.

Near a ratio of 0.5, lambda (div u, div v) forbids nearly all changes of volume, and elements that
must keep their volume at every point cannot bend. So most of lambda acts on a projection of div u,
cell by cell. That is the mixed method with a discontinuous pressure, with the pressure eliminated.
The rest of lambda acts on div u itself. On simplices, whose stable pressures have a low degree,
that rest is large, and restores most of the variation of the pressure within a cell.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sgfem.equations.given import ProblemReader
from sgfem.equations.operators import Unknown
from sgfem.equations.terms import Sign, Term
from sgfem.formulas.expression import Expression, evaluate
from sgfem.formulas.graph import ONE, Node, add, apply, constant, multiply, product, subtract
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.mesh import cell_centres
from sgfem.space.places import ALL, Place, divide, require_cover

_RUBBERY = 0.45  # the ratio beyond which elements start to lock; lambda is then 9 mu
_HIGHEST = 0.499999
_REALIZATIONS, _CELLS = 200, 5000  # in which the largest ratio is looked for
# The rest of lambda is at most mu over this, on simplices and on other cells.
_GIVE = {True: 0.02, False: 1.0}


def _over(above: Node, *below: Node) -> Node:
    return apply("/", above, product(below))


@dataclass(frozen=True)
class Material:
    """What fills a place.

    Attributes
    ----------
    largest
        About the largest that the ratio gets.
    order
        That of the elements, which for rubber on simplices is at least 2.
    """

    place: Place
    young: Expression
    poisson: Expression
    largest: float
    plane_stress: bool
    order: int
    on_simplices: bool

    @property
    def plane_ratio(self) -> float:
        """The largest ratio of the material that would behave in plane strain as this one does."""
        return self.largest / (1 + self.largest) if self.plane_stress else self.largest

    def _datum(self, factor: Node) -> Expression:
        key = self.poisson.key if self.poisson.root.random else self.young.key
        return replace(self.young, root=multiply(self.young.root, factor), key=key)

    def terms(self, u: Unknown) -> Iterator[Term]:
        """The term of the strain, and then those of the divergence."""
        nu, signs = self.poisson.root, (Sign(self.young, strict=True), *_bounds(self.poisson))
        wide, narrow = add(ONE, nu), subtract(ONE, multiply(constant(2), nu))
        yield Term(self.place, self._datum(_over(ONE, wide)), u.strain, u.strain, signs)
        parts = [
            (_over(nu, wide, subtract(ONE, nu) if self.plane_stress else narrow), u.divergence)
        ]
        if self.plane_ratio > _RUBBERY:
            give = constant(_GIVE[self.on_simplices])
            eased = add(narrow, give)
            parts = [
                (_over(nu, wide, eased), u.divergence),
                (
                    _over(multiply(give, nu), wide, narrow, eased),
                    replace(u.divergence, projection=1 + self.on_simplices),
                ),
            ]
        for factor, operator in parts:
            if not (datum := self._datum(factor)).is_zero:
                yield Term(self.place, datum, operator, operator)


def _bounds(poisson: Expression) -> list[Sign]:
    below, above = subtract(constant(_HIGHEST), poisson.root), add(ONE, poisson.root)
    return [
        Sign(
            replace(poisson, root=below),
            False,
            f"must stay below 0.5, so {_HIGHEST} less the ratio ",
        ),
        Sign(replace(poisson, root=above), True, "must stay above -1, so 1 plus the ratio "),
    ]


def _by_name(given: Any, key: str) -> dict[str, tuple[Any, str]]:
    if not isinstance(given, Mapping):
        return {ALL: (given, key)}
    return {str(name): (value, f"{key}.{name}") for name, value in given.items()}


def _largest(given: ProblemReader, place: Place, poisson: Expression) -> float:
    points = place.some_points(given.mesh)
    for sign in _bounds(poisson):  # before it is in a denominator
        sign.require(points)
    if poisson.root.spatial:
        cells = place.members(given.mesh)
        points = np.hstack(
            [points, cell_centres(given.mesh)[:, cells[:: len(cells) // _CELLS + 1]]]
        )
    germs = poisson.declared.sample(np.random.default_rng(0), _REALIZATIONS).T[:, :, None]
    return float(evaluate(poisson, points, germs).max())


def materials_of(given: ProblemReader, moduli: Any, ratios: Any, thin: bool) -> list[Material]:
    """One for each region that the modulus or the ratio names, and one for the rest.

    A `thin` body is in plane stress.
    """
    mesh, simplices = given.mesh, SHAPES[given.mesh.shape].is_simplex
    tables = {}
    for key, value, datum in (
        ("elasticity.young", moduli, "modulus"),
        ("elasticity.poisson", ratios, "ratio"),
    ):
        tables[key] = table = _by_name(value, key)
        require_cover(mesh, [*divide(mesh, list(table), False, key).values()], key, datum)
    young, poisson = tables.values()
    found = []
    for name, place in divide(mesh, list(young | poisson), False, "elasticity.poisson").items():
        if len(place.members(mesh)):
            modulus, ratio = (given.scope.read(*t.get(name) or t[ALL]) for t in (young, poisson))
            largest = _largest(given, place, ratio)
            found.append(Material(place, modulus, ratio, largest, thin, given.order, simplices))
    if simplices and given.order == 1 and any(m.plane_ratio > _RUBBERY for m in found):
        return [replace(material, order=2) for material in found]
    return found
