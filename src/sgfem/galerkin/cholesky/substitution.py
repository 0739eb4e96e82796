"""Forward and back substitution with a Cholesky factor, for a block of right-hand sides.

A panel of the factor is read once for several slabs, which are vectors of right-hand sides. Its
four unknowns stay in registers while its rows pass.
"""

from typing import Any

from sgfem.core.arrays import Floats, Integers
from sgfem.core.kernels import inline, kernel
from sgfem.core.simd import LANES, fma, item, load, prefetch, splat, store, times
from sgfem.galerkin.cholesky.supernodes import PANEL, Supernodes

_SLABS, _PER_SLAB = 6, 12  # the most that go through the factor together; entries a row for each
_AHEAD = 12  # rows of a block vector that are on their way into the cache


def scratch_shape(structure: Supernodes) -> tuple[int, int]:
    """A row for each slab, with room for the columns that fill up the last panel.

    A very sparse factor is cheaper to read again than several slabs are to keep in the cache.
    """
    size = len(structure.unknowns)
    return min(-(-int(structure.offsets[-1]) // (_PER_SLAB * size)), _SLABS), LANES * (size + PANEL)


@inline
def _at(values: Floats, offset: int) -> Any:
    return splat(item(values, offset))


@inline
def _forward(values: Floats, at: int, rows: Integers, x: Floats, slab: int, own: int) -> None:
    x0 = times(_at(values, at), load(x, own))
    x1 = times(_at(values, at + 5), fma(_at(values, at + 4), x0, load(x, own + LANES)))
    x2 = fma(_at(values, at + 8), x0, load(x, own + 2 * LANES))
    x2 = times(_at(values, at + 10), fma(_at(values, at + 9), x1, x2))
    x3 = fma(_at(values, at + 12), x0, load(x, own + 3 * LANES))
    x3 = fma(_at(values, at + 14), x2, fma(_at(values, at + 13), x1, x3))
    x3 = times(_at(values, at + 15), x3)
    store(x, own, x0)
    store(x, own + LANES, x1)
    store(x, own + 2 * LANES, x2)
    store(x, own + 3 * LANES, x3)
    at += PANEL * PANEL
    for i in range(len(rows)):
        row = slab + LANES * item(rows, i)
        total = fma(_at(values, at + 1), x1, fma(_at(values, at), x0, load(x, row)))
        store(x, row, fma(_at(values, at + 3), x3, fma(_at(values, at + 2), x2, total)))
        at += PANEL


@inline
def _backward(values: Floats, at: int, rows: Integers, x: Floats, slab: int, own: int) -> None:
    x0, x1 = load(x, own), load(x, own + LANES)
    x2, x3 = load(x, own + 2 * LANES), load(x, own + 3 * LANES)
    for i in range(len(rows) - 1, -1, -1):
        known, entry = load(x, slab + LANES * item(rows, i)), at + PANEL * (PANEL + i)
        x0 = fma(_at(values, entry), known, x0)
        x1 = fma(_at(values, entry + 1), known, x1)
        x2 = fma(_at(values, entry + 2), known, x2)
        x3 = fma(_at(values, entry + 3), known, x3)
    x3 = times(_at(values, at + 15), x3)
    x2 = times(_at(values, at + 10), fma(_at(values, at + 14), x3, x2))
    x1 = fma(_at(values, at + 9), x2, fma(_at(values, at + 13), x3, x1))
    x1 = times(_at(values, at + 5), x1)
    x0 = fma(_at(values, at + 8), x2, fma(_at(values, at + 12), x3, x0))
    x0 = times(_at(values, at), fma(_at(values, at + 4), x1, x0))
    store(x, own, x0)
    store(x, own + LANES, x1)
    store(x, own + 2 * LANES, x2)
    store(x, own + 3 * LANES, x3)


@kernel
def substitute(
    structure: Supernodes, values: Floats, b: Floats, left: int, x: Floats, out: Floats
) -> None:
    """Solve for the columns of b from `left` on, a slab for each row of the scratch array x."""
    unknowns, firsts, starts, rows, _, _ = structure
    width, (slabs, length) = b.shape[1], x.shape
    for i in range(len(unknowns)):
        ahead = unknowns[min(i + _AHEAD, len(unknowns) - 1)] * width + left
        for slab in range(slabs):
            prefetch(b, ahead + LANES * slab)
            given = load(b, unknowns[i] * width + left + LANES * slab)
            store(x, slab * length + LANES * i, given)
    for slab in range(slabs):  # An earlier solve may have left a NaN there.
        for i in range(LANES * len(unknowns), length):
            x[slab, i] = 0.0
    at = 0
    for node in range(len(firsts) - 1):
        first, count = firsts[node], firsts[node + 1] - firsts[node]
        for column in range(0, count, PANEL):
            below = rows[starts[node] + min(column + PANEL, count) : starts[node + 1]]
            for slab in range(0, slabs * length, length):
                _forward(values, at, below, x, slab, slab + LANES * (first + column))
            at += PANEL * (PANEL + len(below))
    for node in range(len(firsts) - 2, -1, -1):
        first, count = firsts[node], firsts[node + 1] - firsts[node]
        for column in range((count - 1) // PANEL * PANEL, -1, -PANEL):
            below = rows[starts[node] + min(column + PANEL, count) : starts[node + 1]]
            at -= PANEL * (PANEL + len(below))
            for slab in range(0, slabs * length, length):
                _backward(values, at, below, x, slab, slab + LANES * (first + column))
    for i in range(len(unknowns)):
        ahead = unknowns[min(i + _AHEAD, len(unknowns) - 1)] * width + left
        for slab in range(slabs):
            prefetch(out, ahead + LANES * slab)
            found = load(x, slab * length + LANES * i)
            store(out, unknowns[i] * width + left + LANES * slab, found)
