"""Compile a form into a program that multiplies a chaos expansion by it, at a point.

A program is a list of steps on numbered slots. Each step sets one slot to a sum of
value * coefficient * slot, where the coefficients are numbers that depend on x. A product
passes through the larger index sets that hold its partial products, so the result is
exactly the Galerkin projection, while the product is never multiplied out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.forms.form import Exponential, Form, Product, Series, Sum, is_polynomial
from sgfem.chaos.forms.support import reach, truncated, variables_in
from sgfem.chaos.indices.fingerprints import ABSENT
from sgfem.chaos.indices.index_set import IndexSet, positions, rows_within, subset
from sgfem.chaos.indices.shifts import downward_closure
from sgfem.chaos.moments.matrices import couplings
from sgfem.core.arrays import Array, Floats, Integers, offsets
from sgfem.core.grouping import group
from sgfem.core.simd import padded
from sgfem.galerkin.operators.exponential import Links, TriangularFactors

_ONE = 0  # the coefficient that is always 1; the rows of the form's table come next


class Steps(NamedTuple):
    """Step s sets slot targets[s] from the summands starts[s] to starts[s + 1]."""

    targets: Integers
    starts: Integers
    sources: Integers
    coefficients: Integers
    values: Floats


@dataclass(frozen=True)
class Program:
    """Steps that read an expansion from slot 0 on and leave the product from slot `result` on."""

    steps: Steps
    slots: int
    result: int
    inputs: int
    outputs: int
    table_rows: int
    exponentials: tuple[TriangularFactors, ...]

    @property
    def coefficient_count(self) -> int:
        """How many coefficients a point has."""
        return 1 + self.table_rows + sum(factors.count for factors in self.exponentials)

    def coefficients(self, table: Floats) -> Floats:
        """The coefficients at the points of the form's table, one row per point."""
        derived = [factors.coefficients(table) for factors in self.exponentials]
        rows = np.vstack([np.ones(table.shape[1]), table[: self.table_rows], *derived])
        return np.ascontiguousarray(rows.T)


class _Stored(NamedTuple):
    """An expansion in consecutive slots."""

    indices: IndexSet
    first: int


class _Summands(NamedTuple):
    """Contributions to an expansion that has no slots yet, by position in its index set."""

    positions: Array
    sources: Array
    coefficients: Array
    values: Array


def _joined(pieces: Sequence[_Summands]) -> _Summands:
    return _Summands(*map(np.concatenate, zip(*pieces)))


def _copied(source: _Stored, target: IndexSet, coefficient: int = _ONE) -> _Summands:
    found = positions(target, source.indices)
    own = np.flatnonzero(found != ABSENT)
    return _Summands(
        own, source.first + found[own], np.full(len(own), coefficient), np.ones(len(own))
    )


def _table_rows(form: Form) -> int:
    if isinstance(form, Sum | Product):
        return max(map(_table_rows, form.parts))
    return 1 + int(form.rows.max(initial=form.offset if isinstance(form, Exponential) else 0))


class Half(NamedTuple):
    """Only the lower or the upper factor of each exponential, with its mean.

    Halves of one form with the same `degrees` have the same coefficients.
    """

    lower: bool
    degrees: Integers


class _Compiler:
    def __init__(
        self, germs: Sequence[Germ], inputs: int, table_rows: int, half: Half | None
    ) -> None:
        self.germs, self.half = germs, half
        self.slots = padded(inputs)
        self.next_coefficient = 1 + table_rows
        self.exponentials: list[TriangularFactors] = []
        self.stages: list[tuple[Array, ...]] = []

    def emit(self, targets: Array, summands: _Summands) -> None:
        """Add one step per target. The positions of the summands count these steps."""
        order, starts = group(summands.positions, len(targets))
        self.stages.append((targets, np.diff(starts), *(part[order] for part in summands[1:])))

    def store(self, summands: _Summands, indices: IndexSet) -> _Stored:
        first = self.slots
        self.emit(first + np.arange(len(indices)), summands)
        self.slots += padded(len(indices))
        return _Stored(indices, first)

    def multiply(self, form: Form, source: _Stored, target: IndexSet) -> _Summands:
        match form:
            case Series():
                found = couplings(target, source.indices, form.terms.sparse, self.germs)
                coefficients = 1 + form.rows[found.terms]
                return _Summands(
                    found.rows, source.first + found.columns, coefficients, found.values
                )
            case Sum():
                return _joined([self.multiply(part, source, target) for part in form.parts])
            case Product():
                return self.chain(form.parts, source, target)
            case Exponential():
                return self.exponential(form, source, target)

    def transient_state(
        self, first: Form, near: IndexSet, others: Sequence[Form], far: IndexSet
    ) -> IndexSet:
        """The indices that `first` reaches from one end, and from which the others can reach `far`.

        They keep the degree of each variable that they do not depend on.
        """
        reached = reach(first, near, self.germs)
        moved = np.any([variables_in(form, reached.variables) for form in others], axis=0)
        kept = rows_within(reached.sparse, np.where(moved, np.inf, far.max_degrees()))
        return subset(reached, kept) if 0 < len(kept) < len(reached) else reached

    def chain(self, factors: Sequence[Form], source: _Stored, target: IndexSet) -> _Summands:
        """Grow the smaller end by one factor, until the two ends meet."""
        first, *others = sorted(factors, key=is_polynomial, reverse=True)
        if not others:
            return self.multiply(first, source, target)
        if len(source.indices) <= len(target):
            between = self.transient_state(first, source.indices, others, target)
            product = self.store(self.multiply(first, source, between), between)
            return self.chain(others, product, target)
        between = self.transient_state(first, target, others, source.indices)
        return self.multiply(
            first, self.store(self.chain(others, source, between), between), target
        )

    def exponential(self, form: Exponential, source: _Stored, target: IndexSet) -> _Summands:
        down, up = (not self.half.lower, self.half.lower) if self.half else (True, True)
        below = downward_closure(source.indices if down else target)
        above = below if self.half or target is source.indices else downward_closure(target)
        degrees = np.maximum(below.max_degrees(), above.max_degrees())
        factors = TriangularFactors(form, self.half.degrees if self.half else degrees, self.germs)
        base = self.next_coefficient
        self.exponentials.append(factors)
        self.next_coefficient += factors.count
        work = self.store(_copied(source, below), below)
        if down:
            self.sweep(work, factors.links(below), base, downward=True)
        if above is not below:
            work = self.store(_copied(work, above), above)
        if up:
            self.sweep(work, factors.links(above), base, downward=False)
        return _copied(work, target, base)

    def sweep(self, work: _Stored, links: Links, base: int, downward: bool) -> None:
        """Apply every L^T, or every L, in place: a slot is read before it is overwritten."""
        size, top = len(work.indices), links.high.max(initial=0)
        written, read = (links.lower, links.upper) if downward else (links.upper, links.lower)
        turn = links.variable.astype(np.int64) * (top + 1)
        turn += links.low if downward else top - links.high
        steps, step_of = np.unique(turn * size + written, return_inverse=True)
        targets = work.first + steps % size
        pieces = [_Summands(step_of, work.first + read, base + links.coefficient, links.value)]
        if downward:
            lowest = np.flatnonzero(steps // size % (top + 1) == 0)
            ones = np.ones(len(lowest))
            pieces.append(_Summands(lowest, targets[lowest], _ONE * lowest, ones))
        self.emit(targets, _joined(pieces))


def compile_form(
    form: Form, rows: IndexSet, columns: IndexSet, germs: Sequence[Germ], half: Half | None = None
) -> Program:
    """The program that takes an expansion on `columns` to its product with the form, on `rows`."""
    table_rows = _table_rows(form)
    form = truncated(form, rows.max_degrees() + columns.max_degrees())
    compiler = _Compiler(germs, len(columns), table_rows, half)
    result = compiler.store(compiler.multiply(form, _Stored(columns, 0), rows), rows)
    targets, counts, sources, coefficients, values = map(np.concatenate, zip(*compiler.stages))
    narrow = [part.astype(np.int32) for part in (targets, sources, coefficients)]
    steps = Steps(narrow[0], offsets(counts), narrow[1], narrow[2], values)
    exponentials = tuple(compiler.exponentials)
    return Program(
        steps, compiler.slots, result.first, len(columns), len(rows), table_rows, exponentials
    )
