"""The residual of a low-rank block vector. Its own rank is high, so it is never formed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sgfem.core.arrays import Array, Floats
from sgfem.galerkin.low_rank.block import Factors, LowRank
from sgfem.galerkin.operators.kronecker import KroneckerSum
from sgfem.galerkin.thin_blocks import inner_products, tall_product, widened

_PROBES = 8


@dataclass(frozen=True)
class Residual:
    """The load less the image of a sum of products. It can be multiplied from either side."""

    operator: KroneckerSum
    load: LowRank
    products: tuple[Factors, ...] = ()

    __array_ufunc__ = None  # An array on the left leaves the product to `__rmatmul__`.

    @classmethod
    def of(cls, operator: KroneckerSum, load: LowRank, u: LowRank) -> "Residual":
        """The image of the mean is taken off at once, so that its level rounds nothing later."""
        products = ((u.basis[:, 1:], u.weights[1:].T),) if u.rank > 1 else ()
        if not u.basis[:, 0].any():
            return cls(operator, load, products)
        images, weights = np.zeros((len(operator.terms), len(u))), [load.weights]
        for image, (g, a) in zip(images, operator.terms):
            image[a.rows] = a.times(u.basis[a.rows, 0])
            weights.append(-g.whole(u.weights[:1].T).T)
        rest = LowRank.of((load.basis, images.T), np.vstack(weights), u.zero)
        return cls(operator, rest, products)

    def less(self, basis: Floats, coefficients: Floats) -> "Residual":
        """The residual after a correction by basis @ coefficients.T"""
        return Residual(self.operator, self.load, (*self.products, (basis, coefficients)))

    def __matmul__(self, probe: Floats) -> Floats:
        """Combinations of the columns."""
        wide = widened(probe)
        out = tall_product(self.load.basis, self.load.weights @ wide)
        if self.products:
            self.operator.add_sketch(self.products, -wide, out)
        return out[:, : probe.shape[1]]

    def tested(self, tests: Floats, projected: Sequence[Floats] | None = None) -> Floats:
        """The transpose times some spatial vectors: a row per index, and a column for each.

        `projected` has the matrices between the basis of each product and those, if they are known.
        """
        out = self.load.weights.T @ inner_products(self.load.basis, tests)
        if projected is None:
            projected = [self._between(basis, tests) for basis, _ in self.products]
        for smalls, (_, x) in zip(projected, self.products):
            for small, (g, _) in zip(smalls, self.operator.terms):
                out[g.rows] -= g.times(x[g.rows] @ small)
        return out

    def _between(self, left: Floats, right: Floats) -> Floats:
        """The matrices are symmetric, so they are applied to the side with fewer columns."""
        if left.shape[1] < right.shape[1]:
            return self.operator.projected(right, left).transpose(0, 2, 1)
        return self.operator.projected(left, right)

    def __rmatmul__(self, weights: Array) -> Floats:
        """A combination of the rows. It is quick where the weights are constant but for a few."""
        out = weights @ self.load.basis @ self.load.weights
        for g, a in self.operator.terms:
            image = a.times(weights[a.rows])
            used = np.flatnonzero(image)
            rows = used if isinstance(a.rows, slice) else a.rows[used]
            for basis, x in self.products:
                out[g.rows] -= g.times((x @ (image[used] @ basis[rows]))[g.rows, None])[:, 0]
        return out


def row_sums(weights: Array, residual: Floats | Residual) -> Floats:
    """weights @ residual, for either kind."""
    if isinstance(residual, Residual):
        return weights @ residual
    rows = np.flatnonzero(weights)
    return weights[rows] @ residual[rows] if 8 * len(rows) < len(weights) else weights @ residual


def leftover_bound(free: Array, residual: Floats | Residual) -> Floats:
    """For each index, about the sum of the sizes of the free entries. An array is overwritten."""
    if not isinstance(residual, Residual):
        return free @ np.abs(residual, out=residual)
    count = residual.load.shape[1]
    probe = np.random.default_rng(0).standard_normal((count, _PROBES))
    return np.full(count, (free @ np.abs(residual @ probe)).mean())


def largest_columns(residual: Floats | Residual) -> Floats:
    """Columns, or combinations of them, among which are about the largest."""
    return residual.load.basis if isinstance(residual, Residual) else residual
