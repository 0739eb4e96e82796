"""A series with one variable held at each of some values, while the others stay random."""

from collections.abc import Set
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.distributions.polynomials import evaluate
from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.expansions.composition import composed
from sgfem.chaos.expansions.sampling import warn_if_far
from sgfem.chaos.expansions.series import Remainder, Series, corrected_by
from sgfem.chaos.expansions.warning import warn
from sgfem.chaos.indices.fingerprints import fingerprints, tabulate
from sgfem.chaos.indices.index_set import from_distinct
from sgfem.core.arrays import Floats, Integers
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError, unknown
from sgfem.core.memory import require_memory

_POINTS, _REACH = 41, 2.32635  # of a curve, and the normal score of 99 % at which it ends


def _number(variables: Variables, name: str) -> int:
    if name in variables.names:
        return variables.names.index(name)
    if isinstance(name, str) and name in variables.indexed:
        raise InputError(f"{name} is several variables. Name one, such as '{name}[1]'", "name")
    raise InputError(unknown("variable", str(name), variables.names), "name")


def _usual_values(germ: Germ) -> Floats:
    if germ.atoms is not None:
        spread = germ.from_normal(np.linspace(-_REACH, _REACH, _POINTS))
        return np.unique(germ.to_value(germ.atoms if len(germ.atoms) <= _POINTS else spread))
    low, high = np.sort(germ.to_value(germ.from_normal([-_REACH, _REACH])))
    return np.linspace(low, high, _POINTS)


def _constraint(variables: Variables, m: int, values: Floats) -> tuple[Floats, Floats]:
    """A unit vector w, and the values of w . germs at which the variable has these values."""
    name, marginal = variables.names[m], variables.marginals[m]
    alone = Variables((variables.distributions[m],), {name: range(1)}, frozenset())
    try:
        xi = alone.to_germs(values.reshape(-1, 1))
    except InputError as error:
        raise InputError(error.cause, "values") from None
    warn_if_far(alone, xi)
    direction = np.zeros(len(variables))
    copula = next((own for own in variables.copulas if m in own.members), None)
    if copula is None:
        direction[m] = 1
        return direction, xi[:, 0]
    if marginal.atoms is not None:
        raise InputError(f"{name} is both discrete and correlated, so it has no curve", "name")
    if not ((xi > marginal.support[0]) & (xi < marginal.support[1])).all():
        raise InputError(f"{name} is correlated, so keep off the ends of its range", "values")
    direction[[*copula.members]] = copula.factor[copula.members.index(m)]
    return direction, marginal.to_normal(xi[:, 0])


def _substituted(m: int, held: Floats, series: Series) -> Series:
    """The polynomial with numbers in place of one germ. This is exact."""
    exponents = series.indices.sparse
    degrees, others = exponents[:, [m]].toarray().ravel(), np.arange(exponents.shape[1]) != m
    rest = csr_array(exponents @ diags_array(others.astype(exponents.dtype), dtype=exponents.dtype))
    rest.eliminate_zeros()
    rest.sort_indices()
    _, first, places = np.unique(
        tabulate(fingerprints(rest))[1], return_index=True, return_inverse=True
    )
    require_memory(8.0 * len(held) * len(series) * len(first), f"{len(held):,} points of a curve")
    factors = evaluate(series.variables.germs[m], int(degrees.max()), held)[degrees].T
    starts, shape = np.arange(len(places) + 1), (len(places), len(first))
    return Series(
        from_distinct(rest[first]),
        series.variables,
        (len(held), *series.shape),
        np.vstack([series.rows @ csr_array((own, places, starts), shape) for own in factors]),
        np.tile(series.floor, len(held)),
        series.unresolved & others,
        corrected_by(partial(_substituted, m, held), series),
    )


def _values(
    series: Series, direction: Floats, held: Floats, germs: Floats, entries: Integers
) -> Floats:
    """Normal germs that are moved along w to a plane have their law given that plane."""
    free = germs - np.outer(germs @ direction, direction)
    return np.hstack([series.values(free + own * direction) for own in held])[:, entries]


def _on_plane(direction: Floats, held: Floats, series: Series) -> Series:
    """A series whose values are exact, and whose coefficients only guide a fit to those."""
    guide = _substituted(int(np.abs(direction).argmax()), held, series)
    function = partial(_values, series, direction, held)
    return replace(
        guide,
        remainder=Remainder(function, *np.zeros((4, len(guide)))),
        corrected=corrected_by(partial(_on_plane, direction, held), series),
    )


def _itself(germs: Floats, operands: list[Floats]) -> Floats:
    return operands[0]


def given(series: Series, name: str, values: Any, fixed: Set[str]) -> tuple[Series, Floats]:
    """The series for each value of a variable, along a new first axis, and those values.

    Some variables may be `fixed` already.
    """
    variables, m = series.variables, _number(series.variables, name)
    group = next((own for own in variables.correlated if m in own), (m,))
    if taken := fixed & {variables.names[member] for member in group}:
        partner = "" if name in taken else f", and {name} is correlated with it"
        raise InputError(f"{min(taken)} is held already{partner}", "name")
    values = _usual_values(variables.marginals[m]) if values is None else values
    if (values := number_array(values, "values")).ndim > 1 or not values.size:
        raise InputError("expected a number or a list of numbers", "values")
    direction, held = _constraint(variables, m, values)
    if series.unresolved[m]:
        warn(f"No polynomial of the index set has {name}, so the curve misses its effect.")
    if series.remainder or len(group) > 1:
        return composed(_itself, [_on_plane(direction, held, series)]), values
    return _substituted(m, held, series), values
