"""The Galerkin system of a user's matrices, and its solve by either solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.indices.index_set import IndexSet, zero_set
from sgfem.chaos.moments.join import Couplings
from sgfem.chaos.moments.matrices import couplings
from sgfem.core.arrays import Floats, Integers
from sgfem.core.communicator import Communicator
from sgfem.galerkin.low_rank.block import Block, LowRank
from sgfem.galerkin.low_rank.enrichment import Size, Unprofitable
from sgfem.galerkin.low_rank.solver import LowRankSolver, may_pay
from sgfem.galerkin.operators.expanded import ExpandedPart
from sgfem.galerkin.operators.kronecker import KroneckerSum, stochastic_matrices
from sgfem.galerkin.operators.operator import Operator
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.preconditioners.unsymmetric import UnsymmetricPreconditioner
from sgfem.galerkin.solvers.gmres import Gmres
from sgfem.galerkin.solvers.krylov import Krylov, Stop, require_room
from sgfem.galerkin.solvers.nodal_norm import NodalNorm
from sgfem.galerkin.solvers.variation_norm import VariationNorm
from sgfem.galerkin.thin_blocks import Spatial
from sgfem.galerkin.vectors import block_vector, unpadded
from sgfem.solving.given_matrices import is_symmetric, stacked

_SHARED_PATTERN = 0.25  # A matrix with this share of the fullest one's entries joins its stack.


class Solved(NamedTuple):
    """A solution with its residuals and its energy norm, and the method in words."""

    u: Block
    residuals: list[float]
    energy: float
    method: str


@dataclass(frozen=True)
class GivenSystem:
    """The operator of the sum over mu of y^mu A_mu, with the mu as the rows of `terms`."""

    matrices: Sequence[sp.csr_array]
    terms: sp.csr_array
    indices: IndexSet
    germs: Sequence[Germ]

    @property
    def size(self) -> int:
        """The number of spatial unknowns."""
        return self.matrices[0].shape[0]

    @cached_property
    def symmetric(self) -> bool:
        """Whether every matrix is."""
        return all(map(is_symmetric, self.matrices))

    @property
    def may_be_low_rank(self) -> bool:
        """Whether a solve tries the low-rank solver."""
        return self.symmetric and may_pay(self.size, len(self.indices), len(self.matrices))

    def monomials(self, terms: sp.csr_array, indices: IndexSet) -> sp.csr_array:
        """E[y^mu Phi_alpha], with a row per term."""
        found = couplings(indices, zero_set(terms.shape[1]), terms, self.germs, True)
        shape = terms.shape[0], len(indices)
        return sp.csr_array((found.values, (found.terms, found.rows)), shape)

    @cached_property
    def mean(self) -> sp.csr_array:
        """The mean matrix."""
        means = self.monomials(self.terms, zero_set(len(self.germs))).toarray()[:, 0]
        weighted = (w * matrix for w, matrix in zip(means, self.matrices) if w)
        return sp.csr_array(sum(weighted, sp.csr_array(self.matrices[0].shape)))

    def _couplings(self, chosen: Integers) -> Couplings:
        return couplings(self.indices, self.indices, self.terms[chosen], self.germs, monomial=True)

    @cached_property
    def operator(self) -> Operator:
        """That of the full solver."""
        require_room(self.size, len(self.indices), Communicator())
        counts = np.array([matrix.nnz for matrix in self.matrices])
        full = counts >= _SHARED_PATTERN * counts.max()
        return Operator(
            tuple(
                ExpandedPart(
                    stacked([self.matrices[t] for t in chosen.tolist()]),
                    self._couplings(chosen),
                    len(self.indices),
                )
                for chosen in (np.flatnonzero(full), *np.flatnonzero(~full)[:, None])
            )
        )

    @cached_property
    def _kronecker(self) -> KroneckerSum:
        count, indices = len(self.matrices), self.indices
        found = self._couplings(np.arange(count))
        moments = stochastic_matrices(found, count, len(indices), indices.zero)
        pairs = zip(moments, map(Spatial, self.matrices))
        return KroneckerSum([(g, a) for g, a in pairs if g.size and a.size], len(indices))

    def _low_rank(
        self, load: LowRank, stop: Stop, plain: MeanPreconditioner, size: Size | None
    ) -> Solved:
        terms, parts = self._kronecker, (sp.csr_array(self.mean.shape), self.mean)
        solver = LowRankSolver.of(terms, parts, plain, plain, terms.cost)
        solver.require_gain(self.size, stop.tolerance)
        nothing = LowRank(np.zeros((self.size, 1)), load.weights[:1])
        u, residuals = solver.solve_low_rank(load, nothing, stop, size)
        return Solved(u, residuals, solver.energy(u), f"low-rank solution, {plain.name}")

    def solve(self, vectors: Floats, weights: Floats, stop: Stop) -> Solved:
        """Solve for the load vectors @ weights, by the low-rank solver while that is faster."""
        count, zero, reached = len(self.indices), self.indices.zero, None
        prepare = MeanPreconditioner if self.symmetric else UnsymmetricPreconditioner
        plain = prepare(self.mean, np.zeros(self.size, bool))
        norm = (VariationNorm if self.symmetric else NodalNorm).of_matrix(self.mean)

        def size(zero: int) -> Size | None:
            return partial(norm.size, zero=zero) if norm.transfer.nnz else None

        if self.may_be_low_rank and may_pay(self.size, count, len(weights)):
            try:
                return self._low_rank(LowRank.of([vectors], weights, zero), stop, plain, size(0))
            except Unprofitable as halt:
                reached = halt.reached
        krylov = (Krylov if self.symmetric else Gmres)(self.operator, plain, Communicator())

        def load() -> Floats:
            block = block_vector(self.size, count)
            np.matmul(vectors, weights, out=block[:, :count])
            return block

        if reached is not None:
            stop = Stop(stop.tolerance, stop.max_iterations, krylov.residual_norm(load()))
        u = block_vector(self.size, count) if reached is None else reached.written()
        residuals = krylov.solve(u, lambda: krylov.subtract_image(u, load()), stop, size(zero))
        energy = krylov.energy(u)
        return Solved(unpadded(u, count), residuals, energy, f"expanded operator, {plain.name}")
