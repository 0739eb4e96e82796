"""The rough size of the chaos coefficients of a form, for deciding where to look."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sgfem.chaos.forms.form import Exponential, Form, Product, Series, Sum
from sgfem.chaos.indices.index_set import zero_set
from sgfem.chaos.indices.shifts import distinct, signed_shifts
from sgfem.chaos.indices.translation import strong_sums
from sgfem.core.arrays import Array, Floats

_KEPT = 20_000  # terms of a product
_SHIFTS, _FEW = 50_000, 30  # in all, and of a term that is always kept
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

    def normalized(self) -> "Weighted":
        """The same with squares that add up to 1."""
        return self.scaled(1 / float(np.linalg.norm(self.sizes) or 1))

    def moved(self, shifts: "Weighted", budget: int) -> "Weighted":
        """The strongest sums with the shifts, found in about `budget` moves."""
        return Weighted(*strong_sums(*self, *shifts, budget))


def merged(parts: Sequence[Weighted]) -> Weighted:
    """One list, in which the sizes of equal rows add in squares."""
    rows, numbers = distinct(sp.vstack([part.rows for part in parts], "csr"))
    squares = np.concatenate([part.sizes for part in parts]) ** 2
    return Weighted(rows, np.sqrt(np.bincount(numbers, squares, rows.shape[0])))


def shifts_of(terms: Weighted, symmetric: Array) -> Weighted:
    """The shifts that a product with these terms makes.

    A term of high degree makes very many. If all are too many, those that matter least for their
    count are left out.
    """
    sides = terms.rows.astype(float)
    sides.data = np.log(2 * sides.data // (1 + symmetric[sides.indices]) + 1)
    counts = np.exp(np.minimum(sides.sum(axis=1), 100))
    order = np.argsort(-(terms.sizes**2) / counts, kind="stable")
    affordable = order[np.cumsum(counts[order]) <= _SHIFTS]
    terms = terms.select(np.union1d(np.r_[order[:1], affordable], np.flatnonzero(counts <= _FEW)))
    rows, owners = signed_shifts(terms.rows, symmetric)
    return merged([Weighted(rows, terms.sizes[owners])])


def _size_at(form: Form, table: Floats) -> Floats:
    """The rough size of a form at each point of its table."""
    if isinstance(form, Series):
        return np.hypot.reduce(table[form.rows], initial=0)
    if isinstance(form, Exponential):
        return np.exp(np.minimum(table[form.offset] + (table[form.rows] ** 2).sum(axis=0) / 2, 100))
    sizes = [_size_at(part, table) for part in form.parts]
    return np.hypot.reduce(sizes) if isinstance(form, Sum) else np.prod(sizes, axis=0)


def leaf_squares(form: Form, table: Floats, share: Floats) -> Iterator[Floats]:
    """For each leaf in turn, the squares of its terms, summed over the points of a table.

    A term is measured against the whole function at the same point, of which the form is a
    `share`. So the variable of an insulating layer counts as much as that of the metal beside it.
    """
    if isinstance(form, Exponential):
        yield np.append(share @ share, table[form.rows] ** 2 @ share**2)
    elif isinstance(form, Product):
        for part in form.parts:
            yield from leaf_squares(part, table, share)
    else:
        size = _size_at(form, table)
        size[size == 0] = np.inf
        if isinstance(form, Series):
            yield (table[form.rows] / size) ** 2 @ share**2
        else:
            for part in form.parts:
                yield from leaf_squares(part, table, share * _size_at(part, table) / size)


def dominant_terms(form: Form, squares: Iterator[Floats], symmetric: Array) -> Weighted:
    """The largest terms of a form, given its `leaf_squares`."""

    def times(first: Weighted, second: Weighted) -> Weighted:
        return first.moved(shifts_of(second.normalized(), symmetric), 10 * _KEPT).largest(_KEPT)

    match form:
        case Series():
            return Weighted(form.terms.sparse, np.sqrt(next(squares)))
        case Sum() | Product():
            parts = [dominant_terms(part, squares, symmetric) for part in form.parts]
            return merged(parts) if isinstance(form, Sum) else functools.reduce(times, parts)
        case Exponential():
            whole, *slopes = np.sqrt(next(squares))
            units = sp.eye_array(len(symmetric), dtype=np.int32, format="csr")[form.variables]
            steps = Weighted(units, np.divide(slopes, whole or 1))
            levels = [Weighted(zero_set(len(symmetric)).sparse, np.ones(1))]
            for degree in range(1, _DEEPEST):
                levels.append(levels[-1].moved(steps, _KEPT // 10).scaled(degree**-0.5))
                if levels[-1].sizes.max(initial=0) <= 1e-4 * steps.sizes.max():
                    break
            terms = merged(levels)
            terms = terms.select(terms.sizes >= 1e-4 * min(steps.sizes.max(), 1))
            return terms.largest(_KEPT // 10).normalized().scaled(whole)
