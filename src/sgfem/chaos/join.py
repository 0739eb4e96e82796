"""Find and compute the nonzeros of many moment matrices at once.

Two indices alpha and beta have one greatest index gamma below both, so that
alpha = gamma + p and beta = gamma + q, where p and q share no variable. A term couples
them only if their gap p + q is at most the term in every variable. So we list every way of
lowering an index by such a p, and pair the lowerings that arrive at the same gamma.

No shift is tried in vain on an index that cannot take it, which keeps the cost near the
number of nonzeros, and nothing is assumed about the shape of the sets.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.fingerprints import (
    ABSENT,
    Table,
    fingerprints,
    look_up,
    parts,
    salts,
    slot_of,
    tabulate,
)
from sgfem.chaos.index_set import IndexSet, total_degrees
from sgfem.chaos.shifts import boxes, distinct
from sgfem.chaos.translation import Rows
from sgfem.core.arrays import Array, Floats, Integers, offsets
from sgfem.core.grouping import group
from sgfem.core.kernels import kernel
from sgfem.core.memory import memory_limit, readable, require_memory
from sgfem.core.threads import spread

_BYTES_PER_LOWERING, _BYTES_PER_ENTRY = 80, 16
_SAMPLE = 200  # rows from which the number of nonzeros is estimated


class Factors(NamedTuple):
    """The univariate matrices of the terms, with an item for each nonzero exponent of a term.

    Entry (i, i + d) of a matrix is bands[base + i * width + d]. It can be nonzero only for
    d = reach, reach - step, and so on.
    """

    bands: Floats
    base: Integers
    width: Integers
    reach: Integers
    step: Integers


class Entries(NamedTuple):
    """Nonzeros, packed term after term. Those of term t are starts[t] to starts[t + 1]."""

    starts: Integers
    rows: Integers
    columns: Integers
    values: Floats


class _Gaps(NamedTuple):
    """The indices at or below some term, by rising degree, and the terms that bridge each."""

    rows: Rows
    table: Table
    degrees: Integers
    term_starts: Integers
    terms: Integers


def _gaps(terms: csr_array, factors: Factors) -> _Gaps:
    zeros = np.zeros_like(factors.reach)
    below = boxes(terms, zeros, factors.reach, zeros + 1)[0]
    bridged = boxes(terms, factors.reach % factors.step, factors.reach, factors.step)
    gaps = distinct(below)[0]
    degrees = total_degrees(gaps)
    by_degree = np.argsort(degrees, kind="stable")
    gaps = gaps[by_degree]
    table = tabulate(fingerprints(gaps))[0]
    order, starts = group(look_up(table, fingerprints(bridged[0])), gaps.shape[0])
    return _Gaps(parts(gaps), table, degrees[by_degree], starts, bridged[1][order])


@kernel
def _lower(
    indices: Rows, prints: Array, salt: Array, gaps: _Gaps, limit: int, out: tuple[Array, ...]
) -> int:
    """Count the lowerings of each index, and list them if `out` has room."""
    starts, variables, powers = indices
    slots, gap_prints = gaps.table
    top = gaps.degrees[-1]
    digits, owners, lowered_by, arrivals = out
    count = 0
    for index in range(len(prints)):
        first = second = np.uint64(0)
        gap = degree = 0
        while gap != ABSENT and count <= limit:
            if len(owners):
                owners[count], lowered_by[count] = index, gap
                arrivals[count, 0] = prints[index, 0] - first
                arrivals[count, 1] = prints[index, 1] - second
            count += 1
            # Step p like an odometer. A digit rolls over when p is no longer below a term.
            gap = ABSENT
            for entry in range(starts[index + 1] - 1, starts[index] - 1, -1):
                m = variables[entry]
                if digits[m] < powers[entry] and degree < top:
                    gap = slots[slot_of(slots, gap_prints, first + salt[m, 0], second + salt[m, 1])]
                change = 1 if gap != ABSENT else -digits[m]
                digits[m] += change
                degree += change
                first += np.uint64(change) * salt[m, 0]
                second += np.uint64(change) * salt[m, 1]
                if gap != ABSENT:
                    break
    return count


def _lowerings(indices: IndexSet, gaps: _Gaps) -> tuple[Array, Array, Array]:
    """For each lowering: the index, the gap p, and the fingerprint of gamma."""
    limit = int(memory_limit() // _BYTES_PER_LOWERING)
    given = (parts(indices.sparse), fingerprints(indices.sparse), salts(indices.variables), gaps)

    def lower(room: int) -> tuple[int, tuple[Array, Array, Array]]:
        out = (np.empty(room, np.int32), np.empty(room, np.int32), np.empty((room, 2), np.uint64))
        return _lower(*given, limit, (np.zeros(indices.variables, np.int64), *out)), out

    count = lower(0)[0]
    what = f"pairing {len(indices):,} indices by at least {readable(count)} steps"
    require_memory(_BYTES_PER_LOWERING * count, what)
    return lower(count)[1]


class _Meetings(NamedTuple):
    """The lowerings of the rows, row by row, and those of the columns, gamma by gamma."""

    row_starts: Integers
    row_gaps: Integers
    row_arrivals: Integers
    column_starts: Integers
    column_gaps: Integers
    columns: Integers


def _meetings(rows: IndexSet, columns: IndexSet, gaps: _Gaps) -> _Meetings:
    owners, lowered_by, prints = _lowerings(columns, gaps)
    table, arrivals = tabulate(prints)
    order = group(lowered_by, len(gaps.degrees))[0]
    within, starts = group(arrivals[order], len(table.prints) + 1)
    order = order[within]
    by_arrival = (starts, lowered_by[order], owners[order])
    if rows is not columns:
        owners, lowered_by, prints = _lowerings(rows, gaps)
        arrivals = look_up(table, prints)
        arrivals[arrivals == ABSENT] = len(table.prints)  # where no column arrives
    row_starts = offsets(np.bincount(owners, minlength=len(rows)))
    return _Meetings(row_starts, lowered_by, arrivals, *by_arrival)


@kernel
def _pair(
    chosen: tuple[int, int, int],
    half: bool,
    indices: Rows,
    meetings: _Meetings,
    gaps: _Gaps,
    terms: tuple[Array, ...],
    scratch: Array,
    out: Entries,
) -> None:
    """Advance out.starts past each nonzero of the chosen rows, and store it if there is room."""
    starts, variables, powers = indices
    row_starts, row_gaps, row_arrivals, column_starts, column_gaps, columns = meetings
    (gap_starts, gap_variables, gap_powers), (slots, prints), degrees, first_term, bridging = gaps
    term_starts, term_variables, bands, base, width = terms
    cursors, out_rows, out_columns, out_values = out
    gamma, gap = scratch[0], scratch[1]
    for row in range(*chosen):
        for entry in range(starts[row], starts[row + 1]):
            gamma[variables[entry]] = powers[entry]
        for lowering in range(row_starts[row], row_starts[row + 1]):
            p, arrival = row_gaps[lowering], row_arrivals[lowering]
            for entry in range(gap_starts[p], gap_starts[p + 1]):
                gamma[gap_variables[entry]] -= gap_powers[entry]
                gap[gap_variables[entry]] = gap_powers[entry]
            for partner in range(column_starts[arrival], column_starts[arrival + 1]):
                q = column_gaps[partner]
                if degrees[p] + degrees[q] > degrees[-1] or (half and q > p):
                    break
                shared = 0
                for entry in range(gap_starts[q], gap_starts[q + 1]):
                    shared |= gap[gap_variables[entry]]
                if shared:
                    continue
                first, second = prints[p, 0] + prints[q, 0], prints[p, 1] + prints[q, 1]
                both = slots[slot_of(slots, prints, first, second)] if q else p
                if both == ABSENT:
                    continue
                for entry in range(gap_starts[q], gap_starts[q + 1]):
                    gap[gap_variables[entry]] = gap_powers[entry]
                for candidate in range(first_term[both], first_term[both + 1]):
                    term = bridging[candidate]
                    value = 1.0
                    for entry in range(term_starts[term], term_starts[term + 1]):
                        m = term_variables[entry]
                        value *= bands[base[entry] + gamma[m] * width[entry] + gap[m]]
                    if value != 0:
                        place = cursors[term]
                        cursors[term] += 1
                        if len(out_values):
                            out_rows[place], out_columns[place] = row, columns[partner]
                            out_values[place] = value
                for entry in range(gap_starts[q], gap_starts[q + 1]):
                    gap[gap_variables[entry]] = 0
            for entry in range(gap_starts[p], gap_starts[p + 1]):
                gamma[gap_variables[entry]] += gap_powers[entry]
                gap[gap_variables[entry]] = 0
        for entry in range(starts[row], starts[row + 1]):
            gamma[variables[entry]] = 0


def _room(cursors: Array, size: int) -> Entries:
    return Entries(cursors, np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))


class Join:
    """The pairing of two sets through a list of terms.

    When `rows` is `columns`, only one of each two entries that mirror each other is listed.
    """

    def __init__(self, rows: IndexSet, columns: IndexSet, terms: csr_array, factors: Factors):
        gaps = _gaps(terms, factors)
        meetings = _meetings(rows, columns, gaps)
        self._rows, self._terms = rows, terms.shape[0]
        self._work = 100.0 * len(meetings.row_gaps)
        univariate = (*parts(terms)[:2], factors.bands, factors.base, factors.width)
        self._given = (rows is columns, parts(rows.sparse), meetings, gaps, univariate)

    def _run(self, start: int, stop: int, stride: int, out: Entries) -> Integers:
        scratch = np.zeros((2, self._rows.variables + 16), np.int64)
        _pair((start, stop, stride), *self._given, scratch, out)
        return out.starts

    def _count(self, start: int, stop: int, stride: int = 1) -> Integers:
        return self._run(start, stop, stride, _room(np.zeros(self._terms, np.int64), 0))

    def _estimate(self) -> float:
        """About how many entries there are, from a sample of the rows."""
        stride = len(self._rows) // _SAMPLE + 1
        return float(stride * self._count(stride // 2, len(self._rows), stride).sum())

    def entries(self) -> Entries:
        """Count the entries, refuse them if they are too many, and compute them."""
        size = len(self._rows)

        def require_room(count: float, qualifier: str = "") -> None:
            what = f"moment matrices with {qualifier}{readable(count)} entries on {size:,} indices"
            require_memory(_BYTES_PER_ENTRY * count, what)

        if size > 50 * _SAMPLE:
            require_room(self._estimate(), "about ")
        counts = dict(spread(lambda a, b: (a, self._count(a, b)), size, self._work))
        starts = offsets(sum(counts.values(), np.zeros(self._terms, np.int64)))
        require_room(starts[-1])
        out = _room(starts, starts[-1])
        cursors, ahead = {}, starts[:-1]
        for start, count in counts.items():
            cursors[start], ahead = ahead.copy(), ahead + count
        spread(lambda a, b: self._run(a, b, 1, out._replace(starts=cursors[a])), size, self._work)
        return out
