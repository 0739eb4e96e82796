"""Which indices a product with a form can have."""

import functools
from collections.abc import Sequence

import numpy as np

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.forms.form import Form, Product, Series, Sum, is_polynomial
from sgfem.chaos.indices.fingerprints import ABSENT, fingerprints, look_up
from sgfem.chaos.indices.index_set import IndexSet, rows_within, subset, table_of, union, zero_set
from sgfem.chaos.indices.shifts import neighbourhood, signed_shifts
from sgfem.core.arrays import Array, Floats

_MOST_PRODUCTS = 1_000_000  # of two terms, when a form is multiplied out
_LOOKUPS = 100_000  # spent on counting couplings


class _TooMany(Exception):
    pass


def symmetry(germs: Sequence[Germ]) -> Array:
    """Whether each germ is symmetric about zero."""
    return np.array([germ.symmetric for germ in germs], bool)


def reach(form: Form, indices: IndexSet, germs: Sequence[Germ], most: float = np.inf) -> IndexSet:
    """A set that holds the product of a polynomial form with any expansion on `indices`."""
    if isinstance(form, Sum):
        return functools.reduce(union, (reach(part, indices, germs, most) for part in form.parts))
    if isinstance(form, Product):
        for part in form.parts:
            indices = reach(part, indices, germs, most)
        return indices
    assert isinstance(form, Series)
    if len(indices) == 1 and indices.zero == 0:
        return form.terms
    if len(indices) * len(form.terms) > most:
        raise _TooMany
    return neighbourhood(indices, form.terms, symmetry(germs))


def degrees_of(form: Form, count: int) -> Floats:
    """The degree of a form in each of `count` germs, which is infinite for an exponential."""
    if isinstance(form, Sum | Product):
        parts = [degrees_of(part, count) for part in form.parts]
        return np.max(parts, axis=0) if isinstance(form, Sum) else np.sum(parts, axis=0)
    if isinstance(form, Series):
        return form.terms.max_degrees().astype(float)
    return np.where(variables_in(form, count), np.inf, 0)


def truncated(form: Form, degrees: Array) -> Form:
    """A form with the same chaos coefficients up to these degrees, and fewer terms beyond."""
    if isinstance(form, Sum):
        return Sum(tuple(truncated(part, degrees) for part in form.parts))
    if isinstance(form, Product):
        own = [degrees_of(part, len(degrees)) for part in form.parts]
        others = (sum(own[:at] + own[at + 1 :]) for at in range(len(own)))
        return Product(tuple(map(truncated, form.parts, (degrees + each for each in others))))
    if isinstance(form, Series) and (form.terms.max_degrees() > degrees).any():
        kept = rows_within(form.terms.sparse, degrees)
        kept = kept if len(kept) else np.zeros(1, int)  # An index set cannot be empty.
        return Series(subset(form.terms, kept), form.rows[kept])
    return form


def variables_in(form: Form, count: int) -> Array:
    """Which of `count` germs a form depends on."""
    if isinstance(form, Sum | Product):
        return np.any([variables_in(part, count) for part in form.parts], axis=0)
    used = form.terms.sparse.indices if isinstance(form, Series) else form.variables
    return np.isin(np.arange(count), used)


def expanded_terms(form: Form, germs: Sequence[Germ]) -> IndexSet | None:
    """The terms of a form when it is multiplied out; None if they are infinite or very many."""
    try:
        return (
            reach(form, zero_set(len(germs)), germs, _MOST_PRODUCTS)
            if is_polynomial(form)
            else None
        )
    except _TooMany:
        return None


def count_couplings(
    rows: IndexSet, columns: IndexSet, terms: IndexSet, germs: Sequence[Germ]
) -> float:
    """About how many nonzeros the triple products of the terms have, from a sample of rows."""
    coupling = terms.sparse[rows_within(terms.sparse, rows.max_degrees() + columns.max_degrees())]
    moves = fingerprints(signed_shifts(coupling, symmetry(germs))[0])
    stride = len(rows) * len(moves) // _LOOKUPS + 1
    sample = table_of(rows).prints[min(stride, len(rows)) // 2 :: stride]
    found = look_up(table_of(columns), (sample[:, None] + moves).reshape(-1, 2))
    return np.count_nonzero(found != ABSENT) * len(rows) / len(sample)
