"""What the Krylov methods on block vectors share: when they stop, and the room that they need."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from sgfem.core.arrays import Floats
from sgfem.core.communicator import Communicator
from sgfem.core.errors import InputError
from sgfem.core.memory import readable, require_memory
from sgfem.core.progress import tick
from sgfem.core.simd import aligned_zeros, padded
from sgfem.galerkin.low_rank.block import Block
from sgfem.galerkin.operators.operator import LinearMap, Operator
from sgfem.galerkin.vectors import combine, dot

_VECTORS = 4  # the solution, the residual, the direction and one for products
VECTOR_CYCLES = 12  # processor cycles of an iteration for each entry of a block vector
INFLATED = 30  # how many times the size of the solution the first residual may be

Watcher = Callable[[list[float]], None]


def full_size(rows: int, indices: int) -> float:
    """The bytes of the vectors that a solve needs."""
    return 8.0 * _VECTORS * rows * padded(indices)


def require_room(rows: int, indices: int, processes: Communicator, key: str = "") -> None:
    """Refuse a system whose vectors would not fit in this machine."""
    require_memory(
        full_size(rows, indices) * processes.neighbours / processes.size,
        f"a system of {readable(rows * indices)} unknowns ({rows:,} in space, {indices:,} indices)",
        key,
    )


def show_residual(residuals: list[float]) -> None:
    """Show the progress of a long solve. Steps in time have no residuals, and show their own."""
    if residuals:
        tick(f"solving: iteration {len(residuals) - 1}, residual {residuals[-1]:.1e}")


def shortfall(residuals: list[float], tolerance: float, max_iterations: int) -> str:
    """Why a solve did not reach its tolerance. Empty if it did, or ended at rounding level."""
    if residuals[-1] <= tolerance or len(residuals) <= max_iterations:
        return ""
    return (
        f"The tolerance {tolerance:g} was not reached: the residual is {residuals[-1]:.1e} "
        f"at the limit of {len(residuals) - 1} iterations."
    )


@dataclass(frozen=True)
class Stop:
    """When to stop.

    Attributes
    ----------
    tolerance
        The drop in the preconditioned norm of the residual.
    reference
        The norm that the drop is measured from. The first residual's by default.
    watch
        Called after each iteration with the residuals so far. It may raise.
    energy
        If given, also go on until the error in the energy norm seems below this share of what
        the iterations have added to u.
    """

    tolerance: float
    max_iterations: int
    reference: float | None = None
    watch: Watcher = show_residual
    energy: float | None = None


@dataclass(frozen=True)
class Krylov(ABC):
    """A linear operator with its preconditioner, and a Krylov method that solves with them."""

    operator: Operator
    preconditioner: LinearMap
    processes: Communicator

    def _dot(self, x: Floats, y: Floats) -> float:
        value = self.processes.sum(dot(x, y))
        if not math.isfinite(value):
            raise InputError("the solution is too large for double precision; rescale the data")
        return value

    @property
    def cost(self) -> float:
        """About how many processor cycles an image takes."""
        return self.operator.cost

    def image(self, u: Floats) -> Floats:
        """A u"""
        out = aligned_zeros(*u.shape)
        self.operator.apply(u, out)
        return out

    @abstractmethod
    def energy(self, u: Floats) -> float:
        """The energy norm of u, or what stands in for it."""

    def subtract_image(self, u: Floats, load: Floats) -> Floats:
        """Turn a load into the residual of u, in place."""
        if u.any():
            combine(-1.0, self.image(u), 1.0, load)
        return load

    def _smoothed(self, residual: Floats) -> Floats:
        smoothed = aligned_zeros(*residual.shape)
        self.preconditioner.apply(residual, smoothed)
        return smoothed

    @abstractmethod
    def residual_norm(self, residual: Floats) -> float:
        """The norm whose drop is measured."""

    def linearized(self, u: Block) -> "Krylov":
        """The solver for small changes of u."""
        return self

    @abstractmethod
    def transposed(self) -> "Krylov":
        """The solver for dual problems."""

    def solve(
        self,
        u: Floats,
        residual: Callable[[], Floats],
        stop: Stop,
        size: Callable[[Floats], float] | None,
    ) -> list[float]:
        """`improve`, and go on if the first residual proves far larger than the `size` of u.

        A large level or a stiff transfer condition inflates that residual, so that its drop
        alone would leave the variation of u unresolved. The residuals are then against the size.
        """
        residuals, reference = self._iterate(u, residual(), stop)
        while size and residuals[-1] <= stop.tolerance:
            if not 0 < (smaller := size(u)) < reference / INFLATED:
                break
            before = [drop * reference / smaller for drop in residuals[:-1]]
            again = replace(stop, reference=smaller)
            residuals, reference = self._iterate(u, residual(), again, before)
        return residuals

    def improve(self, u: Floats, residual: Floats, stop: Stop) -> list[float]:
        """Update u and its residual in place. Returns the drop before and after each iteration."""
        return self._iterate(u, residual, stop)[0]

    @abstractmethod
    def _iterate(
        self, u: Floats, residual: Floats, stop: Stop, before: Sequence[float] = ()
    ) -> tuple[list[float], float]:
        """The residuals, following those `before`, and the norm that they are measured from."""
