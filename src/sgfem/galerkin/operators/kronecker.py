"""The operator as a short sum of Kronecker products G (x) A, applied to low-rank block vectors."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.moments.join import Couplings
from sgfem.core.arrays import Floats, batches
from sgfem.galerkin.low_rank.block import Factors, LowRank
from sgfem.galerkin.thin_blocks import (
    Rows,
    Spatial,
    aligned_empty,
    inner_products,
    tall_product,
    used_rows,
    widened,
)

_STACKED = 3 << 20  # entries of the blocks that share one pass over a basis


@dataclass(frozen=True)
class Stochastic:
    """A symmetric matrix G on the `rows` that it uses, as a function of columns on those rows.

    `mean` is its entry for the zero index, and `cost` the processor cycles for a column.
    """

    rows: Rows
    size: int
    times: Callable[[Floats], Floats]
    mean: float
    cost: float

    def scaled(self, factor: float) -> "Stochastic":
        """The matrix times a number."""
        return replace(self, times=lambda x: factor * self.times(x), mean=factor * self.mean)

    def whole(self, x: Floats) -> Floats:
        """G x, on all the rows."""
        out = np.zeros(x.shape)
        out[self.rows] = self.times(x[self.rows])
        return out


def stochastic_matrices(found: Couplings, terms: int, size: int, zero: int) -> list[Stochastic]:
    """The G of each term."""
    rows = found.terms.astype(np.int64) * size + found.rows
    stacked = csr_array((found.values, (rows, found.columns)), (terms * size, size))
    matrices = [stacked[term * size : (term + 1) * size] for term in range(terms)]
    return [
        Stochastic(used, own.shape[0], own.__matmul__, float(matrix[zero, zero]), own.nnz)
        for matrix, (used, own) in zip(matrices, map(used_rows, matrices))
    ]


@dataclass(frozen=True)
class KroneckerSum:
    """The sum of G (x) A over some pairs. It is a `Part` of an operator on `count` indices."""

    terms: Sequence[tuple[Stochastic, Spatial]]
    count: int

    @property
    def cost(self) -> float:
        """About how many processor cycles a product with a full block vector takes."""
        return sum(0.4 * a.nonzeros * g.size + a.size * g.cost for g, a in self.terms)

    def _runs(self, width: int) -> Iterator[tuple[Rows, list[tuple[Stochastic, Spatial]]]]:
        """The terms in order, with neighbours on all the rows together while memory allows."""
        for whole, group in groupby(self.terms, lambda term: isinstance(term[1].rows, slice)):
            own = list(group)
            for some in batches(len(own), _STACKED // (own[0][1].size * width) if whole else 1):
                yield own[some.start][1].rows, own[some]

    def projected(self, basis: Floats, columns: Floats) -> Floats:
        """basis.T @ A @ columns for each A, along the first axis."""
        if columns.shape[1] == 1:
            found = [a.times(columns[a.rows, 0]) @ basis[a.rows] for _, a in self.terms]
            return np.array(found)[:, :, None]
        return self.projected_on([basis], columns)[0]

    def projected_on(self, bases: Sequence[Floats], columns: Floats) -> list[Floats]:
        """The same for several bases, from one product with each A."""
        found: list[list[Floats]] = [[] for _ in bases]
        wide = widened(columns)
        for rows, terms in self._runs(wide.shape[1]):
            own = wide[rows]
            images = aligned_empty(len(terms), *own.shape)
            for (_, a), image in zip(terms, images):
                a.image(own, image)
            for basis, smalls in zip(bases, found):
                smalls.extend(inner_products(basis[rows], images))
        return [np.array(smalls)[:, :, : columns.shape[1]] for smalls in found]

    def add_sketch(self, products: Sequence[Factors], probe: Floats, out: Floats) -> None:
        """Add the image of a sum of products, times a probe. Both have the width of a block."""
        for rows, terms in self._runs(probe.shape[1]):
            moved = [(g.rows, g.times(probe[g.rows])) for g, _ in terms]
            first, *others = (
                tall_product(v[rows], np.array([x[used].T @ own for used, own in moved]))
                for v, x in products
            )
            for (_, a), block in zip(terms, sum(others, first)):
                a.add(block, out)

    def between(self, left: Factors, right: Factors) -> float:
        """left . A right"""
        total = 0.0
        for small, (g, _) in zip(self.projected(left[0], right[0]), self.terms):
            total += float(np.vdot(left[1][g.rows] @ small, g.times(right[1][g.rows])))
        return total

    def energy(self, u: LowRank) -> float:
        """The root of u . A u"""
        if u.energy is not None:
            return u.energy
        return math.sqrt(max(self.between(u.factors, u.factors), 0))

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of a full block vector to out."""
        for g, a in self.terms:
            moved = np.zeros((a.size, out.shape[1]))
            moved[:, : self.count] = g.whole(u[a.rows, : self.count].T).T
            a.add(moved, out)
