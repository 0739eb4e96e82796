"""A derived field, such as the stress, as a finite element function for each index."""

from typing import TYPE_CHECKING, NamedTuple

from sgfem.core.arrays import Floats, Integers

if TYPE_CHECKING:
    from sgfem.space.space import Space


class Recovered(NamedTuple):
    """Every rank holds all of it. At the nodes in `corners` the true field may be infinite."""

    space: "Space"
    coefficients: Floats
    corners: Integers
