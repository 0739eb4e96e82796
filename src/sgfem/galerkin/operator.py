"""What the solver needs of a linear map between block vectors."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.galerkin.vectors import clear, copied

_OFFSET = 100  # how many times its range the level of u must be, to be worth taking off


class Part(Protocol):
    """A summand of the Galerkin operator."""

    @property
    def cost(self) -> float:
        """About how many processor cycles `add` takes."""

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of u to out."""


class LinearMap(Protocol):
    """An operator or a preconditioner."""

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out with the image of u."""


@dataclass(frozen=True)
class Operator:
    """A sum of parts, such as the regions of a coefficient and a reaction term.

    The first `diffusive` of them are zero on functions that are constant in space.
    """

    parts: tuple[Part, ...]
    diffusive: int = 0

    @property
    def cost(self) -> float:
        """About how many processor cycles `apply` takes."""
        return sum(part.cost for part in self.parts)

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out with the image of u."""
        clear(out)
        for part in self.parts:
            part.add(u, out)

    def apply_levelled(self, u: Floats, out: Floats) -> None:
        """The same, without the rounding that a large constant in u causes in diffusive parts."""
        varying = u
        if self.diffusive and len(u):
            mean = u[:, np.abs(u[0]).argmax()]
            if abs(mean[0]) > _OFFSET * np.ptp(mean):
                varying = copied(u)
                varying -= u[0]
        clear(out)
        for number, part in enumerate(self.parts):
            part.add(varying if number < self.diffusive else u, out)
