"""The Galerkin system of a user's matrices, in the forms that the solvers take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.indices.index_set import IndexSet, zero_set
from sgfem.chaos.moments.join import Couplings
from sgfem.chaos.moments.matrices import couplings
from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.communicator import Communicator
from sgfem.galerkin.low_rank.basis import SpatialBasis
from sgfem.galerkin.low_rank.block import LowRank
from sgfem.galerkin.low_rank.prospects import Prospects, require_size
from sgfem.galerkin.low_rank.sketch import MeanSolve
from sgfem.galerkin.low_rank.solver import LowRankSolver
from sgfem.galerkin.operators.expanded import ExpandedPart
from sgfem.galerkin.operators.kronecker import KroneckerSum, stochastic_matrices
from sgfem.galerkin.operators.operator import Operator
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.preconditioners.unsymmetric import UnsymmetricPreconditioner
from sgfem.galerkin.solvers.choice import Unprofitable
from sgfem.galerkin.solvers.conjugate_gradients import ConjugateGradients
from sgfem.galerkin.solvers.gmres import Gmres
from sgfem.galerkin.solvers.krylov import Krylov, require_room
from sgfem.galerkin.solvers.newton import Newton
from sgfem.galerkin.solvers.nodal_norm import NodalNorm
from sgfem.galerkin.solvers.variation_norm import VariationNorm
from sgfem.galerkin.thin_blocks import Spatial
from sgfem.galerkin.vectors import block_vector
from sgfem.solving.given_matrices import is_symmetric, stacked

_SHARED_PATTERN = 0.25  # A matrix with this share of the fullest one's entries joins its stack.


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

    def require_room(self) -> None:
        """Refuse a system that neither solver has room for."""
        try:
            self.require_low_rank()
        except Unprofitable:
            require_room(self.size, len(self.indices), Communicator())

    def require_low_rank(self) -> None:
        """Raise Unprofitable unless the low-rank solver applies, and has a chance."""
        if not self.symmetric:
            raise Unprofitable("the matrices are not symmetric")
        require_size(self.size, len(self.indices))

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
    def kronecker(self) -> KroneckerSum:
        """That of the low-rank solver."""
        count, indices = len(self.matrices), self.indices
        found = self._couplings(np.arange(count))
        moments = stochastic_matrices(found, count, len(indices), indices.zero)
        pairs = zip(moments, map(Spatial, self.matrices))
        return KroneckerSum([(g, a) for g, a in pairs if g.size and a.size], len(indices))


@dataclass(frozen=True)
class Loaded:
    """The `BlockSystem` of a system with the load vectors @ weights."""

    system: GivenSystem
    vectors: Floats
    weights: Floats

    @property
    def zero(self) -> int:
        return self.system.indices.zero

    @cached_property
    def fixed(self) -> Array:
        return np.zeros(self.system.size, bool)

    @cached_property
    def size(self) -> Callable[[Floats, int], float] | None:
        norm = (VariationNorm if self.system.symmetric else NodalNorm).of_matrix(self.system.mean)
        return norm.size if norm.transfer.nnz else None

    @cached_property
    def mean_solver(self) -> MeanPreconditioner:
        """The solve with the mean matrix."""
        prepare = MeanPreconditioner if self.system.symmetric else UnsymmetricPreconditioner
        return prepare(self.system.mean, self.fixed)

    def full_solver(self) -> Krylov:
        method = ConjugateGradients if self.system.symmetric else Gmres
        return method(self.system.operator, self.mean_solver, Communicator())

    def low_rank_solver(self) -> LowRankSolver:
        system, plain = self.system, self.mean_solver
        system.require_low_rank()
        terms = system.kronecker
        nonzeros = sum(matrix.nnz for matrix in system.matrices)
        summands = max(len(system.matrices), len(self.weights))
        prospects = Prospects(system.size, terms.count, summands, nonzeros, terms.cost, plain)
        prospects.require_gain()
        mean = MeanSolve.of([Spatial(system.mean)], plain, plain)
        return LowRankSolver(terms, mean, prospects, SpatialBasis(system.size))

    def load(self) -> Floats:
        block = self.imposed()
        np.matmul(self.vectors, self.weights, out=block[:, : self.weights.shape[1]])
        return block

    def load_in_factors(self) -> LowRank:
        return LowRank.of([self.vectors], self.weights, self.zero)

    def imposed(self, u: Floats | None = None) -> Floats:
        return block_vector(self.system.size, len(self.system.indices)) if u is None else u

    def imposed_in_factors(self, u: LowRank | None = None) -> LowRank:
        return (
            LowRank.zeros(self.system.size, len(self.system.indices), self.zero) if u is None else u
        )

    def first_guess(self, newton: Newton) -> Floats:
        return self.imposed()
