"""Any function of series, as a series with a remainder."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sgfem.chaos.expansions.cubature import cubature_for
from sgfem.chaos.expansions.projection import Projection, moved, project
from sgfem.chaos.expansions.regression import Polynomials, components
from sgfem.chaos.expansions.series import (
    ROUNDING,
    Remainder,
    Series,
    any_unresolved,
    common_set,
    corrected_by,
)
from sgfem.chaos.expansions.warning import warn
from sgfem.chaos.indices.index_set import union
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.threads import using_threads

ACCURACY = 1e-3  # of the standard deviation
_HELD = 1 << 19  # values of the operands at a time
_NEGLIGIBLE = 1e-6  # probability of a value that is not finite
_DIVERGENT = 0.05  # the relative error of a standard deviation that a few points rule

Function = Callable[[Floats, list[Floats]], Floats]  # of the germs and the values of the operands


@dataclass(frozen=True)
class _Composite:
    """A function, and the operands that it is applied to."""

    function: Function
    operands: Sequence[Series]

    def arguments(self, germs: Floats) -> list[Floats]:
        return [own.values(germs).reshape(len(germs), *own.shape) for own in self.operands]

    def apply(self, germs: Floats, arguments: list[Floats]) -> Floats:
        with np.errstate(all="ignore"):
            values = np.asarray(self.function(germs, arguments), float)
        return values if values.ndim else np.full(len(germs), values)

    def __call__(self, germs: Floats, entries: Integers | slice = slice(None)) -> Floats:
        size = _HELD // sum(len(operand) + 1 for operand in self.operands)
        parts = [germs[some] for some in batches(len(germs), max(size, 256))] or [germs]
        found = (self.apply(own, self.arguments(own)) for own in parts)
        return np.vstack(
            [own.reshape(len(own), math.prod(own.shape[1:]))[:, entries] for own in found]
        )

    def noise(self, germs: Floats) -> Floats:
        """How far rounding and the noise of the operands move each value of the result."""
        random, plain = np.random.default_rng(0), self.arguments(germs)
        moved = [
            values + random.choice([-1, 1], values.shape) * own.floor.reshape(own.shape)
            for values, own in zip(plain, self.operands)
        ]
        values = self.apply(germs, plain)
        with np.errstate(invalid="ignore"):
            changes = np.abs(self.apply(germs, moved) - values) + 8 * ROUNDING * np.abs(values)
        return np.quantile(np.nan_to_num(changes, posinf=0), 0.75, axis=0)


def _controls(operands: Sequence[Series]) -> Polynomials:
    indices = common_set(operands)
    return components(indices, [operand.rows_on(indices) for operand in operands])


def _warn(found: Projection, floor: Floats, accuracy: float) -> None:
    std = np.sqrt(found.variance)
    worst = (found.error / np.where(found.error > floor, std + 1e-150, np.inf)).max()
    if found.undefined > _NEGLIGIBLE:
        chance = f"{found.undefined:.1g}"
        doubt = f"is not finite with a probability of {chance}, which its moments leave out"
    elif worst > _DIVERGENT:
        doubt = (
            "seems to have no finite variance, as after a division by a quantity that can be zero. "
            "Trust only its quantiles and probabilities"
        )
    elif worst > 3 * accuracy:
        doubt = f"has moments that are right only to {worst:.1g} of its standard deviation"
    else:
        return
    warn(f"A function of random quantities {doubt}.")


def _series(composite: _Composite, found: Projection, noise: Floats) -> Series:
    indices, rows = found.fitted.indices, found.fitted.rows.copy()
    rows[:, indices.zero] = found.mean
    left = found.variance - found.fitted.variance
    remainder = Remainder(composite, found.residual, left, found.mean_error, found.std_error)
    variables, unresolved = composite.operands[0].variables, any_unresolved(composite.operands)
    return Series(indices, variables, noise.shape, rows, noise.ravel(), unresolved, None, remainder)


def composed(function: Function, operands: Sequence[Series], accuracy: float = ACCURACY) -> Series:
    """The function of at least one operand, with moments that are well within the accuracy."""
    composite, given = _Composite(function, operands), _controls(operands)
    variables = operands[0].variables
    with using_threads(None):
        noise = composite.noise(variables.sample(np.random.default_rng(0), 32))
        floor, cubature = noise.ravel(), cubature_for(composite, variables.germs)
        found = project(composite, cubature, given, accuracy, floor)
    _warn(found, floor, accuracy)

    def again(*corrected: Series) -> Series:
        after, own = _Composite(function, corrected), _controls(corrected)
        indices = union(given.indices, own.indices)
        both = Polynomials(indices, np.vstack([given.on(indices), own.on(indices)]))
        with using_threads(None):
            return _series(after, moved(found, composite, after, both, floor), noise)

    return replace(_series(composite, found, noise), corrected=corrected_by(again, *operands))
