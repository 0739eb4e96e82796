"""What larger spaces add to a solution. The error of every output follows from that."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.discrete.derived.recovered import Recovered
from sgfem.galerkin.distributed import Partition
from sgfem.galerkin.low_rank.block import Block, as_block

if TYPE_CHECKING:
    from sgfem.space.space import Space

CHAOS, MESH, TIME = "chaos", "mesh", "time"


@dataclass(frozen=True, kw_only=True, eq=False)
class Correction:
    """The change of a solution in a space with more indices, a finer mesh or shorter steps.

    Attributes
    ----------
    indices
        They start with those of the solution.
    scaled_change, scale
        The change is their product. Single precision is ample for an error, and halves its size.
        A change of low rank is kept as it is.
    fluxes
        The coefficients of the corrected flux through each boundary.
    derived
        The derived field of the corrected solution, if the equation has one.
    """

    space: "Space"
    partition: Partition
    indices: IndexSet
    scaled_change: Block
    scale: float
    fluxes: Mapping[str, Floats]
    derived: Recovered | None = None

    def change(self, rows: csr_array) -> Floats:
        """rows @ the change. Only the rows that count are taken to double precision."""
        partition = self.partition
        if factors := as_block(self.scaled_change).factored:
            return self.scale * partition.product(rows, factors)
        if partition.processes.size > 1:
            rows = csr_array(rows[:, partition.rows].multiply(partition.owned))
        used, columns = np.unique(rows.indices, return_inverse=True)
        packed = csr_array((rows.data, columns, rows.indptr), (rows.shape[0], len(used)))
        return self.scale * partition.processes.sum(packed @ self.scaled_change[used].astype(float))

    def added_to(self, values: Block, rows: csr_array) -> Block:
        """values + rows @ the change. It has a low rank if both have."""
        own, change = as_block(values).factored, as_block(self.scaled_change).factored
        if own and change:
            return own.plus(change.mapped(lambda basis: self.scale * (rows @ basis)))
        corrected = self.change(rows)
        corrected[:, : values.shape[1]] += values
        return corrected
