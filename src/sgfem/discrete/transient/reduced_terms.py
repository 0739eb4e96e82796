"""Terms in a spatial basis, with each datum taken at a few points.

A datum is interpolated in x by functions that were met in the run, at points where these were
largest; see Barrault, Maday, Nguyen and Patera (2004). Each function has a small matrix. A datum
that is a short sum of products is then exact, and one with u needs u at those points alone.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats
from sgfem.discrete.assembly.point_datum import assembled
from sgfem.discrete.transient.nodal_terms import Nodes, TabulatedTerm
from sgfem.galerkin.low_rank.growing_basis import GrowingBasis
from sgfem.galerkin.solvers.choice import Unprofitable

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
    """

    def __init__(self, own: TabulatedTerm) -> None:
        self.own, self.term = own, own.term
        self._chosen: list[int] = []
        self._functions: list[Floats] = []
        self._large: list[Any] = []
        self._symmetric = own.tables.is_square
        self.datum, self.inverse = own.datum.on(np.arange(0)), np.empty((0, 0))
        self.small, self.values = np.empty((0, 0, 0)), np.empty((0, 0))
        if not own.datum.spatial:
            self._add(0, np.ones(own.tables.weights.size))

    def __len__(self) -> int:
        return len(self._chosen)

    def _add(self, point: int, function: Floats) -> None:
        if len(self) == _MOST_POINTS:
            raise Unprofitable(f"{self.term.datum.key} takes too many shapes in space")
        tables = self.own.tables
        if tables.trials is None:
            load = np.zeros((self.own.size, 8))
            tables.add_tested(tables.tests, np.repeat(function, 8).reshape(-1, 1, 8), load)
            self._large.append(load[:, :1].copy())
        else:
            self._large.append(assembled(tables, self.own.pattern, function))
        self._chosen.append(point)
        self._functions.append(function)
        self.datum = self.own.datum.on(np.array(self._chosen))
        self.inverse = np.linalg.inv(np.transpose([each[self._chosen] for each in self._functions]))

    def learn(self, values: Floats, tolerance: float) -> None:
        """Interpolate columns of values at all points, to a relative error."""
        sizes = np.abs(values).mean(axis=1)
        sizes = sizes + _LEAST * sizes.max() if self.term.is_square else sizes.max(keepdims=True)
        if not sizes.any():
            return
        misfit = np.ascontiguousarray(values.T)
        if self._functions:
            misfit -= (self.inverse @ values[self._chosen]).T @ np.array(self._functions)
        while True:
            errors = np.abs(misfit) / sizes
            column, point = np.unravel_index(errors.argmax(), errors.shape)
            if errors[column, point] <= tolerance:
                return
            self._add(int(point), misfit[column] / misfit[column, point])
            misfit -= np.outer(misfit[:, point], self._functions[-1])

    def project(self, basis: GrowingBasis) -> None:
        """Catch up with the basis. Only what has been gained is computed."""
        vectors, tables, (count, known) = basis.vectors, self.own.tables, self.small.shape[:2]
        if (count, known) == (len(self), rank := len(basis)):
            return
        small = np.zeros((len(self), rank, 1 if tables.trials is None else rank))
        small[:count, :known, : self.small.shape[2]] = self.small
        for number, (large, own) in enumerate(zip(self._large, small)):
            if (old := known if number < count else 0) == rank:
                continue
            if tables.trials is None:
                own[old:] = vectors[:, old:].T @ large
                continue
            new = np.ascontiguousarray(vectors[:, old:])
            own[:, old:] = vectors.T @ (large @ new)
            own[old:, :old] = (
                own[:old, old:].T if self._symmetric else (large.T @ new).T @ vectors[:, :old]
            )
        self.small = small
        if self.own.datum.nonlinear:
            members, points = np.divmod(np.array(self._chosen, int), tables.weights.shape[1])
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
