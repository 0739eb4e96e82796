"""The gaps between indices that a list of terms can bridge, and the ways to lower by them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.fingerprints import (
    ABSENT,
    Table,
    fingerprints,
    look_up,
    parts,
    representatives,
    salts,
    slot_of,
    tabulate,
)
from sgfem.chaos.index_set import IndexSet, total_degrees
from sgfem.chaos.shifts import boxes
from sgfem.chaos.translation import Rows
from sgfem.core.arrays import Array, Floats, Integers, offsets, ramps
from sgfem.core.grouping import group
from sgfem.core.kernels import kernel
from sgfem.core.memory import readable, require_memory

_BYTES_PER_LOWERING = 80
_SAMPLE = 200  # indices from which the number of lowerings is estimated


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


class Gaps(NamedTuple):
    """The indices at or below some term, by rising degree."""

    rows: Rows
    table: Table
    degrees: Integers


class Bridges(NamedTuple):
    """The pairs of a gap and a term that bridges it, gap by gap, each with its factors.

    Above an index gamma, a factor is bands[base + gamma[variable] * width].
    """

    starts: Array
    terms: Array
    factor_starts: Array
    variables: Array
    base: Array
    width: Array
    bands: Floats


def _entries_of(starts: Integers, rows: Integers) -> tuple[Integers, Integers]:
    """The lengths of some rows of a sparse matrix, and the positions of their entries."""
    lengths = starts[rows + 1] - starts[rows]
    return lengths, np.repeat(starts[rows], lengths) + ramps(lengths)


def gaps_of(terms: csr_array, factors: Factors) -> tuple[Gaps, Bridges]:
    """Every gap, and what bridges it."""
    zeros = np.zeros_like(factors.reach)
    below, owners = boxes(terms, zeros, factors.reach, zeros + 1)
    prints, degrees = fingerprints(below), total_degrees(below)
    one = representatives(*tabulate(prints))
    one = one[np.argsort(degrees[one], kind="stable")]
    rows, table = below[one], tabulate(prints[one])[0]
    rows.eliminate_zeros()

    factor = _entries_of(terms.indptr, owners)[1]
    misfits = (factors.reach[factor] - below.data) % factors.step[factor]
    fitting = np.flatnonzero(np.diff(offsets(misfits)[below.indptr]) == 0)
    order, starts = group(look_up(table, prints[fitting]), len(one))
    lengths, entries = _entries_of(below.indptr, fitting[order])
    factor = factor[entries]
    narrow = (starts, owners[fitting[order]], offsets(lengths), below.indices[entries])
    wide = (factors.base[factor] + below.data[entries], factors.width[factor])
    arrays = [part.astype(np.uint32) for part in narrow] + [part.astype(np.uint64) for part in wide]
    return Gaps(parts(rows), table, degrees[one]), Bridges._make([*arrays, factors.bands])


@kernel
def _lower(
    stride: int, indices: Rows, prints: Array, salt: Array, gaps: Gaps, out: tuple[Array, ...]
) -> int:
    """Count the lowerings of every stride-th index, and list as many as there is room for."""
    starts, variables, powers = indices
    (slots, gap_prints), top = gaps.table, gaps.degrees[-1]
    raised, below, owners, lowered_by, arrivals = out
    count = 0
    for index in range(stride // 2, len(prints), stride):
        # Depth first: p grows by one variable at a time, never an earlier one than the last.
        depth, entry, run, gap = 0, starts[index], 0, 0
        while gap != ABSENT:
            at = min(count, len(owners) - 1)
            owners[at], lowered_by[at] = index, gap
            arrivals[at, 0] = prints[index, 0] - gap_prints[gap, 0]
            arrivals[at, 1] = prints[index, 1] - gap_prints[gap, 1]
            count += 1
            current, gap = gap, ABSENT
            while gap == ABSENT and depth >= 0:
                if depth == top or entry == starts[index + 1]:
                    depth -= 1
                    entry, run, current = raised[depth] + 1, 0, below[depth]
                    continue
                if run < powers[entry]:
                    first = gap_prints[current, 0] + salt[variables[entry], 0]
                    second = gap_prints[current, 1] + salt[variables[entry], 1]
                    gap = slots[slot_of(slots, gap_prints, first, second)]
                if gap == ABSENT:
                    entry, run = entry + 1, 0
                else:
                    raised[depth], below[depth] = entry, current
                    depth, run = depth + 1, run + 1
    return count


def lowerings(indices: IndexSet, gaps: Gaps) -> tuple[Array, Array, Array]:
    """Every way to write an index as gamma + p: the index, the gap p, and gamma's fingerprint."""
    given = (parts(indices.sparse), fingerprints(indices.sparse), salts(indices.variables), gaps)
    path = np.zeros((2, gaps.degrees[-1] + 1), np.int64)

    def lower(stride: int, room: int) -> tuple[int, tuple[Array, Array, Array]]:
        what = f"pairing {len(indices):,} indices in about {readable(room)} ways"
        require_memory(_BYTES_PER_LOWERING * room, what)
        out = (np.empty(room, np.int32), np.empty(room, np.int32), np.empty((room, 2), np.uint64))
        return _lower(stride, *given, (*path, *out)), out

    stride = len(indices) // _SAMPLE + 1
    count, out = lower(1, int(1.2 * stride * lower(stride, 1)[0]) + 1)
    if count > len(out[0]):
        count, out = lower(1, count)
    return out[0][:count], out[1][:count], out[2][:count]
