"""The operator as a sum of Kronecker products G_t (x) A_t, never assembled."""

import copy
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.moments.join import Couplings
from sgfem.core.arrays import Array, Floats, Integers, narrowed, offsets, ramps
from sgfem.core.grouping import group
from sgfem.core.kernels import kernel
from sgfem.core.simd import LANES, aligned_zeros, fma, gather, item, load, minus, splat, store
from sgfem.core.threads import spread

_ABREAST = 4  # terms that share one pass over a row


class MatrixStack(NamedTuple):
    """Sparse matrices with one pattern: `values` has a row per nonzero and a column per matrix."""

    starts: Integers
    columns: Integers
    values: Floats

    def weighted(self, weights: Floats) -> csr_array:
        """The linear combination of the matrices."""
        size = len(self.starts) - 1
        values = self.values[:, 0] * weights[0] if len(weights) == 1 else self.values @ weights
        return csr_array((values, self.columns, narrowed(self.starts)), (size, size))

    def transposed(self) -> "MatrixStack":
        """The transpose of each."""
        shape = (len(self.starts) - 1,) * 2
        places = csr_array((np.arange(len(self.columns)), self.columns, self.starts), shape)
        places = places.T.tocsr()
        starts, columns = places.indptr.astype(np.int64), places.indices.astype(np.int32)
        return MatrixStack(starts, columns, self.values[places.data])


@kernel
def _multiply(
    rows: Array,
    stack: MatrixStack,
    plan: tuple[Array, ...],
    diffusive: bool,
    u: Floats,
    scratch: tuple[Floats, Floats],
    out: Floats,
) -> None:
    starts, columns, values = stack
    blocks, terms, first, slots, moments, targets = plan
    work, totals = scratch
    count, width = values.shape[1], u.shape[1]
    for row in rows:
        # This row of A_t u, for each term t and each block of modes that G_t reads.
        for batch in range(len(blocks)):
            block, at = item(blocks, batch), _ABREAST * batch
            t0, t1 = item(terms, at), item(terms, at + 1)
            t2, t3 = item(terms, at + 2), item(terms, at + 3)
            sum0 = sum1 = sum2 = sum3 = splat(0.0)
            level = load(u, row * width + block) if diffusive else splat(0.0)
            for k in range(starts[row], starts[row + 1]):
                modes = minus(load(u, item(columns, k) * width + block), level)
                sum0 = fma(splat(item(values, k * count + t0)), modes, sum0)
                sum1 = fma(splat(item(values, k * count + t1)), modes, sum1)
                sum2 = fma(splat(item(values, k * count + t2)), modes, sum2)
                sum3 = fma(splat(item(values, k * count + t3)), modes, sum3)
            store(work, LANES * at, sum0)
            store(work, LANES * (at + 1), sum1)
            store(work, LANES * (at + 2), sum2)
            store(work, LANES * (at + 3), sum3)
        # Then all the G_t at once, while that is in the cache.
        for batch in range(len(first) - 1):
            sum0 = splat(0.0)
            for at in range(item(first, batch), item(first, batch + 1), LANES):
                sum0 = fma(load(moments, at), gather(work, slots, at), sum0)
            store(totals, LANES * batch, sum0)
        for mode in range(len(targets)):
            out[row, mode] += item(totals, item(targets, mode))


def expanded_cost(rows: float, nonzeros: float, batches: float, couplings: float) -> float:
    """Processor cycles for one product."""
    return 10 * nonzeros * batches + 3 * rows * couplings


def _abreast(couplings: Couplings, slots: Integers, modes: int) -> tuple[Array, ...]:
    """The rows of the G_t together, in batches of eight rows of like length, one to a lane."""
    order, starts = group(couplings.rows, modes)
    lengths = np.diff(starts)
    longest_first = np.argsort(-lengths, kind="stable")
    first, targets = offsets(LANES * lengths[longest_first[::LANES]]), np.argsort(longest_first)
    places = np.repeat(first[targets // LANES] + targets % LANES, lengths) + LANES * ramps(lengths)
    sources, moments = np.zeros(first[-1], np.uint32), aligned_zeros(first[-1])
    sources[places], moments[places] = slots[order], couplings.values[order]
    return first, sources, moments, targets


class ExpandedPart:
    """The sum over t of G_t (x) A_t, with the A_t in a stack and the G_t as couplings.

    If the A_t are `diffusive`, they are zero on constants and act on differences of u. Then a high
    level of u in a good conductor causes no rounding.
    """

    def __init__(
        self, stack: MatrixStack, couplings: Couplings, modes: int, diffusive: bool = False
    ) -> None:
        self._diffusive = diffusive
        count = stack.values.shape[1]
        block, lane = np.divmod(couplings.columns.astype(np.int64), LANES)
        pairs, pair_of = np.unique(block * count + couplings.terms, return_inverse=True)
        blocks, lengths = np.unique(pairs // count, return_counts=True)
        batches = -(-lengths // _ABREAST)
        places = np.repeat(_ABREAST * offsets(batches)[:-1], lengths) + ramps(lengths)
        terms = np.zeros(_ABREAST * batches.sum(), np.int32)
        terms[places] = pairs % count
        blocks = np.repeat(LANES * blocks, batches)
        self._plan = (blocks, terms, *_abreast(couplings, LANES * places[pair_of] + lane, modes))
        self._stack, self._rows = stack, np.flatnonzero(np.diff(stack.starts))
        self.cost = expanded_cost(len(self._rows), len(stack.columns), len(blocks), len(lane))

    def transposed(self) -> "ExpandedPart":
        """The same with each A_t transposed. The G_t are symmetric."""
        other = copy.copy(self)
        other._stack, other._diffusive = self._stack.transposed(), False
        other._rows = np.flatnonzero(np.diff(other._stack.starts))
        return other

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of u to out."""

        def task(start: int, stop: int) -> None:
            work = aligned_zeros(LANES * len(self._plan[1]) + 1), aligned_zeros(out.shape[1])
            _multiply(
                self._rows[start:stop], self._stack, self._plan, self._diffusive, u, work, out
            )

        spread(task, len(self._rows), self.cost)
