"""What the solver needs of a linear map between block vectors."""

from dataclasses import dataclass
from typing import Any, Protocol, cast

from sgfem.core.arrays import Floats
from sgfem.core.simd import aligned_zeros
from sgfem.galerkin.vectors import clear, combine


class Part(Protocol):
    """A summand of the Galerkin operator."""

    @property
    def cost(self) -> float:
        """About how many processor cycles `add` takes."""

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of u to out."""


class Transposable(Protocol):
    """What a dual problem needs of an unsymmetric part or preconditioner."""

    def transposed(self) -> Any:
        """Another of its kind, for the transpose."""


class LinearMap(Protocol):
    """An operator or a preconditioner."""

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out with the image of u."""


@dataclass(frozen=True)
class ScaledPart:
    """A part times a number."""

    part: Part
    factor: float

    @property
    def cost(self) -> float:
        """About how many processor cycles `add` takes."""
        return self.part.cost

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of u to out."""
        self.part.add(u, image := aligned_zeros(*out.shape))
        combine(self.factor, image, 1.0, out)


@dataclass(frozen=True)
class Operator:
    """A sum of parts, such as the regions of a coefficient and a reaction term."""

    parts: tuple[Part, ...]

    @property
    def cost(self) -> float:
        """About how many processor cycles `apply` takes."""
        return sum(part.cost for part in self.parts)

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out with the image of u."""
        clear(out)
        for part in self.parts:
            part.add(u, out)

    def transposed(self) -> "Operator":
        """The sum of the transposes."""
        return Operator(tuple(cast(Transposable, part).transposed() for part in self.parts))
