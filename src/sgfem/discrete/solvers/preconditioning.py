"""Choose the preconditioner that is expected to take the least time on an index set.

The mean matrix serves unless the data range widely. Costs are in processor cycles, from a model,
so that the choice is the same on every machine and on every rank.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError
from scipy.sparse import csr_array

from sgfem.chaos.forms.form import Form
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.core.memory import memory_limit
from sgfem.core.progress import tick
from sgfem.core.simd import padded
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.constraints.null_space import NullSpace, Projected, mode_vectors
from sgfem.discrete.data import Data
from sgfem.discrete.solvers.contrast import contrast
from sgfem.discrete.solvers.materials import Material, blocks_of, find_materials
from sgfem.discrete.subdomain import Subdomain
from sgfem.galerkin.cholesky.factor import SingularError
from sgfem.galerkin.operators.factored import FactoredPart
from sgfem.galerkin.operators.operator import LinearMap, Operator
from sgfem.galerkin.preconditioners.by_degrees import (
    DegreePreconditioner,
    Field,
    degrees_in,
    exponentials_in,
    lognormal_part,
)
from sgfem.galerkin.preconditioners.by_materials import MaterialPreconditioner
from sgfem.galerkin.preconditioners.chebyshev import CYCLES, Chebyshev
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.preconditioners.subspaces import Subspaces
from sgfem.galerkin.preconditioners.two_level import MeanSolver
from sgfem.galerkin.preconditioners.weighted_solves import WeightedSolve, weighted_solves

# Iterations for a drop of about 1e-8, as measured on the benchmarks.
_PER_ROOT = 6  # with the mean matrix, over the root of the contrast
_WITH_MATERIALS = 20
_PER_LOGARITHM = 1.5  # by degrees, over the logarithm of the contrast
_NARROW = 3  # a contrast at which nothing repays its set-up

_CALL = 2e5  # what the interpreter adds to a step of an iteration
_SET_UP = 1e7  # and to the set-up of a degree, or of a solve for materials
_FACTORIZATION = 700  # against the solve for one index
_PASS = 20  # over an entry of a block vector, to copy it about
_BYTES_PER_ENTRY = 80  # of a dense block, while it is assembled and inverted
_VECTORS = 8  # in memory, with those of the solver


@dataclass(frozen=True)
class Preconditioners:
    """Those of a symmetric system.

    Attributes
    ----------
    matrix, solver, mean
        The mean matrix, the solve with it, and that without the null space and across the ranks.
    """

    data: Data
    subdomain: Subdomain
    bilinear: Sequence[Integral]
    null_space: NullSpace | None
    matrix: csr_array
    solver: MeanSolver
    mean: LinearMap

    @cached_property
    def _fields(self) -> dict[Integral, Form]:
        germs = self.data.variables.germs
        forms = {each: lognormal_part(each.datum.function.form, germs) for each in self.bilinear}
        return {each: form for each, form in forms.items() if form}

    @cached_property
    def _materials(self) -> list[Material]:
        """A field that could pass for a row of materials is better served by its own."""
        if self.subdomain.partition.processes.size > 1:
            return []
        found = find_materials(self.bilinear, self.data.variables.germs)
        return [] if self._fields and any(each.is_graded for each in found) else found

    def _solver_of(self, matrix: csr_array, modes: Floats) -> MeanPreconditioner:
        tick(f"preparing the solver for a material with {matrix.shape[0]:,} unknowns")
        choice = self.data.problem.mean_solver
        return MeanPreconditioner(matrix, np.zeros(len(modes), bool), choice, modes=modes)

    @cached_property
    def _solves(self) -> list[WeightedSolve]:
        space = self.subdomain.space
        x = np.repeat(space.node_points.T, space.components, axis=0)
        smooth = np.column_stack([np.ones(len(x)), (x - x.mean(axis=0)) / np.ptp(x, axis=0).max()])
        modes = mode_vectors(space, self.data.equation)
        matrices = [material.spatial for material in self._materials]
        fixed = np.isin(np.arange(space.size), self.solver.fixed)
        subspaces = Subspaces(matrices, fixed, modes if modes.size else smooth[:, :1])
        try:
            return weighted_solves(subspaces, smooth, self._solver_of)
        except SingularError:
            return []

    def _cost_of_materials(self, indices: IndexSet, iteration: float, most: float) -> float:
        """That of a solve, given that of an iteration with the mean. Infinite above `most`."""
        solve_set_up = _SET_UP + _FACTORIZATION * self.solver.cost
        if most < solve_set_up + _WITH_MATERIALS * iteration or not self._materials:
            return math.inf
        set_up, entries = (2 * len(self._materials) - 1) * solve_set_up, 0.0
        if most < set_up + _WITH_MATERIALS * iteration or not self._solves:
            return math.inf
        for solve in self._solves:
            variables = np.concatenate([self._materials[r].variables for r in solve.weights])
            sizes = np.bincount(blocks_of(indices, variables)).astype(float)
            rows, entries = solve.basis.shape[1], entries + sizes @ sizes
            set_up += (sizes**3).sum() / 20 + 60 * sizes @ sizes
            iteration += _CALL + padded(len(indices)) * (solve.solver.cost + _PASS * rows)
            iteration += (rows / 4 + 4) * sizes @ sizes
        fits = _BYTES_PER_ENTRY * entries < memory_limit()
        return set_up + _WITH_MATERIALS * iteration if fits else math.inf

    def _by_materials(self, indices: IndexSet) -> LinearMap:
        germs = self.data.variables.germs
        try:
            moments = [material.moments(indices, germs) for material in self._materials]
            whole = MaterialPreconditioner(self._solves, moments)
        except LinAlgError:
            return self.mean
        return Projected(whole, self.null_space) if self.null_space else whole

    def _factored_cost(self, indices: IndexSet, operator: Operator) -> float:
        """That of a product with the fields at the quadrature points."""
        parts = zip((each for each in self.bilinear if len(each.members)), operator.parts)
        costs = (
            part.cost if isinstance(part, FactoredPart) else each.cost(indices)
            for each, part in parts
            if each in self._fields
        )
        return self.subdomain.partition.processes.sum(float(sum(costs)))

    def _cost_of_degrees(
        self, indices: IndexSet, operator: Operator, iteration: float, widest: float, rest: float
    ) -> float:
        """The sweeps for each degree take a factored product on the indices up to that degree.

        They do nothing against the `rest`, which is the contrast of the terms without fields.
        """
        forms, product = self._fields.values(), self._factored_cost(indices, operator)
        counts = np.bincount(degrees_in(forms, indices))
        iteration += product * np.cumsum(counts)[1:].sum() / len(indices)
        column = 2.0 * _PASS * self.subdomain.space.size + self.solver.cost
        column += 0 if self.solver.exact else 2 * CYCLES * column
        iteration += 3 * _CALL * len(counts) + column * len(indices)
        set_up = 2 * _SET_UP * (len(counts) - 1) * len([*exponentials_in(forms)])
        return set_up + (1 + _PER_LOGARITHM * math.log(widest)) * math.sqrt(rest) * iteration

    def _by_degrees(self, indices: IndexSet) -> LinearMap:
        fields = [
            Field(form, each.tables, each.ignores_level)
            for each, form in self._fields.items()
            if len(each.members)
        ]
        degrees = degrees_in(self._fields.values(), indices)
        # The sweeps amplify what a solve leaves, so one cycle of multigrid is too rough.
        solve = self.mean if self.solver.exact else Chebyshev(self.mean, self.matrix)
        return DegreePreconditioner(fields, degrees, indices, self.data.variables.germs, solve)

    def fastest(self, indices: IndexSet, operator: Operator) -> LinearMap:
        """The choice for an operator on an index set. All ranks must ask together."""
        space, processes = self.subdomain.space, self.subdomain.partition.processes
        if any(each.unassembled for each in self.bilinear):  # The others need the entries.
            return self.mean
        contrasts = {
            each: contrast(each.datum, space.mesh, indices, self.data.variables.germs)
            for each in self.bilinear
            if each.term.is_square
        }
        widest, columns = max(contrasts.values(), default=1), padded(len(indices))
        if widest < _NARROW or processes.sum(
            8.0 * _VECTORS * space.size * columns > memory_limit()
        ):
            return self.mean
        iteration = processes.sum(operator.cost) + columns * self.solver.cost + _CALL
        with_mean = _PER_ROOT * math.sqrt(widest) * iteration
        if self._cost_of_materials(indices, iteration, with_mean) < with_mean:
            return self._by_materials(indices)
        in_fields = max((contrasts.get(each, 1) for each in self._fields), default=1)
        if in_fields < widest:
            return self.mean
        rest = max((c for each, c in contrasts.items() if each not in self._fields), default=1)
        sweeping = self._cost_of_degrees(indices, operator, iteration, widest, rest)
        return self._by_degrees(indices) if sweeping < with_mean else self.mean


def addition(preconditioner: LinearMap) -> str:
    """What a preconditioner does beyond the mean solve, as the end of a list in words."""
    if isinstance(preconditioner, Projected):
        return addition(preconditioner.pinned)
    if isinstance(preconditioner, MaterialPreconditioner):
        return ", split by material"
    return ", swept by degree" if isinstance(preconditioner, DegreePreconditioner) else ""
