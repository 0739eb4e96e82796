"""Integrals over a part whose real shape may be random.

The measure is a short sum of functions of x times functions of y, so an integral is the same sum
of linear outputs of u times those functions of y.
"""

from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import add

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.discrete.assembly.cells import add_loads
from sgfem.equations.position import CoordinateMap
from sgfem.factoring.skeleton import Skeleton
from sgfem.solution.outputs.parts import OverPart, no_area
from sgfem.space.places import Place
from sgfem.space.space import Sample, Space

_RULES = {1: (3, 11, 27), 2: (3, 7, 15), 3: (3, 7)}  # by dimension: degrees over the order
_TRIED = 200  # cells or facets, on which the rules are compared
_EXACT = 1e-9
_POINTS = 20_000  # in a batch
_TYPICAL = 64  # realizations


@dataclass(frozen=True, eq=False)
class MappedIntegral:
    """An integral or an average as a functional with a row per term, and the factors of those."""

    position: CoordinateMap | None
    space: Space
    place: Place
    averaged: bool
    _made: list[tuple[Space, csr_array]] = field(default_factory=list)

    @cached_property
    def _measure(self) -> Skeleton:
        assert self.position
        return self.position.separated_measure(self.space.mesh, self.place)

    @cached_property
    def _typical_values(self) -> Floats:
        germs = self._measure.expression.declared.sample(np.random.default_rng(0), _TYPICAL)
        return self._measure.values(germs).mean(axis=0)

    @property
    def is_random(self) -> bool:
        """Whether the factors vary. If not, `typical` is the whole functional."""
        if self.position is None or not self._measure.expression.root.random:
            return False
        return len(self._measure) > 1 or not self.averaged

    def _sample(self, space: Space, members: Integers, degree: int) -> tuple[Sample, Floats]:
        sample = (space.sample_facets if self.place.on_boundary else space.sample)(members, degree)
        return sample, self._measure.shares(sample.points.reshape(len(sample.points), -1))

    def _degree(self, space: Space, members: Integers) -> int:
        """That of the first rule which gets the sizes of some members as the last one does."""
        tried = np.random.default_rng(0).permutation(members)[:_TRIED]

        def sizes(degree: int) -> Floats:
            sample, shares = self._sample(space, tried, degree)
            measure = (shares @ self._typical_values).reshape(sample.weights.shape)
            return (sample.weights * measure).sum(axis=1)

        *rough, fine = (space.order + more for more in _RULES[space.mesh.dimension])
        best = sizes(fine)
        return next((d for d in rough if abs(sizes(d) - best).sum() <= _EXACT * best.sum()), fine)

    def _on_nodes(self, space: Space) -> csr_array:
        if self.position is None:
            return OverPart(self.place, self.averaged)(space)
        members = self.place.members(space.mesh)
        degree, weights = self._degree(space, members), np.zeros((space.size, len(self._measure)))
        for some in batches(len(members), _POINTS // (degree // 2 + 1) ** space.mesh.dimension):
            add_loads(weights, *self._sample(space, members[some], degree))
        return csr_array(weights.T)

    def __call__(self, space: Space) -> csr_array:
        for known, rows in self._made:
            if known.cell_nodes is space.cell_nodes:
                return space.by_component(rows)
        self._made.append((space, self._on_nodes(space.scalar)))
        return self(space)

    @cached_property
    def _sizes(self) -> Floats:
        if not (sizes := self(self.space.scalar).sum(axis=1)).any():
            raise no_area(self.place)
        return sizes

    def _scaled(self, values: Floats) -> Floats:
        return values / (values @ self._sizes)[:, None] if self.averaged else values

    def factors(self, germs: Floats) -> Floats:
        """A row for each row of germs."""
        if self.position is None:
            return np.ones((len(germs), 1))
        return self._scaled(self._measure.values(germs))

    @cached_property
    def typical_factors(self) -> Floats:
        """Those of a shape near the mean one."""
        return self._scaled(self._typical_values[None])[0] if self.position else np.ones(1)

    def typical(self, space: Space) -> csr_array:
        """The functional on that shape."""
        return space.by_component(csr_array(self.typical_factors[None]) @ self(space.scalar))

    def rows(self, space: Space) -> csr_array:
        """As few as the output can be made of: all, or else the typical one."""
        return self(space) if self.is_random else self.typical(space)

    def typical_of(self, rows: Expansion) -> Expansion:
        """The typical output, from those of `rows`."""
        if not self.is_random:
            return rows[0]
        return reduce(add, (rows[k] * factor for k, factor in enumerate(self.typical_factors)))

    def combined(self, rows: Floats, germs: Floats) -> Floats:
        """The output in each realization, from values shaped (realizations, rows, ...)."""
        return np.einsum("sk,sk...->s...", self.factors(germs), rows)
