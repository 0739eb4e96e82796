"""Terms whose data share their functions of the germs, as one short sum of Kronecker products."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, batches
from sgfem.core.memory import require_memory
from sgfem.core.simd import padded
from sgfem.discrete.assembly.by_nodes import joint_tensor
from sgfem.discrete.assembly.cells import add_cell_matrices
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.assembly.separated import Separated
from sgfem.discrete.assembly.shape_values import sample_term
from sgfem.discrete.assembly.unassembled import UnassembledStack
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.equations.terms import Term
from sgfem.factoring.shared_terms import SharedTerms
from sgfem.formulas.expression import evaluate
from sgfem.galerkin.operators.expanded import MatrixStack
from sgfem.galerkin.operators.kronecker import KroneckerSum, Stochastic
from sgfem.galerkin.operators.operator import Part
from sgfem.galerkin.operators.unassembled import Unassembled

_POINTS, _CACHED = 8000, 1 << 17  # at a time: points, and entries of the products at those


@dataclass(frozen=True)
class _Joint(Separated):
    """Each of its terms has a function of the germs of its own."""

    parts: Sequence[Separated] = field(default=(), kw_only=True)

    def moments(self, indices: IndexSet) -> list[Stochastic]:
        return [each.moments(indices)[0] for each in self.parts]


class JointIntegral(Integral):
    """One term of a group. The first has the matrices of them all, and the others have none.

    So sums over the integrals of a system are right, and each still has its own datum and samples.
    """

    def __init__(self, data: Data, term: Term, subdomain: Subdomain, group: list[Term]) -> None:
        self._group = group
        super().__init__(data, term, subdomain)
        assert self.datum.shared
        self._shared = self.datum.shared
        self._count = len(self._shared) if term is group[0] else 0
        self.polynomials, self.term_count = None, self._count

    def _weights(self, points: Floats) -> Floats:
        """The functions of x, shaped (points, terms of the group, matrices)."""
        return self._shared.factors(points).T

    def _choose_degree(self, data: Data, least: int) -> int:
        """An entry on the diagonal chooses for all. The others may be near zero."""
        first = next((term for term in self._group if term.is_square), None)
        return super()._choose_degree(data, least) if self.term is first else least

    def matrices_at(self, germs: Floats) -> MatrixStack:
        """Those of its own term."""
        expression, at = self.datum.expression, germs[:, :, None]
        return super().integrated(germs.shape[1], lambda x: evaluate(expression, x, at).T)

    def integrated(self, count: int, values: Callable[[Floats], Floats]) -> MatrixStack:
        """The matrices of the whole group, for values like its `_weights`."""
        space, (starts, columns) = self._subdomain.space, self.pattern
        require_memory(8.0 * count * len(columns), f"{count} matrices of {len(columns):,} nonzeros")
        stack = MatrixStack(starts, columns, np.zeros((count, len(columns))).T)
        scalar, tensors = joint_tensor(self._group, space.components)
        tensors = tensors.transpose(3, 0, 1, 2, 4).reshape(tensors.shape[3], len(tensors), -1)
        sampled = partial(sample_term, scalar, space.scalar, degree=self.degree)
        for _, sample, flat in self._batches(_POINTS // self._shape[0] + 1, sampled):
            cells, points, kinds, nodes = sample.shapes.shape
            weights = values(flat).mT * sample.weights.reshape(-1, 1, 1)
            data = weights.reshape(-1, weights.shape[2]) @ tensors
            data = data.reshape(kinds, cells, points, -1, kinds)
            firsts = self._subdomain.first_unknowns(sample.dofs)
            for some in batches(cells, _CACHED // (data[0, 0].size * nodes) + 1):
                shapes = sample.shapes[some]
                trials = data[:, some].transpose(1, 2, 0, 3, 4) @ shapes[:, :, None]
                tests = shapes.reshape(len(shapes), -1, nodes).mT
                matrices = tests @ trials.reshape(len(shapes), points * kinds, -1)
                shape = len(shapes), nodes, count, space.components, space.components, nodes
                add_cell_matrices(stack, firsts[some], matrices.reshape(shape))
        return stack

    def _stack_of(
        self, count: int, values: Callable[[Floats], Floats]
    ) -> MatrixStack | UnassembledStack:
        if not count:
            return MatrixStack(np.zeros(1, int), np.empty(0, int), np.empty((0, 0)))
        if self.unassembled:
            return UnassembledStack(self, self._subdomain.space, count, values, self._group)
        return self.integrated(count, values)

    @cached_property
    def _parts(self) -> list[Separated]:
        functions = self._shared.functions[: self._count]
        return [Separated(each, self._germs, self._origin, None) for each in functions]

    @cached_property
    def _means(self) -> Floats:
        return np.array([each.means()[0] for each in self._parts])

    @cached_property
    def separated(self) -> Separated:
        stack, parts = self._stack_of(self._count, self._weights), self._parts
        return _Joint(
            self.datum.function, self._germs, None, stack, self.ignores_level, parts=parts
        )

    def mean_matrix(self) -> csr_array:
        if not self._count:
            return csr_array((self._size, self._size))
        if known := vars(self).get("separated"):
            return known.spatial.weighted(self._means)
        return self._stack_of(1, lambda x: self._weights(x) @ self._means[:, None]).weighted(
            np.ones(1)
        )

    def add_cell_energies(self, u: Floats, energies: Floats) -> None:
        """Add the square of the norm of some columns under the mean matrix, on each cell."""
        if not self._count:
            return
        if isinstance(matrix := self.unassembled and self.mean_matrix(), Unassembled):
            matrix.add_cell_energies(u, energies)
            return
        space, means = self._subdomain.space, self._means
        scalar, tensors = joint_tensor(self._group, space.components)
        tensors = tensors.transpose(0, 3, 1, 4, 2).reshape(len(tensors), -1)
        cells = self._subdomain.cells_of(self.members, self.term.place.on_boundary)
        sampled = partial(sample_term, scalar, space.scalar, degree=self.degree)
        nodal = np.ascontiguousarray(u).reshape(-1, space.components * u.shape[1])
        for some, sample, flat in self._batches(_POINTS // self._shape[0] + 1, sampled):
            local = nodal[self._subdomain.first_unknowns(sample.dofs) // space.components]
            slopes = (sample.shapes @ local[:, None]).reshape(flat.shape[1], -1, u.shape[1])
            squares = (self._weights(flat) @ means @ tensors) * (slopes @ slopes.mT).reshape(
                len(slopes), -1
            )
            np.add.at(
                energies,
                cells[some],
                (squares.sum(axis=1).reshape(sample.weights.shape) * sample.weights).sum(axis=1),
            )

    def cost(self, indices: IndexSet) -> float:
        count = len(indices)
        return self._count * padded(count) * (0.7 * self.nonzeros + self._size * count / 8)

    def part(self, indices: IndexSet) -> Part:
        terms = zip(self.separated.moments(indices), self.separated.matrices)
        return KroneckerSum([(g, a) for g, a in terms if a.size], len(indices))


def bilinear_integrals(data: Data, terms: list[Term], subdomain: Subdomain) -> list[Integral]:
    """Those of some terms with a trial function, in their order."""
    groups: dict[SharedTerms | None, list[Term]] = defaultdict(list)
    for term in terms:
        groups[data.terms[term].shared].append(term)
    return [
        JointIntegral(data, term, subdomain, groups[shared])
        if (shared := data.terms[term].shared)
        else Integral(data, term, subdomain)
        for term in terms
    ]
