"""The rough size of the chaos coefficients of a form, for deciding where to look."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sgfem.chaos.forms import Exponential, Form, Product, Series, Sum
from sgfem.chaos.index_set import zero_set
from sgfem.chaos.shifts import distinct, signed_shifts
from sgfem.chaos.translation import strong_sums
from sgfem.core.arrays import Array, Floats

_KEPT = 20_000  # terms of a product
_DEEPEST = 40  # degree of the terms of an exponential


class Weighted(NamedTuple):
    """Indices or shifts, each with a size."""

    rows: sp.csr_array
    sizes: Floats

    def select(self, chosen: Array) -> "Weighted":
        """Those that a mask or a list of positions picks."""
        return Weighted(self.rows[chosen], self.sizes[chosen])

    def largest(self, count: int) -> "Weighted":
        """The `count` largest, in falling order."""
        return self.select(np.argsort(-self.sizes, kind="stable")[:count])

    def scaled(self, factor: float) -> "Weighted":
        """The same with every size multiplied."""
        return Weighted(self.rows, factor * self.sizes)

    def moved(self, shifts: "Weighted", budget: int) -> "Weighted":
        """The strongest sums with the shifts, found in about `budget` moves."""
        return Weighted(*strong_sums(*self, *shifts, budget))


def merged(parts: Sequence[Weighted]) -> Weighted:
    """One list, in which the sizes of equal rows add in squares."""
    rows, numbers = distinct(sp.vstack([part.rows for part in parts], "csr"))
    squares = np.concatenate([part.sizes for part in parts]) ** 2
    return Weighted(rows, np.sqrt(np.bincount(numbers, squares, rows.shape[0])))


def shifts_of(terms: Weighted, symmetric: Array) -> Weighted:
    """The shifts that a product with these terms makes."""
    rows, owners = signed_shifts(terms.rows, symmetric)
    return merged([Weighted(rows, terms.sizes[owners])])


def dominant_terms(form: Form, sizes: Floats, symmetric: Array) -> Weighted:
    """The largest terms of a form, given the size of each row of its table.

    An exponential is measured against its mean, as if that were 1.
    """

    def times(first: Weighted, second: Weighted) -> Weighted:
        return first.moved(shifts_of(second, symmetric), 10 * _KEPT).largest(_KEPT)

    match form:
        case Series():
            return Weighted(form.terms.sparse, sizes[form.rows])
        case Sum() | Product():
            parts = [dominant_terms(part, sizes, symmetric) for part in form.parts]
            return merged(parts) if isinstance(form, Sum) else functools.reduce(times, parts)
        case Exponential():
            units = sp.eye_array(len(symmetric), dtype=np.int32, format="csr")[form.variables]
            steps = Weighted(units, sizes[form.rows])
            levels = [Weighted(zero_set(len(symmetric)).sparse, np.ones(1))]
            for degree in range(1, _DEEPEST):
                levels.append(levels[-1].moved(steps, _KEPT // 10).scaled(degree**-0.5))
                if levels[-1].sizes.max(initial=0) <= 1e-4 * steps.sizes.max():
                    break
            terms = merged(levels)
            return terms.select(terms.sizes >= 1e-4 * steps.sizes.max()).largest(_KEPT // 10)
