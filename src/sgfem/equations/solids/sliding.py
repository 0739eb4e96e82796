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


def _normal_stress(term: Term) -> tuple[Summand, ...]:
    """Minus the sum of its rows on u, times those on v with n for v and for the derivative."""
    assert term.trial
    return tuple(
        own._replace(factor=-own.factor * factor, normals=normals)
        for trial, test in zip(term.trial.rows, term.test.rows)
        for own in trial
        for factor, normals in _with_normals(test)
    )


def _with_normals(row: tuple[Summand, ...]) -> list[tuple[float, tuple[int, ...]]]:
    found = [(s.factor, (s.component, s.derivative)) for s in row if s.derivative != HOOP]
    is_divergence = len(found) > 1 and all(i == j for _, (i, j) in found)
    return [(1.0, ())] if is_divergence else list(found)  # n . n is 1.


def sliding_terms(
    mesh: Mesh, facets: Place, normal: DifferentialOperator, gap: Expression, stiffness: list[Term]
) -> Iterator[Term]:
    """Those for u . n = gap on some facets, where `normal` takes u . n."""
    (along,), penalty = normal.rows, replace(normal, over_depth=True)
    for term in stiffness:
        place = replace(facets, within=term.place)
        if len(place.members(mesh)):
            stress = _normal_stress(term)
            both = replace(normal, rows=(stress, along), projection=term.test.projection)
            penalties = [penalty] * term.is_square  # The others' data may have any sign.
            if stress:
                yield Term(place, term.datum, both, both[1, 0])
            yield from (Term(place, term.datum, each, each) for each in penalties)
            if not gap.is_zero:
                load = replace(term.datum * gap, key=gap.key)
                yield from (
                    Term(place, load, each) for each in [both[0]] * bool(stress) + penalties
                )
