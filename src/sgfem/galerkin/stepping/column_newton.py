"""Newton's method for a stage whose columns are independent problems.

The factors of a Jacobian are kept from stage to stage until the extra iterations have cost as
much as new ones would. Anderson's acceleration makes up for their age; see Walker and Ni (2011).
All columns take the same iterations, so that what these leave varies smoothly between columns.
"""

from typing import Any, Protocol

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import DivergenceError
from sgfem.core.kernels import kernel
from sgfem.core.memory import memory_limit
from sgfem.core.simd import LANES, fma, load, splat, store

_MOST_ITERATIONS, _MOST_CUTS = 60, 12  # in a stage, and of the length of one step
_DEPTH = 12  # earlier steps that the acceleration combines
_OVERSHOOT = 0.5  # of the slope of the energy along a step, that may come back with the other sign
_SLOW = 0.3  # the share of a correction that the next one may be, without a call for new factors
_STALE = 4.0  # the factor between two shifts from which factors are renewed at any cost
_ROUNDING, _STALLED = 1e-13, 1e-9  # of u: a correction that is enough, and one if it falls no more


class Equations(Protocol):
    """Those of one stage.

    Attributes
    ----------
    matrix_key
        If they are linear, what tells whether those of another stage have the same matrix.
    is_steep
        Whether a capacity has peaks. Then a small correction may leave much heat out of balance,
        and the rate of convergence so far promises nothing.
    """

    shift: float
    is_steep: bool
    matrix_key: float | None

    def residual(self, u: Floats) -> Floats:
        """The load less the image of u."""


class Factors(Protocol):
    """What solves with the Jacobian of each column, or with a matrix like it.

    Attributes
    ----------
    price
        The cost of `renew`, in iterations.
    exact
        Whether each column has its own Jacobian.
    """

    price: float
    exact: bool

    @property
    def name(self) -> str:
        """How it solves, in words."""

    def renew(self, equations: Any, u: Floats) -> None:
        """Factorize at u."""

    def solve(self, residual: Floats) -> Floats:
        """The correction for a residual."""


@kernel
def _column_dots(x: Floats, y: Floats, out: Floats) -> None:
    for left in range(0, len(out), LANES):
        store(out, left, splat(0.0))
    for row in range(len(x)):
        for left in range(0, len(out), LANES):
            at = row * len(out) + left
            store(out, left, fma(load(x, at), load(y, at), load(out, left)))


def _dots(x: Floats, y: Floats) -> Floats:
    _column_dots(x, y, out := np.empty(x.shape[1]))
    return out


def _errors(correction: Floats, residual: Floats, steep: bool) -> Floats:
    """Squares for each column: of the correction and, if `steep`, of the residual along it."""
    squares = _dots(correction, correction)
    if not steep:
        return squares[None]
    return np.array([squares, _dots(correction, residual) ** 2 / (squares + 1e-300)])


class _Anderson:
    """The steps so far, with the orthonormal changes that they made in the correction."""

    def __init__(self, like: Floats) -> None:
        self._pairs: list[tuple[Floats, Floats]] = []
        self._depth = int(np.clip(memory_limit() / (16 * like.nbytes), 2, _DEPTH))

    def next_step(self, step: Floats, before: Floats, correction: Floats) -> Floats:
        """From the last step, and the corrections before and after it."""
        change = before - correction
        for old_step, old_change in self._pairs:
            share = _dots(old_change, change)
            change, step = change - share * old_change, step - share * old_step
        squares = _dots(change, change)
        scale = np.where(squares > 1e-12 * _dots(before, before), squares, np.inf) ** -0.5
        self._pairs = [*self._pairs[1 - self._depth :], (scale * step, scale * change)]
        found = correction.copy()
        for old_step, old_change in self._pairs:
            found += _dots(old_change, correction) * (old_step - old_change)
        return found


def _advance(equations: Equations, u: Floats, step: Floats, residual: Floats) -> Floats | None:
    """Add a step to u, and give the new residual. The step is cut in place where it overshoots.

    The residual along the step is the slope of an energy, if the problem has one. The secant of
    that slope gives the cut. It brings u to a peak of the capacity, across which full steps cycle.
    """
    slope, fault = _dots(step, residual), None
    for _ in range(_MOST_CUTS):
        try:
            residual = equations.residual(u + step)
        except DivergenceError as error:
            cuts, fault = np.full(len(slope), 0.25), error
        else:
            after = _dots(step, residual)
            over = ~(after >= -_OVERSHOOT * np.abs(slope))
            if over.any():
                over &= ~(_dots(step, step) <= _ROUNDING**2 * _dots(u, u))
            if not over.any():
                u += step
                return residual
            secant = np.nan_to_num(np.abs(slope) / (np.abs(slope) - after))
            cuts = np.where(over, np.clip(secant, 0.1, 0.7), 1)
        step *= cuts
        slope *= cuts
    if fault:
        raise fault
    return None


class ColumnNewton:
    """Solves the stages of one run, whose columns have some probabilities.

    Attributes
    ----------
    iterations
        Those of all stages so far.
    """

    def __init__(self, factors: Factors, chances: Floats) -> None:
        self.factors, self._chances, self.iterations = factors, np.abs(chances), 0
        self._shift = 0.0  # of the factors
        self._key: float | None = None
        self._fewest, self._wasted = 0, 0

    def forget(self) -> None:
        """Make the next stage renew the factors."""
        self._shift = 0.0

    def _renew(self, equations: Equations, u: Floats) -> None:
        self._shift = 0.0
        self.factors.renew(equations, u)
        self._shift, self._key, self._wasted = equations.shift, equations.matrix_key, 0

    def _is_current(self, equations: Equations) -> bool:
        """Whether the factors were made for the matrix of these equations."""
        same = equations.matrix_key is not None and equations.matrix_key == self._key
        return same and abs(equations.shift - self._shift) <= 1e-9 * self._shift

    def solve(self, equations: Equations, u: Floats, drop: float) -> None:
        """Improve a guess in place, until its error has fallen by a factor."""
        with np.errstate(all="ignore"):
            direct = self.factors.exact and equations.matrix_key is not None  # with no iteration
            renews = not self._is_current(equations) and (
                self._wasted + 1 + 2 * direct >= self.factors.price
                or not self._shift / _STALE < equations.shift < self._shift * _STALE
            )
            if renews:
                self._renew(equations, u)
            residual = equations.residual(u)
            correction = self.factors.solve(residual)
            if direct and self._is_current(equations):
                u += correction
                count = 1
            else:
                count = self._iterate(equations, u, residual, correction, drop)
        self._fewest = count if renews else min(count, self._fewest)
        self._wasted += count - self._fewest
        self.iterations += count

    def _iterate(
        self, equations: Equations, u: Floats, residual: Floats, correction: Floats, drop: float
    ) -> int:
        factors, steep = self.factors, equations.is_steep
        errors, sizes = _errors(correction, residual, steep), _dots(u, u) + 1e-200
        # A column whose guess happens to be good is held to the average of the others.
        allowed = drop**2 * np.maximum(errors, (errors @ self._chances)[:, None]) + 1e-250
        if (errors[0] <= _ROUNDING**2 * sizes).all():
            u += correction
            return 1
        step, anderson, age = correction.copy(), None, 0
        for count in range(2, _MOST_ITERATIONS if factors.exact else 10 * _MOST_ITERATIONS):
            found, age = _advance(equations, u, step, residual), age + 1
            residual = residual if found is None else found
            before, earlier, correction = correction, errors, factors.solve(residual)
            errors = _errors(correction, residual, steep)
            rates = np.fmin(errors / earlier, 1).max(axis=0)
            left = errors if steep else np.minimum(4 * rates, 1) * errors
            floors = np.where(rates == 1, _STALLED**2, _ROUNDING**2) * sizes
            unsolved = ~((left <= allowed).all(axis=0) | (errors[0] <= floors))
            if not unsolved.any():
                u += correction
                return count
            patience = factors.price * (0.5 if (rates[unsolved] > _SLOW**2).any() else 2)
            if found is None and age == 1 and count > 2:
                break
            if found is None or (age >= patience and not self._is_current(equations)):
                self._renew(equations, u)
                correction = factors.solve(residual)
                step, anderson, age = correction.copy(), None, 0
                errors = _errors(correction, residual, steep)
            else:
                anderson = anderson or _Anderson(u)
                step = anderson.next_step(step, before, correction)
                step = np.where(_dots(step, residual) > 0, step, correction)
        self.forget()
        raise DivergenceError(f"Newton's method does not converge in {count} iterations")
