"""A face that has a given displacement g along its normal n, and is free to slide.

This is Nitsche's method. With the normal stress s(u) = n . stress(u) n, the weak form gains

    - <s(u), v . n> - <u . n - g, s(v)> + <k (u . n - g), v . n>

The first term is what integration by parts leaves, so the true solution meets the equation for
any k. The second makes it symmetric. The third makes it positive, with a k that is the stiffness
of the material over a small share of a cell's depth. That is mild, so no solver is slowed, and
the unknowns stay those along the axes.
"""

from collections.abc import Iterator
from dataclasses import replace

from sgfem.equations.operators import HOOP, DifferentialOperator, Summand
from sgfem.equations.terms import Term
from sgfem.formulas.expression import Expression
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.places import Place


def _normal_stress(strain: DifferentialOperator) -> tuple[Summand, ...]:
    """Minus the sum of its rows on u, each times that row with n for the derivative and for u."""
    if len(strain.rows) == 1:  # the divergence, for which that is n . n
        return tuple(own._replace(factor=-own.factor) for own in strain.rows[0])
    return tuple(
        own._replace(factor=-own.factor * other.factor, normals=(other.component, other.derivative))
        for row in strain.rows
        for own in row
        for other in row
        if other.derivative != HOOP
    )


def sliding_terms(
    mesh: Mesh, facets: Place, normal: DifferentialOperator, gap: Expression, stiffness: list[Term]
) -> Iterator[Term]:
    """Those for u . n = gap on some facets, where `normal` takes u . n."""
    (along,), penalty = normal.rows, replace(normal, over_depth=True)
    for term in stiffness:
        place = replace(facets, within=term.place)
        if len(place.members(mesh)):
            stress = _normal_stress(term.test)
            both = replace(normal, rows=(stress, along), projection=term.test.projection)
            yield Term(place, term.datum, both, both[1, 0])
            yield Term(place, term.datum, penalty, penalty)
            if not gap.is_zero:
                load = replace(term.datum * gap, key=gap.key)
                yield from (Term(place, load, both[0]), Term(place, load, penalty))
