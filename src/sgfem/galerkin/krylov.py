"""Preconditioned conjugate gradients on block vectors."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError, NotPositiveError
from sgfem.core.memory import readable, require_memory
from sgfem.core.progress import tick
from sgfem.core.simd import aligned_zeros, padded
from sgfem.core.team import Team
from sgfem.galerkin.operator import LinearMap, Operator
from sgfem.galerkin.vectors import combine, dot

_VECTORS = 4  # the solution, the residual, the direction and one for products

Watcher = Callable[[list[float]], None]


def require_room(rows: int, indices: int, team: Team, key: str = "") -> None:
    """Refuse a system whose vectors would not fit in this machine."""
    require_memory(
        8.0 * _VECTORS * rows * padded(indices) * team.neighbours / team.size,
        f"a system of {readable(rows * indices)} unknowns ({rows:,} in space, {indices:,} indices)",
        key,
    )


def show_drop(drops: list[float]) -> None:
    """Show the progress of a long solve."""
    tick(f"iteration {len(drops) - 1}: residual {drops[-1]:.1e}")


def shortfall(drops: list[float], tolerance: float) -> str:
    """Why a solve did not reach its tolerance. Empty if it did."""
    if drops[-1] <= tolerance:
        return ""
    return (
        f"The tolerance {tolerance:g} was not reached: the residual is {drops[-1]:.1e} "
        f"at the limit of {len(drops) - 1} iterations."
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
        Called after each iteration with the drops so far. It may raise.
    """

    tolerance: float
    max_iterations: int
    reference: float | None = None
    watch: Watcher = show_drop


@dataclass(frozen=True)
class Krylov:
    """An operator with its preconditioner."""

    operator: Operator
    preconditioner: LinearMap
    team: Team

    def _dot(self, x: Floats, y: Floats) -> float:
        value = self.team.sum(dot(x, y))
        if not math.isfinite(value):
            raise InputError("the solution is too large for double precision; rescale the data")
        return value

    def image(self, u: Floats) -> Floats:
        """A u"""
        out = aligned_zeros(*u.shape)
        self.operator.apply(u, out)
        return out

    def energy(self, u: Floats) -> float:
        """The root of u . A u"""
        return math.sqrt(max(self._dot(u, self.image(u)), 0))

    def subtract_image(self, u: Floats, load: Floats) -> None:
        """Turn a load into the residual of u."""
        if u.any():
            combine(-1.0, self.image(u), 1.0, load)

    def residual_norm(self, residual: Floats) -> float:
        """The norm that the preconditioner defines."""
        smoothed = aligned_zeros(*residual.shape)
        self.preconditioner.apply(residual, smoothed)
        return math.sqrt(max(self._dot(residual, smoothed), 0))

    def improve(self, u: Floats, residual: Floats, stop: Stop) -> list[float]:
        """Update u and its residual in place. Returns the drop before and after each iteration."""
        direction, product = aligned_zeros(*u.shape), aligned_zeros(*u.shape)
        self.preconditioner.apply(residual, direction)
        rho = max(self._dot(residual, direction), 0)
        reference = stop.reference or math.sqrt(rho) or 1.0
        drops = [math.sqrt(rho) / reference]
        while drops[-1] > stop.tolerance and len(drops) <= stop.max_iterations:
            self.operator.apply(direction, product)
            if (curvature := self._dot(direction, product)) <= 0:
                raise NotPositiveError(
                    f"the system is not positive definite, as iteration {len(drops)} shows. "
                    "The coefficient must be positive for every possible value of the variables"
                )
            combine(rho / curvature, direction, 1.0, u)
            combine(-rho / curvature, product, 1.0, residual)
            self.preconditioner.apply(residual, product)
            previous, rho = rho, max(self._dot(residual, product), 0)
            combine(1.0, product, rho / previous, direction)
            drops.append(math.sqrt(rho) / reference)
            stop.watch(drops)
        return drops
