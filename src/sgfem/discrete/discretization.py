"""The terms and constraints of a problem on one mesh, whatever solves it."""

from collections.abc import Callable, Collection
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.chaos.moments.limits import DegreeLimits
from sgfem.chaos.moments.matrices import require_degrees, require_mean
from sgfem.core.arrays import Floats
from sgfem.discrete.assembly.integral import Integral, share_rules
from sgfem.discrete.assembly.joint import bilinear_integrals
from sgfem.discrete.assembly.nonlinear import NonlinearIntegral, load_integral
from sgfem.discrete.constraints.balance import require_balance
from sgfem.discrete.constraints.null_space import NullSpace, free_modes, mode_vectors
from sgfem.discrete.constraints.prescribed import traces_of
from sgfem.discrete.constraints.real_average import RealAverage
from sgfem.discrete.constraints.regularity import require_regular
from sgfem.discrete.constraints.well_posedness import require_rule, require_sign, require_stable
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.galerkin.solvers.nodal_norm import NodalNorm
from sgfem.galerkin.solvers.variation_norm import VariationNorm
from sgfem.galerkin.vectors import block_vector
from sgfem.space.places import Place

_FULL = 0.9  # the share of nonzeros from which a matrix keeps the zeros of its pattern


def _sum(first: csr_array, second: csr_array) -> csr_array:
    """The terms of a solid share their pattern, and SciPy would take longer than their assembly."""
    if isinstance(first, csr_array) and isinstance(second, csr_array):
        if not first.nnz and np.count_nonzero(second.data) > _FULL * second.nnz:
            return second
        pairs = (first.indptr, second.indptr), (first.indices, second.indices)
        if all(np.array_equal(*pair) for pair in pairs):
            return csr_array((first.data + second.data, first.indices, first.indptr), first.shape)
    return first + second


class Discretization:
    """The spatial side of a problem: its integrals, its constraints and its mean matrix.

    Attributes
    ----------
    bilinear, sources
        The integrals of the terms with u, and of those without.
    nonlinear
        Those of the terms whose data depend on u. They are in neither of the others.
    """

    def __init__(self, data: Data, subdomain: Subdomain) -> None:
        self.data, self.subdomain = data, subdomain
        self.space, self.partition = subdomain.space, subdomain.partition
        self.processes = self.partition.processes
        require_rule(data.problem.quadrature, data.space)
        linear = [term for term in data.terms if not term.is_nonlinear]
        self.bilinear = bilinear_integrals(data, [t for t in linear if t.trial], subdomain)
        self.sources = [load_integral(data, term, subdomain) for term in linear if not term.trial]
        self.nonlinear = [
            NonlinearIntegral(data, t, subdomain) for t in data.terms if t.is_nonlinear
        ]
        share_rules([each for each in self.with_trials if each.gradient])
        self.traces, self.fixed = traces_of(data, subdomain), np.zeros(self.space.size, bool)
        for trace in self.traces:
            self.fixed[trace.dofs] = True
        self.free_count = int(np.count_nonzero(~self.fixed))

    @property
    def integrals(self) -> list[Integral]:
        """Those of all terms."""
        return [*self.bilinear, *self.sources, *self.nonlinear]

    @property
    def is_unassembled(self) -> bool:
        """Whether its matrices are applied cell by cell."""
        return any(each.unassembled for each in self.bilinear)

    @property
    def with_trials(self) -> list[Integral]:
        """Those of all terms but the loads."""
        return [each for each in self.integrals if each.term.trial]

    def sorted_matrices(self, matrix_of: Callable[[Integral], csr_array]) -> VariationNorm:
        """The sums over the terms that ignore a constant, the others on cells, and on facets."""
        sums = [csr_array((len(self.partition.rows),) * 2)] * 3
        for each in self.bilinear:
            kind = 0 if each.ignores_level else 1 + each.term.place.on_boundary
            sums[kind] = _sum(sums[kind], matrix_of(each))
        norm = VariationNorm if self.data.equation.has_energy else NodalNorm
        return norm(sums[0], sums[1], sums[2], self.partition)

    @cached_property
    def limits(self) -> DegreeLimits:
        """The limits on degrees, once the signs of the data prove sound."""
        limits = self.data.inputs.limits
        found = [each for term in self.with_trials for each in require_sign(term, self.space)]
        limits.add(limit for own in self.processes.gather(found) for limit in own)
        return limits

    @cached_property
    def variation_norm(self) -> VariationNorm:
        """The parts of the mean matrix on this member's cells, once the data prove sound."""
        _ = self.limits
        return self.sorted_matrices(lambda each: each.mean_matrix())

    @cached_property
    def absorbs(self) -> bool:
        """Whether a constant has energy."""
        return not all(each.ignores_level for each in self.bilinear)

    @cached_property
    def mean_matrix(self) -> csr_array:
        """The mean of the bilinear form on this member's cells."""
        parts = self.variation_norm
        return (
            parts.diffusion + parts.reaction + parts.transfer if self.absorbs else parts.diffusion
        )

    @cached_property
    def has_level(self) -> bool:
        """Whether something can hold u away from zero."""
        return self.absorbs or not all(each.datum.expression.is_zero for each in self.traces)

    @cached_property
    def null_space(self) -> NullSpace | None:
        """What nothing fixes, if the equation allows that and the load is in balance."""
        held = self.fixed.copy()
        for each in self.nonlinear:
            held[each.unknowns()] |= not each.ignores_level
        _ = self.variation_norm  # It refuses data of the wrong sign, which might pass for free.
        free = free_modes(self.data.equation, self.subdomain, self.bilinear, held)
        equation = self.data.equation
        if not (free.size or equation.coercive or equation.time_dependence):
            require_regular(
                self.data, self.bilinear, self.fixed, self.partition, self.mean_matrix.nnz
            )
        if not free.size:
            return None
        require_balance(self.data, self.sources, self.subdomain, free)
        return NullSpace.of(mode_vectors(self.space, self.data.equation) @ free, self.space)

    @cached_property
    def real_average(self) -> RealAverage | None:
        """What to take off a solution whose level is free, if the body is not the mesh."""
        volume = self.data.equation.volume
        if volume and volume.datum.root.spatial and self.space.components == 1 and self.null_space:
            return RealAverage(self.data, volume, self.subdomain)
        return None

    def require(self, indices: IndexSet) -> None:
        """Refuse an index set that the data cannot bear."""
        require_mean(indices, "chaos")
        require_degrees(indices, self.data.variables, "random.")
        require_stable(self.data, indices)
        self.limits.require(indices.sparse)

    def zeros(self, indices: IndexSet) -> Floats:
        """A block vector."""
        return block_vector(len(self.partition.rows), len(indices))

    def impose(self, u: Floats, indices: IndexSet) -> Floats:
        """Make u meet the constraints, in place."""
        for trace in self.traces:
            trace.impose(u, indices)
        if self.null_space:
            self.null_space.center(u, self.partition)
        return u

    def _load(self, indices: IndexSet, without: Collection[Place] = ()) -> Floats:
        load = self.zeros(indices)
        for source in self.sources:
            if source.datum.place not in without:
                source.add_load(load, indices)
        return load

    def load(self, indices: IndexSet) -> Floats:
        """The right-hand side."""
        load = self._load(indices)
        if self.null_space:
            self.null_space.balance(load, self.partition)
        return load
