"""A derived field, such as the stress, as a finite element function for each index."""

from typing import TYPE_CHECKING, NamedTuple

from sgfem.core.arrays import Integers
from sgfem.galerkin.low_rank.block import Block, compact

if TYPE_CHECKING:
    from sgfem.space.space import Space


class Recovered(NamedTuple):
    """Every rank holds all of it. At the nodes in `corners` the true field may be infinite."""

    space: "Space"
    coefficients: Block
    corners: Integers

    @property
    def largest(self) -> float:
        """About the size of the largest coefficient."""
        columns = compact(self.coefficients)[0]
        return float(max(columns.max(), -columns.min()))
