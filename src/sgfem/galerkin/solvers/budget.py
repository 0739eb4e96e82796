"""How much error the solves of a run may leave, from the accuracy that it aims for."""

from dataclasses import dataclass

import numpy as np

ROUNDING = 1e-13  # in the energy norm

_AHEAD = 1e-3  # of the solver's own tolerance or, where solves are dear, of the accuracy
_INEXACT = 1e-2  # the most that a solve may leave, against the error in the energy norm
# What the coarse dual leaves passes for an error of the mesh, so it must be the smaller one.
_DUALS, _CYCLED_DUALS = (1e-5, 0.05), (0.02, 0.4)
# The drop of a correction where a cycle on a lower order is the mean solve. That leaves a residual
# which is as rough as the correction, and so acts on outputs in proportion.
_CYCLED = 0.1
_DEAR = 0.02  # the same for any large mesh in 3D
# Elsewhere the error of an output is about the square of the relative error in energy, so the
# residual must drop by a share of that error. Between these, and to 3 % for the norm alone.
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
class ErrorBudget:
    """That of one system.

    Attributes
    ----------
    accuracy, tolerance
        What the run aims for in its outputs, and what the problem asks of the solver.
    stiff, dear, cycled
        Whether the operator has a penalty, whether the mesh is large and in 3D, and whether each
        digit takes several cycles of multigrid.
    size, scatter
        For the correction of a solution: the norm of its random part or, if it has none, of its
        variation in space; and that over the norm of the whole.
    """

    accuracy: float
    tolerance: float
    stiff: bool = False
    dear: bool = False
    cycled: bool = False
    size: float = 0.0
    scatter: float = 1.0

    @property
    def tightest(self) -> float:
        """The tolerance of an adaptive solve that resolves very small outputs too."""
        return min(self.tolerance, max(_AHEAD * self.tolerance, ROUNDING))

    @property
    def loosest(self) -> float:
        """The one to start from, if the outputs will tell whether they need more."""
        return max(_AHEAD * self.accuracy, self.tightest)

    @staticmethod
    def enough(error: float) -> float:
        """The most that a solve may leave, after one with this error in the energy norm."""
        return max(_INEXACT * min(error, 1), 1e-16)

    def dual_drop(self, fine: bool) -> float:
        """That of a dual problem, or of its correction in the `fine` space."""
        return (
            _DUALS[0] if fine and self.stiff else (_CYCLED_DUALS if self.cycled else _DUALS)[fine]
        )

    @property
    def fixed_drop(self) -> float:
        """That of any correction, where spatial solves are too dear to follow its size. Else 0."""
        return _CYCLED if self.cycled else _DEAR * (self.dear and not self.stiff)

    def _drop(self, first: float, lifted: bool) -> float:
        drop = float(np.clip(_SHARE * first / (self.size or 1), *_DROPS))
        drop = _DROP_WITH_PENALTY if self.stiff else drop
        return min(drop, _DROP_AFTER_LIFT) if lifted else drop

    def low_rank_drop(self, first: float, lifted: bool) -> float:
        """For a first residual of this norm. It is `lifted` if the prescribed values change."""
        return self.fixed_drop or _TIGHTER * self._drop(first, lifted)

    def full_drop(self, first: float, lifted: bool, cost: float) -> float:
        """The same for the full solver, one of whose products takes so many cycles."""
        # A small scatter is a small part of the residual too, and needs the same drop in that part.
        drop = self._drop(self.scatter**2 * first, lifted)
        if first and cost > _COSTLY and not lifted and self.scatter < 1:
            enough = min(_NEGLIGIBLE, _SHARE * self.accuracy) * self.size / first
            return max(drop, min(enough, _DROPS[1]))
        return drop
