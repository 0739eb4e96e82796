"""A residual times a few random columns: its norm, and the directions that reduce it most."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.communicator import Communicator
from sgfem.core.simd import aligned_zeros
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.operators.operator import LinearMap, Operator
from sgfem.galerkin.preconditioners.two_level import MeanSolver
from sgfem.galerkin.solvers.conjugate_gradients import ConjugateGradients
from sgfem.galerkin.solvers.krylov import VECTOR_CYCLES, Krylov, Stop
from sgfem.galerkin.thin_blocks import MeanOperator, Spatial, inner_products, tall_product, widened

INNER = 0.02  # the drop to which multigrid solves for new directions
_DOUBT = 3  # standard errors that are added to the square of a sampled norm
_INDEPENDENT = 1e-12  # the least eigenvalue of the columns' Gram matrix that is not rounding


class MeanSolve(NamedTuple):
    """The mean matrix with its preconditioner, and about the processor cycles for a column."""

    solver: Krylov
    exact: bool
    cost: float

    @classmethod
    def of(cls, parts: Sequence[Spatial], plain: MeanSolver, constrained: LinearMap) -> "MeanSolve":
        """From the parts of the matrix, its `plain` solve, and that solve with any constraints."""
        operator = MeanOperator(*parts)
        iteration = operator.cost + VECTOR_CYCLES * max(part.size for part in parts)
        solver = ConjugateGradients(Operator((operator,)), constrained, Communicator())
        return cls(solver, plain.exact, plain.cost + (0 if plain.exact else iteration))


def _probe(count: int, zero: int, width: int, seed: int) -> Floats:
    """The first column picks the mean. The others pick an index each, if there are enough."""
    if count <= width:
        return np.insert(np.eye(count - 1, width, 1), zero, np.arange(width) == 0, axis=0)
    probe = np.random.default_rng(seed).standard_normal((count, width)) / math.sqrt(width - 1)
    probe[:, 0], probe[zero] = 0, np.arange(width) == 0
    return probe


class Sketch:
    """The mean of a residual, and seeded random combinations of its other columns.

    Attributes
    ----------
    columns
        The residual times the `probe`.
    norm, random, bound
        In the norm of the preconditioner: the whole, its random part, and the whole with a margin.
    """

    def __init__(self, residual: Residual, mean: MeanSolve, width: int, seed: int) -> None:
        count, zero = residual.load.shape[1], residual.load.zero
        self.probe = _probe(count, zero, width, seed)
        self._mean, self.columns = mean, residual @ self.probe
        self._solved = aligned_zeros(*self.columns.shape)
        mean.solver.preconditioner.apply(self.columns, self._solved)
        self._gram = inner_products(self.columns, self._solved)
        squares = np.maximum(self._gram.diagonal(), 0)
        self.random = math.sqrt(squares[1:].sum())
        self.norm = math.hypot(math.sqrt(squares[0]), self.random)
        spread = np.std(squares[1:] / (self.norm**2 or 1), ddof=1) * math.sqrt(width - 1)
        self.bound = self.norm * math.sqrt(1 + _DOUBT * spread * (count > width))

    def directions(self, negligible: float, iterate: bool) -> tuple[Floats, int]:
        """Solutions of about unit energy for the combinations that count, and the cycles taken.

        They are those of the preconditioner, unless it is inexact and is to `iterate`.
        """
        sizes = np.sqrt(np.maximum(self._gram.diagonal(), negligible**2))
        values, turn = np.linalg.eigh(self._gram / sizes / sizes[:, None])
        turn /= sizes[:, None]
        real = values > np.maximum(_INDEPENDENT, negligible**2 * (turn**2).sum(axis=0))
        turn = turn[:, real] / np.sqrt(values[real])
        if self._mean.exact or not (iterate and real.any()):
            return tall_product(self._solved, turn), 0
        loads = tall_product(self.columns, widened(turn))
        del self.columns, self._solved
        new, stop = aligned_zeros(*loads.shape), Stop(INNER, 1000, watch=lambda _: None)
        cycles = len(self._mean.solver.improve(new, loads, stop))
        return new[:, : turn.shape[1]], cycles
