"""Preconditioned conjugate gradients on block vectors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from sgfem.core.arrays import Floats
from sgfem.core.communicator import Communicator
from sgfem.core.errors import InputError, NotPositiveError
from sgfem.core.memory import readable, require_memory
from sgfem.core.progress import tick
from sgfem.core.simd import aligned_zeros, padded
from sgfem.galerkin.low_rank.block import Block
from sgfem.galerkin.operators.operator import LinearMap, Operator
from sgfem.galerkin.vectors import combine, dot

_VECTORS = 4  # the solution, the residual, the direction and one for products
VECTOR_CYCLES = 12  # processor cycles of an iteration for each entry of a block vector
INFLATED = 30  # how many times the size of the solution the first residual may be
_TINY = 1e-140  # Below this, squares of small entries are lost.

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
    """Show the progress of a long solve."""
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


def _is_settled(steps: list[float], rhos: list[float], share: float | None) -> bool:
    """Whether the residual over the least Ritz value is small against the energy gained."""
    if share is None or not steps or not rhos[-1]:
        return True
    lengths, ratios = np.array(steps), np.divide(rhos[1:-1], rhos[:-2])
    diagonal = 1 / lengths + np.append(0, ratios / lengths[:-1])
    least = eigvalsh_tridiagonal(diagonal, np.sqrt(ratios) / lengths[:-1], "i", (0, 0))[0]
    return bool(rhos[-1] <= share**2 * least * (lengths @ rhos[:-1]))


@dataclass(frozen=True)
class Krylov:
    """An operator with its preconditioner."""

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

    def energy(self, u: Floats) -> float:
        """The root of u . A u"""
        return math.sqrt(max(self._dot(u, self.image(u)), 0))

    def subtract_image(self, u: Floats, load: Floats) -> Floats:
        """Turn a load into the residual of u, in place."""
        if u.any():
            combine(-1.0, self.image(u), 1.0, load)
        return load

    def residual_norm(self, residual: Floats) -> float:
        """The norm that the preconditioner defines."""
        smoothed = aligned_zeros(*residual.shape)
        self.preconditioner.apply(residual, smoothed)
        return math.sqrt(max(self._dot(residual, smoothed), 0))

    def linearized(self, u: Block) -> "Krylov":
        """The solver for small changes of u."""
        return self

    def transposed(self) -> "Krylov":
        """The solver for dual problems."""
        return self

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

    def _iterate(
        self, u: Floats, residual: Floats, stop: Stop, before: Sequence[float] = ()
    ) -> tuple[list[float], float]:
        """The residuals, following those `before`, and the norm that they are measured from."""
        direction, product = aligned_zeros(*u.shape), aligned_zeros(*u.shape)
        self.preconditioner.apply(residual, direction)
        rho = max(self._dot(residual, direction), 0)
        if rho < _TINY**2 and not (before or stop.energy) and self.processes.sum(direction.any()):
            raise InputError("the solution is too small for double precision; rescale the data")
        reference = stop.reference or math.sqrt(rho) or 1.0
        residuals = [*before, math.sqrt(rho) / reference]
        steps: list[float] = []
        rhos = [rho]
        while len(residuals) <= stop.max_iterations:
            if residuals[-1] <= stop.tolerance and _is_settled(steps, rhos, stop.energy):
                break
            self.operator.apply(direction, product)
            if (curvature := self._dot(direction, product)) <= 0:
                raise NotPositiveError(
                    f"the system is not positive definite, as iteration {len(residuals)} shows. "
                    "The coefficient must be positive for every possible value of the variables"
                )
            steps.append(rhos[-1] / curvature)
            combine(steps[-1], direction, 1.0, u)
            combine(-steps[-1], product, 1.0, residual)
            self.preconditioner.apply(residual, product)
            rhos.append(max(self._dot(residual, product), 0))
            combine(1.0, product, rhos[-1] / rhos[-2], direction)
            residuals.append(math.sqrt(rhos[-1]) / reference)
            stop.watch(residuals)
        return residuals, reference
