"""What a step in time asks of the solver for one of its implicit stages."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError
from sgfem.galerkin.solvers.krylov import Krylov, Stop
from sgfem.galerkin.vectors import dot

# What iterations leave of the error of a guess adds up over the steps, most of all in the random
# part. At 1e-3 it was measured to equal the error of the scheme.
STAGE_DROP = 1e-4
FINAL_DROP = 1e-8  # at a time that is kept, where fluxes are taken from the residual
_STALE = 2.0  # the factor by which a matrix may differ from the one that was factorized
_NOTHING = 1e-110


class Earlier(NamedTuple):
    """u at an earlier stage, with its weight in the past of a stage. The weights add up to 1."""

    weight: float
    time: float
    u: Floats


class Instant(NamedTuple):
    """An implicit stage: the equation at a time, with du/dt = shift * (u - past).

    The past is the weighted sum of some `earlier` values of u, the latest first. `usual` is the
    shift of most stages with steps of this length. A `final` one gives results, and an `inner` one
    only leads to the next.
    """

    time: float
    shift: float
    past: Floats
    earlier: tuple[Earlier, ...]
    usual: float
    final: bool
    inner: bool = False


StageSolver = Callable[[Instant, Floats], Floats]  # It may overwrite its guess of u.


def is_nil(residual: Floats) -> bool:
    """Whether it is next to underflow, as when u has died away or a pulse is still far off."""
    return dot(residual, residual) < _NOTHING**2


def solve_stage(
    krylov: Krylov, u: Floats, residual: Floats, stop: Stop, instant: Instant
) -> list[float]:
    """Improve a guess in place. Returns the residuals of its residual."""
    residuals = [0.0] if is_nil(residual) else krylov.improve(u, residual, stop)
    if residuals[-1] > stop.tolerance:
        cause = (
            f"the step to t = {instant.time:.6g} is not solved in {len(residuals) - 1} iterations"
        )
        raise InputError(cause, "solver.max_iterations")
    return residuals


def is_stale(factorized: Floats, diagonal: Floats) -> bool:
    """Whether a matrix with this diagonal needs a new preconditioner."""
    sizes = np.abs([factorized, diagonal])
    return bool((sizes.max(axis=0) > _STALE * sizes.min(axis=0)).any())
