"""The system of one stage in a spatial basis: dense matrices, and terms with u on a few rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sgfem.core.arrays import Array, Floats
from sgfem.core.communicator import Communicator
from sgfem.galerkin.operators.collocated import CollocatedPart
from sgfem.galerkin.operators.operator import Operator
from sgfem.galerkin.solvers.krylov import Krylov
from sgfem.galerkin.solvers.newton import Newton


@dataclass(frozen=True)
class DenseTerms:
    """The sum of G (x) A in a basis."""

    terms: list[tuple[Floats, Floats]]
    cost: float = 0.0

    def add(self, x: Floats, out: Floats) -> None:
        """Add the image of some coordinates to out."""
        for g, matrix in self.terms:
            out[:, : len(g)] += matrix @ x[:, : len(g)] @ g


@dataclass(frozen=True)
class InBasis:
    """A part with u, or its derivative, between vectors that are given on its rows alone."""

    part: Any
    vectors: Floats
    cost: float = 0.0

    @classmethod
    def of(cls, part: CollocatedPart, vectors: Floats) -> "InBasis":
        """From vectors on all the rows."""
        return cls(replace(part, matrices=part.matrices.alone), vectors[part.matrices.rows])

    def image(self, x: Floats) -> Floats:
        """That of some coordinates, on the rows of the part."""
        self.part.add(u := self.vectors @ x, out := np.zeros_like(u))
        return out

    def add(self, x: Floats, out: Floats) -> None:
        """Add the coordinates of that image to out."""
        out += self.vectors.T @ self.image(x)

    def linearized(self, u: Floats, frozen: bool = False) -> "InBasis":
        """Its derivative at some coordinates."""
        return InBasis(self.part.linearized(self.vectors @ u, frozen), self.vectors)

    def mean_matrix(self, definite: bool) -> Any:
        """The mean of a derivative."""
        return self.vectors.T @ (self.part.mean_matrix(definite) @ self.vectors)


class _Inverse:
    def __init__(self, matrix: Floats, free: Array) -> None:
        inner, self._inverse = np.ix_(free, free), np.zeros_like(matrix)
        self._inverse[inner] = np.linalg.inv(matrix[inner])

    def apply(self, x: Floats, out: Floats) -> None:
        out[:] = self._inverse @ x


def small_solver(linear: DenseTerms, parts: Sequence[InBasis], free: Array, zero: int) -> Krylov:
    """For the coordinates of the `free` vectors. Its preconditioner has the linear terms alone."""
    mean = np.sum([g[zero, zero] * matrix for g, matrix in linear.terms], axis=0)
    solver = Operator((linear,)), _Inverse(mean, free), Communicator()
    if not parts:
        return Krylov(*solver)

    def prepare(derivatives: Sequence[Any]) -> _Inverse:
        return _Inverse(sum((each.mean_matrix(False) for each in derivatives), mean), free)

    return Newton(*solver, tuple(parts), prepare)
