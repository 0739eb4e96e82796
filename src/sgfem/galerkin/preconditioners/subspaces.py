"""Subspaces in space that see only a few materials.

The functions without energy in some materials are constant there, or move as a rigid body. They
form a subspace that sees only the others: the inside of one material, the two sides of an
interface, or the surroundings of an inclusion.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import orth
from scipy.sparse.csgraph import connected_components

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.grouping import group


class MaterialMatrix(NamedTuple):
    """A material's part of the mean matrix, and the unknowns on which a constant has energy."""

    matrix: sp.csr_array
    held: Array


@dataclass(frozen=True)
class Subspaces:
    """Those of some materials. The `modes`, as columns, are what derivatives do not see."""

    materials: Sequence[MaterialMatrix]
    fixed: Array
    modes: Floats

    @cached_property
    def _links(self) -> list[Array]:
        """For each material, the pairs of unknowns that it couples, as two rows."""
        return [np.array(each.matrix.nonzero()) for each in self.materials]

    def _bodies(self, excluded: Sequence[int]) -> tuple[Integers, Array]:
        """A label for the unknowns that these materials join, and which labels are free to move."""
        size = len(self.fixed)
        links = np.hstack([np.zeros((2, 0), int), *(self._links[r] for r in excluded)])
        graph = sp.csr_array((np.ones(links.shape[1]), tuple(links)), (size, size))
        labels = connected_components(graph, directed=False)[1]
        held = np.any([self.fixed, *(self.materials[r].held for r in excluded)], axis=0)
        return labels, np.bincount(labels, held) == 0

    def _seen_by(self, labels: Integers) -> Array:
        """Whether the motion of a body has energy in a material, shaped (materials, bodies)."""
        seen = np.zeros((len(self.materials), labels.max() + 1), bool)
        for own, material, links in zip(seen, self.materials, self._links):
            first, second = labels[links]
            own[first[first != second]] = own[labels[material.held]] = True
        return seen

    def meetings(self) -> list[tuple[int, ...]]:
        """The sets of materials that meet at an unknown, or around a body of one or two others."""
        everything, codes = range(len(self.materials)), set()
        for count in range(min(3, len(everything))):
            for excluded in combinations(everything, count):
                labels, free = self._bodies(excluded)
                codes |= set(np.unique(2 ** np.array(everything) @ self._seen_by(labels)[:, free]))
        return [tuple(r for r in everything if code >> r & 1) for code in sorted(codes - {0})]

    def basis(self, seen: tuple[int, ...]) -> tuple[sp.csr_array, Array]:
        """Orthonormal columns without energy in other materials, and which of them see all."""
        labels, free = self._bodies([r for r in range(len(self.materials)) if r not in seen])
        order, starts = group(labels, len(free))
        alone = free & (np.diff(starts) == 1)
        owners = np.flatnonzero(alone).tolist()
        entries = [(np.ones(len(owners)), order[starts[:-1][alone]], np.arange(len(owners)))]
        for label in np.flatnonzero(free & ~alone).tolist():
            rows = order[starts[label] : starts[label + 1]]
            for motion in orth(self.modes[rows]).T:
                entries.append((motion, rows, np.full(len(rows), len(owners))))
                owners.append(label)
        values, *places = map(np.concatenate, zip(*entries))
        basis = sp.csr_array((values, tuple(places)), (len(labels), len(owners)))
        return basis, self._seen_by(labels)[np.ix_(seen, owners)].sum(axis=0) == len(seen)
