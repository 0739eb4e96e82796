"""Newton's method with damping, for an operator that has parts which depend on u.

Each step is a linear Galerkin system, which GMRES solves with the mean of the Jacobian.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, cast

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats
from sgfem.core.communicator import Communicator
from sgfem.core.errors import DivergenceError
from sgfem.core.progress import tick
from sgfem.core.simd import aligned_zeros
from sgfem.galerkin.cholesky.factor import SingularError
from sgfem.galerkin.low_rank.block import Block
from sgfem.galerkin.operators.operator import LinearMap, Operator, Part
from sgfem.galerkin.solvers.gmres import Gmres
from sgfem.galerkin.solvers.krylov import Stop
from sgfem.galerkin.vectors import combine, copied

_STEPS = 80
_LINEAR = 200  # iterations for one step. A system that needs more is near to singular.
_FORCING = (1e-6, 0.01)  # the drop in a step's linear residual, between these as the error falls
_SHORTEST = 2.0**-20  # share of a step. One from a cold start can be that much too long.
_CREEPING, _PATIENCE = 0.97, 6  # Steps that leave this much of the residual, so many times, fail.
_SUFFICIENT = 1e-3  # of the decrease that a step promises
_SMALL = 1e-7  # a step against the size of u, whose square is lost in rounding


class Linearization(Part, Protocol):
    """The derivative of a nonlinear part."""

    def mean_matrix(self, definite: bool) -> csr_array:
        """Its mean or, if `definite`, a symmetric positive matrix that resembles that."""


class NonlinearPart(Part, Protocol):
    """A summand of the operator whose image is no linear function of u."""

    def linearized(self, u: Floats, frozen: bool = False) -> Linearization:
        """Its derivative at u or, if `frozen`, itself with the data kept at their values there."""


@dataclass(frozen=True)
class Newton:
    """It holds a solver for the linear parts, and makes one like it for each Jacobian.

    Attributes
    ----------
    prepare
        Gives the preconditioner for some linearized parts, together with the linear ones.
    """

    linear: Gmres
    parts: tuple[NonlinearPart, ...]
    prepare: Callable[[Sequence[Linearization]], LinearMap]

    @property
    def processes(self) -> Communicator:
        """The ranks that solve together."""
        return self.linear.processes

    def energy(self, u: Floats) -> float:
        """The root mean square over the unknowns, which stands in for an energy norm."""
        return self.linear.energy(u)

    def image(self, u: Floats) -> Floats:
        """A(u), with the loads that depend on u taken to this side."""
        out, fault = self.linear.image(u), ""
        try:
            for part in self.parts:
                part.add(u, out)
        except DivergenceError as error:
            fault = str(error)
        if fault := max(self.processes.gather(fault)):  # All members must turn back together.
            raise DivergenceError(fault)
        return out

    @property
    def cost(self) -> float:
        """About how many processor cycles an image takes."""
        return self.linear.cost + sum(part.cost for part in self.parts)

    def subtract_image(self, u: Floats, load: Floats) -> Floats:
        """Turn a load into the residual of u, in place."""
        combine(-1.0, self.image(u), 1.0, load)
        return load

    def linearized(self, u: Block, frozen: bool = False) -> Gmres:
        """The solver for small changes of u."""
        parts = [part.linearized(cast(Floats, u), frozen) for part in self.parts]
        operator = Operator((*self.linear.operator.parts, *cast(list[Part], parts)))
        return replace(self.linear, operator=operator, preconditioner=self.prepare(parts))

    def lift(self, u: Floats, imposed: Floats) -> None:
        """Give u the prescribed values that are `imposed` on a copy, and spread the change."""
        combine(-1.0, u, 1.0, imposed)
        if self.energy(imposed):
            with suppress(SingularError):
                linear = self.linearized(u, frozen=True)
                residual = linear.subtract_image(imposed, aligned_zeros(*u.shape))
                linear.improve(imposed, residual, Stop(_FORCING[1], _LINEAR))
            combine(1.0, imposed, 1.0, u)

    def solve(
        self,
        u: Floats,
        residual: Callable[[], Floats],
        stop: Stop,
        size: Callable[[Floats], float] | None,
    ) -> list[float]:
        """The residuals are against the `size` of u, since a good start leaves little to drop."""
        return self._steps(u, residual(), stop, size or self.energy)

    def _steps(
        self, u: Floats, residual: Floats, stop: Stop, size: Callable[[Floats], float]
    ) -> list[float]:
        load, residuals, slow = self.image(u), cast(list[float], []), 0
        combine(1.0, residual, 1.0, load)

        def watch(number: int, inner: list[float]) -> None:
            tick(f"Newton step {number}: residual {inner[-1]:.1e}")
            stop.watch(residuals + inner[1:])

        for number in range(1, _STEPS):
            try:
                linear = self.linearized(u, frozen=slow % 2 == 1)
            except SingularError:
                raise DivergenceError("the linearized equations are singular") from None
            norm, extent = linear.residual_norm(residual), size(u)
            reference = stop.reference or max(extent, norm) or 1.0
            residuals[-1:] = [error := norm / reference]
            if error <= stop.tolerance or len(residuals) > stop.max_iterations:
                return residuals
            last = norm <= _SMALL * extent
            aim = 0.0 if last else error * float(np.clip(norm / max(extent, norm), *_FORCING))

            change, left = aligned_zeros(*u.shape), copied(residual)
            most = min(_LINEAR, stop.max_iterations + 1 - len(residuals))
            inner = Stop(max(aim, stop.tolerance / 2), most, reference, partial(watch, number))
            residuals += linear.improve(change, left, inner)[1:]
            if last and residuals[-1] <= stop.tolerance:
                combine(1.0, change, 1.0, u)
                residual[:] = left
                return residuals
            length, remains, fault = self._damped(u, change, load, residual, linear)
            tick(f"Newton step {number}: residual {remains * error:.1e}, length {length:.2g}")
            residuals[-1] = remains * error
            if residuals[-1] <= stop.tolerance:
                return residuals
            slow = slow + 1 if remains > _CREEPING else 0
            if slow == _PATIENCE:
                break
        cause = f"the residual stays at {error:.1e} after {number} Newton steps"
        raise DivergenceError(f"{cause}, and a longer step fails at {fault}" if fault else cause)

    def _damped(
        self, u: Floats, change: Floats, load: Floats, residual: Floats, linear: Gmres
    ) -> tuple[float, float, str]:
        """Go along a change as far as the residual falls.

        Gives that length, the share of the residual that remains, and any fault of the data.
        """
        fault = ""
        before, length, trial = linear.residual_norm(residual), 1.0, aligned_zeros(*u.shape)
        while length >= _SHORTEST:
            trial[:] = u
            combine(length, change, 1.0, trial)
            try:
                after = linear.residual_norm(found := self.subtract_image(trial, copied(load)))
            except DivergenceError as error:
                after, fault = math.inf, error.cause
            if after <= (1 - _SUFFICIENT * length) * before:
                u[:], residual[:] = trial, found
                return length, after / before, fault
            length /= 2 if after < 10 * before else 4
        return 0.0, 1.0, fault
