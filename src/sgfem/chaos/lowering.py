"""List every way to write an index as gamma + p, where p is a gap, sorted by gamma."""

from typing import NamedTuple

import numpy as np

from sgfem.chaos.fingerprints import ABSENT, Table, empty_table, fingerprints, parts, salts, slot_of
from sgfem.chaos.gaps import Gaps
from sgfem.chaos.index_set import IndexSet
from sgfem.chaos.translation import Rows
from sgfem.core.arrays import Array
from sgfem.core.kernels import kernel
from sgfem.core.memory import readable, require_memory

_BYTES_PER_LOWERING = 60
_SAMPLE = 200  # indices from which the number of lowerings is estimated


class Lowerings(NamedTuple):
    """By gamma, and then by the degree of the gap. Those of gamma g begin at starts[g]."""

    starts: Array
    gammas: Array
    gaps: Array
    indices: Array


@kernel
def _lower(
    stride: int,
    given: tuple[Rows, Array, Array, Gaps],
    path: Array,
    gammas: Table,
    known: int,
    out: Array,
) -> tuple[int, int]:
    """Count the lowerings of every stride-th index, and list as many as there is room for.

    Each gamma gets a number in a table, of which `known` entries are in use.
    """
    indices, prints, salt, gaps = given
    starts, variables, powers = indices
    (slots, gap_prints), top = gaps.table, gaps.degrees[-1]
    raised, below = path[0], path[1]
    count = 0
    for index in range(stride // 2, len(prints), stride):
        # Depth first: p grows by one variable at a time, never an earlier one than the last.
        depth, entry, run, gap = 0, np.int64(starts[index]), 0, 0
        while gap != ABSENT:
            if count < len(out) and known < len(gammas.prints):
                first = prints[index, 0] - gap_prints[gap, 0]
                second = prints[index, 1] - gap_prints[gap, 1]
                slot = slot_of(gammas.slots, gammas.prints, first, second)
                if gammas.slots[slot] == ABSENT:
                    gammas.slots[slot] = known
                    gammas.prints[known, 0], gammas.prints[known, 1] = first, second
                    known += 1
                out[count, 0], out[count, 1], out[count, 2] = gammas.slots[slot], gap, index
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
    return count, known


@kernel
def _sort(listed: Array, degrees: Array, cursors: Array, out: Array) -> None:
    """A counting sort by gamma and degree. It leaves the start of each pair in `cursors`."""
    span = np.uint32(degrees[-1] + 1)
    for item in range(len(listed)):
        cursors[listed[item, 0] * span + np.uint32(degrees[listed[item, 1]] + 2)] += 1
    for key in range(2, len(cursors)):
        cursors[key] += cursors[key - 1]
    for item in range(len(listed)):
        gamma, gap, index = listed[item, 0], listed[item, 1], listed[item, 2]
        key = gamma * span + np.uint32(degrees[gap] + 1)
        at = cursors[key]
        out[0, at], out[1, at], out[2, at], cursors[key] = gamma, gap, index, at + 1


def _sorted(listed: Array, gaps: Gaps, gammas: int) -> Lowerings:
    span = int(gaps.degrees[-1]) + 1
    require_memory(4.0 * gammas * span, f"pairing indices through terms of degree {span - 1:,}")
    cursors, out = np.zeros(gammas * span + 2, np.uint32), np.empty(listed.T.shape, np.uint32)
    _sort(listed, gaps.degrees, cursors, out)
    return Lowerings(cursors[:-1:span].copy(), *out)


def lowerings(sets: list[IndexSet], gaps: Gaps) -> list[Lowerings]:
    """The lowerings of each set, with one numbering of the gammas for all."""
    givens = [(parts(s.sparse), fingerprints(s.sparse), salts(s.variables), gaps) for s in sets]
    path = np.zeros((2, gaps.degrees[-1] + 1), np.int64)
    nowhere = (path, empty_table(0), 0, np.empty((0, 3), np.uint32))
    strides = [len(indices) // _SAMPLE + 1 for indices in sets]
    counts = [n * _lower(n, given, *nowhere)[0] * 6 // 5 for n, given in zip(strides, givens)]
    room = sum(map(len, sets)) + 1  # for gammas; enough if the sets are downward closed
    while True:  # Twice, if a guess fell short.
        what = f"pairing {len(sets[0]):,} indices in about {readable(sum(counts))} ways"
        require_memory(_BYTES_PER_LOWERING * sum(counts), what)
        gammas, known = empty_table(room), 0
        lists = [np.empty((count, 3), np.uint32) for count in counts]
        for number, (given, out) in enumerate(zip(givens, lists)):
            counts[number], known = _lower(1, given, path, gammas, known, out)
        if known < room and all(count <= len(out) for count, out in zip(counts, lists)):
            return [_sorted(out[:count], gaps, known) for count, out in zip(counts, lists)]
        room = sum(counts) + 1
