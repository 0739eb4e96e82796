"""How much of its residual a correction may leave."""

from dataclasses import dataclass

import numpy as np

# The error of an output is about the square of the relative error in energy, so the residual of
# a correction must drop by a share of that error. Between these, and to 3 % for the norm alone.
_SHARE, _DROPS = 0.003, (1e-6, 0.03)
# Where a product is costly, in processor cycles, the residual need not get below this share of the
# random part of the solution.
_COSTLY, _NEGLIGIBLE = 2e7, 1e-7
_DROP_AFTER_LIFT = 1e-3  # New boundary values start as a steep layer, which must be relaxed.
_DROP_WITH_PENALTY = 1e-6  # A penalty magnifies the first residual, and what a solve leaves.
_TIGHTER = 0.1  # What a basis lacks is smooth, so it moves an output more than its norm suggests.
_SCATTER, _LOOSEST = 100, 0.03  # The random part may drop so many times less, but at least so far.
_LEAST, _FAINT = 1e-3, 1e-9  # That demand ends below this share of the tolerance, and of the whole.


def allowed_residual(tolerance: float, whole: float, random: float) -> float:
    """What may be left of the `random` part of a first residual, so that a small scatter counts."""
    drop = max(tolerance, min(_SCATTER * tolerance, _LOOSEST))
    return float(np.clip(drop * random, min(_LEAST * tolerance, _FAINT) * whole, tolerance * whole))


@dataclass(frozen=True)
class Budget:
    """What is known of the solution that is corrected.

    Attributes
    ----------
    size
        The norm of its random part or, if it has none, of its variation in space.
    scatter
        That over the norm of the whole solution.
    accuracy
        What the run aims for in its outputs.
    stiff
        Whether the operator has a penalty.
    """

    size: float
    scatter: float
    accuracy: float
    stiff: bool

    def _drop(self, first: float, lifted: bool) -> float:
        drop = float(np.clip(_SHARE * first / (self.size or 1), *_DROPS))
        drop = _DROP_WITH_PENALTY if self.stiff else drop
        return min(drop, _DROP_AFTER_LIFT) if lifted else drop

    def low_rank_drop(self, first: float, lifted: bool) -> float:
        """For a first residual of this norm. It is `lifted` if the prescribed values change."""
        return _TIGHTER * self._drop(first, lifted)

    def full_drop(self, first: float, lifted: bool, cost: float) -> float:
        """The same for the full solver, one of whose products takes so many cycles."""
        # A small scatter is a small part of the residual too, and needs the same drop in that part.
        drop = self._drop(self.scatter**2 * first, lifted)
        if first and cost > _COSTLY and not lifted and self.scatter < 1:
            enough = min(_NEGLIGIBLE, _SHARE * self.accuracy) * self.size / first
            return max(drop, min(enough, _DROPS[1]))
        return drop
