"""Terms in a spatial basis, with each datum taken at a few points.

A datum is interpolated in x by functions that were met in the run, at points where these were
largest; see Barrault, Maday, Nguyen and Patera (2004). Each function has a small matrix. A datum
that is a short sum of products is then exact, and one with u needs u at those points alone.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats, batches
from sgfem.core.simd import LANES
from sgfem.discrete.transient.nodal_terms import Nodes, TabulatedTerm
from sgfem.galerkin.low_rank.growing_basis import GrowingBasis
from sgfem.galerkin.solvers.choice import Unprofitable
from sgfem.galerkin.thin_blocks import Spatial, inner_products, widened

_MOST_POINTS = 64
_LEAST = 1e-6  # of the largest value of a datum, against which smaller ones are judged


class InterpolatedTerm:
    """The functions that interpolate a datum, and their matrices or loads in a basis.

    Attributes
    ----------
    datum
        That at the chosen points.
    inverse
        From its values there to the weights of the functions.
    small
        Shaped (functions, vectors, vectors), or for a load (functions, vectors, 1).
    values
        The vectors at the chosen points, if the datum has u.
    diagonals
        Those of the matrices on all unknowns.
    """

    def __init__(self, own: TabulatedTerm) -> None:
        self.own, self.term = own, own.term
        self._chosen: list[int] = []
        self._functions = np.empty((0, own.tables.weights.size))
        self._large: list[Any] = []
        self._products: list[tuple[Spatial, Spatial]] = []  # with a matrix and its transpose
        self.diagonals = np.empty((0, own.size))
        self.datum = own.datum.on(np.arange(0))
        self.inverse: Floats = np.empty((0, 0))
        self.small, self.values = np.empty((0, 0, 0)), np.empty((0, 0))
        if not own.datum.spatial:
            self._chosen, self.datum, self.inverse = [0], own.datum, np.ones((1, 1))
            self._keep([own.plain])

    def __len__(self) -> int:
        return len(self._chosen)

    def _keep(self, new: list[Any]) -> None:
        self._large += new
        tables = self.own.tables
        for matrix in new if self.term.trial else ():
            own = Spatial(matrix, tables.ignores_level)
            self._products.append((own, own if tables.is_square else Spatial(csr_array(matrix.T))))
            self.diagonals = np.vstack([self.diagonals, matrix.diagonal()])

    def learn(self, values: Floats, tolerance: float) -> None:
        """Interpolate columns of values at all points, to a relative error."""
        misfit, new = np.ascontiguousarray(values.T), []
        sizes = np.abs(misfit).mean(axis=0)
        sizes = sizes + _LEAST * sizes.max() if self.term.is_square else sizes.max(keepdims=True)
        misfit -= (self.inverse @ values[self._chosen]).T @ self._functions
        while sizes.any():
            errors = np.maximum(misfit.max(axis=0), -misfit.min(axis=0)) / sizes
            if errors[point := int(errors.argmax())] <= tolerance:
                break
            if len(self) == _MOST_POINTS:
                raise Unprofitable(f"{self.term.datum.key} takes too many shapes in space")
            worst = misfit[np.abs(misfit[:, point]).argmax()]
            self._chosen.append(point)
            new.append(worst / worst[point])
            for own in misfit:
                own -= own[point] * new[-1]
        if new:
            self._functions = np.vstack([self._functions, *new])
            self._keep(self.own.integrated(np.stack(new, axis=1)))
            self.datum = self.own.datum.on(np.array(self._chosen))
            self.inverse = np.asarray(np.linalg.inv(self._functions[:, self._chosen].T), float)

    def _fill(self, small: Floats, vectors: Floats, functions: slice, first: int) -> None:
        """The entries of some matrices that have a vector from the first on."""
        if not (products := self._products[functions]):
            return
        own = vectors[products[0][0].rows]
        for some in batches(own.shape[1] - first, 2 * LANES):
            start, stop = first + some.start, first + some.stop
            new, count = widened(own[:, start:stop]), stop - start
            for side in range(1 if self.own.tables.is_square else 2):
                images = np.empty((len(products), *new.shape))
                for pair, image in zip(products, images):
                    pair[side].image(new, image)
                found = inner_products(own[:, :stop], images)[:, :, :count]
                if side == 0:
                    small[functions, :stop, start:stop] = found
                small[functions, start:stop, :start] = found[:, :start].transpose(0, 2, 1)

    def project(self, basis: GrowingBasis) -> None:
        """Catch up with the basis. Only what has been gained is computed."""
        vectors, tables, (count, known) = basis.vectors, self.own.tables, self.small.shape[:2]
        if (count, known) == (len(self), rank := len(basis)) or not len(self):
            return
        small = np.zeros((len(self), rank, rank if self.term.trial else 1))
        small[:count, :known, : self.small.shape[2]] = self.small
        for functions, first in (slice(count), known), (slice(count, None), 0):
            self._fill(small, vectors, functions, first)
            if not self.term.trial and (loads := self._large[functions]):
                small[functions, first:, 0] = np.hstack(loads).T @ vectors[:, first:]
        self.small = small
        if self.own.datum.nonlinear:
            members, points = np.divmod(np.array(self._chosen), tables.weights.shape[1])
            shapes = tables.values[members * (len(tables.values) > 1), points]
            self.values = (shapes @ vectors[tables.dofs[members]])[:, 0]

    def whole(self, weights: Floats) -> csr_array:
        """The matrix on all unknowns, for some weights of the functions."""
        first = self._large[0]
        entries = sum(weight * each.data for weight, each in zip(weights, self._large))
        return csr_array((entries, first.indices, first.indptr), first.shape)


class ReducedTerm:
    """A StageTerm on coordinates, which may have more rows than there are vectors."""

    def __init__(self, own: InterpolatedTerm, nodes: Nodes) -> None:
        self.term, self.timed, self.own, self._nodes = own.term, own.own.datum.timed, own, nodes
        self._kept: tuple[tuple[float, int], Floats] | None = None

    def _at(self, x: Floats) -> Floats:
        return self.own.values @ x[: self.own.values.shape[1]]

    def weights(self, time: float, x: Floats, start: Any = None) -> Floats:
        """Those of the functions, at each node."""
        own, key = self.own, (time * self.timed, len(self.own))
        if own.datum.nonlinear:
            first = None if start is None else self._at(start)
            return own.inverse @ self._nodes.values(self.term, own.datum, time, self._at(x), first)
        if not self._kept or self._kept[0] != key:
            self._kept = key, own.inverse @ self._nodes.values(self.term, own.datum, time, None)
        return self._kept[1]

    def _images(self, x: Floats) -> Floats:
        """Those of each function, shaped (functions, vectors, nodes)."""
        count, rank, _ = (small := self.own.small).shape
        return (small.reshape(-1, rank) @ x[:rank]).reshape(count, rank, -1)

    def add(
        self, out: Floats, factor: float, time: float, u: Floats, operand: Floats, start: Any = None
    ) -> None:
        if not len(self.own):
            return
        weights, rank = factor * self.weights(time, u, start), self.own.small.shape[1]
        if self.term.trial:
            out[:rank] += np.einsum("jk,jik->ik", weights, self._images(operand))
        else:
            out[:rank] += self.own.small[:, :, 0].T @ weights

    def add_matrices(self, out: Floats, factor: float, time: float, x: Floats) -> None:
        """Add its derivative at each node to matrices shaped (nodes, vectors, vectors)."""
        own, nodes = self.own, self._nodes
        if not len(own):
            return
        if self.term.trial:
            weights = factor * self.weights(time, x)
            out += (weights.T @ own.small.reshape(len(own), -1)).reshape(out.shape)
        if own.datum.nonlinear and not self.term.rate:
            slopes = own.datum.with_slope(nodes.germs, self._at(x), time, nodes.actual)[1]
            images = self._images(x) if self.term.trial else -own.small
            by_point = np.tensordot(own.inverse, images, (0, 0)) * slopes[:, None]
            out += (by_point.T.reshape(-1, len(own)) @ own.values).reshape(out.shape)
