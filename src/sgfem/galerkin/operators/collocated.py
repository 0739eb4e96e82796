"""A term whose datum depends on u, applied at quadrature points in x and at nodes in y."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from sgfem.chaos.expansions.collocation import Collocation
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.memory import memory_limit

_BATCH, _NARROWEST = 1 << 17, 8  # values at once, and the fewest nodes
_CYCLES = 60  # for one value
_KEPT = 1 / 10  # the share of the memory in which a linearization may keep its factors

# From u at the points for some nodes, and whether the derivative in u is wanted too, to the datum.
Pointwise = Callable[[Floats, slice, bool], tuple[Floats, Floats | None]]


@dataclass(frozen=True)
class PointMatrices:
    """From the unknowns in `rows` to the points: u, and a block for each row of an operator.

    The tests have the weights in them. A load has no trials.
    """

    rows: Integers
    values: csr_array
    tests: csr_array
    trials: csr_array | None
    ignores_level: bool
    on_boundary: bool

    @cached_property
    def summed(self) -> csr_array:
        """From the points back to the unknowns: the transpose of the tests."""
        return self.tests.T.tocsr()

    @cached_property
    def alone(self) -> "PointMatrices":
        """The same for block vectors that have no other rows."""
        return replace(self, rows=np.arange(len(self.rows)))

    @cached_property
    def _factors(self) -> tuple[csr_array, csr_array]:
        right = [self.values] * (self.tests.shape[0] // self.values.shape[0])
        if self.trials is None:
            return self.summed, vstack(right, "csr")
        return vstack([self.tests] * 2).T.tocsr(), vstack([*right, self.trials], "csr")

    def assembled(self, slopes: Floats, datum: Floats, size: int) -> csr_array:
        """The matrix of (slopes * u + datum * trial of u) . test of v, on all `size` unknowns."""
        (left, right), starts = self._factors, np.zeros(size + 1, np.int64)
        weights = np.append(slopes, np.tile(datum, len(slopes)))[left.indices]
        own = csr_array((left.data * weights, left.indices, left.indptr), left.shape) @ right
        starts[self.rows + 1] = np.diff(own.indptr)
        return csr_array((own.data, self.rows[own.indices], starts.cumsum()), (size, size))


@dataclass(frozen=True)
class CollocatedPart:
    """The sum of datum(u) * (test of v) . (trial of u), or for a load of -datum(u) * v.

    With an `origin`, the trial operator acts on scale * (u - origin).
    """

    matrices: PointMatrices
    nodes: Collocation
    datum: Pointwise
    scale: float = 1.0
    origin: Floats | None = None

    @property
    def cost(self) -> float:
        """About how many processor cycles `add` takes."""
        return _CYCLES * self.matrices.tests.shape[0] * len(self.nodes.fit)

    def batches(self) -> list[slice]:
        """Runs of the nodes."""
        return batches(
            len(self.nodes.fit), max(_BATCH // self.matrices.values.shape[0], _NARROWEST)
        )

    def own(self, u: Floats) -> Floats:
        """The rows and the columns of a block vector that count."""
        return u[self.matrices.rows, : len(self.nodes.basis)]

    def operand(self, own: Floats, some: slice) -> Floats:
        """What the datum multiplies, shaped (rows of the operator, points, nodes)."""
        matrices = self.matrices
        if matrices.trials is None:
            return np.full((1, 1, 1), -1.0)
        if self.origin is not None:
            own = own - self.own(self.origin)
        if matrices.ignores_level:  # A level would only add rounding.
            own = own - own[:1]
        found = matrices.trials @ (own @ (self.scale * self.nodes.basis[:, some]))
        return found.reshape(-1, matrices.values.shape[0], found.shape[1])

    def at_points(self, own: Floats, some: slice) -> Floats:
        """u at the points and some nodes."""
        return self.matrices.values @ (own @ self.nodes.basis[:, some])

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of u to out."""
        own, total = self.own(u), np.zeros((len(self.matrices.rows), len(self.nodes.basis)))
        for some in self.batches():
            flux = self.datum(self.at_points(own, some), some, False)[0] * self.operand(own, some)
            total += self.matrices.summed @ flux.reshape(-1, flux.shape[2]) @ self.nodes.fit[some]
        out[self.matrices.rows, : total.shape[1]] += total

    def linearized(self, u: Floats, frozen: bool = False) -> "LinearizedPart":
        """Its derivative at u or, if `frozen`, itself with the datum kept at its values there."""
        frozen = frozen and self.matrices.ignores_level
        return LinearizedPart(self, self.own(u), len(u), frozen, {})


@dataclass(frozen=True)
class LinearizedPart:
    """Takes a change d to the sum of (datum * trial of d + datum' * d * trial of u) . test of v."""

    part: CollocatedPart
    own: Floats
    size: int
    frozen: bool
    kept: dict[int, tuple[Floats, Floats]]
    dual: bool = False

    @property
    def cost(self) -> float:
        """About how many processor cycles `add` takes."""
        return self.part.cost

    def transposed(self) -> "LinearizedPart":
        """The part for dual problems."""
        return replace(self, dual=not self.dual)

    def _factors(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """For runs of the nodes, the factor of the change's trial, and those of its value."""
        part = self.part
        keep = 16.0 * part.matrices.tests.shape[0] * len(part.nodes.fit) < _KEPT * memory_limit()
        for some in part.batches():
            if (found := self.kept.get(some.start)) is None:
                datum, slope = part.datum(part.at_points(self.own, some), some, True)
                assert slope is not None
                found = (
                    part.scale * datum,
                    slope * (part.operand(self.own, some) * (not self.frozen)),
                )
                if keep:
                    self.kept[some.start] = found
            yield some, *found

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of a change u to out."""
        matrices, (_, basis, fit, _) = self.part.matrices, self.part.nodes
        values, tests, trials = matrices.values, matrices.tests, matrices.trials
        own = self.part.own(u)
        total = np.zeros_like(own)
        for some, datum, slopes in self._factors():
            flat = (-1, slopes.shape[2])
            if self.dual:
                tested = (tests @ (own @ fit[some].T)).reshape(slopes.shape)
                image = values.T @ (slopes * tested).sum(axis=0)
                if trials is not None:
                    image += trials.T @ (datum * tested).reshape(flat)
                total += image @ basis[:, some].T
            else:
                change = own @ basis[:, some]
                flux = slopes * (values @ change)
                if trials is not None:
                    flux += datum * (trials @ change).reshape(slopes.shape)
                total += matrices.summed @ flux.reshape(flat) @ fit[some]
        out[matrices.rows, : total.shape[1]] += total

    @cached_property
    def _means(self) -> tuple[Floats, Floats]:
        chances = self.part.nodes.chances
        sums = [(d @ chances[some], s @ chances[some]) for some, d, s in self._factors()]
        return np.sum([d for d, _ in sums], axis=0), np.sum([s for _, s in sums], axis=0)

    def mean_matrix(self, definite: bool = False) -> csr_array:
        """Its mean or, if `definite`, a symmetric positive matrix that resembles that."""
        datum, slopes = self._means
        if definite:
            slopes = np.maximum(slopes, 0) * (not self.part.matrices.ignores_level)
        return self.part.matrices.assembled(slopes, datum, self.size)
