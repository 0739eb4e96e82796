"""Find heat that a step in time has passed over.

A stage sees a capacity only at its own u. If u crosses a narrow peak of the capacity in one step,
as with latent heat, neither the stages nor their error estimate show it.
"""

import numpy as np

from sgfem.core.arrays import Floats, batches
from sgfem.discrete.system import System
from sgfem.galerkin.vectors import BATCH

_PIECES = 128  # of the way that u goes in a step


def skipped_change(system: System, time: float, before: Floats, after: Floats) -> float:
    """The error in u, as a root mean square, from taking capacities at three points of its way.

    `before` and `after` are the means of u.
    """
    shares, errors = np.linspace(0, 1, _PIECES + 1), [0.0]
    simpson = np.zeros(len(shares))
    simpson[[0, _PIECES // 2, -1]] = 1 / 6, 4 / 6, 1 / 6
    fine = np.r_[1, np.resize([4, 2], _PIECES - 1), 1] / (3 * _PIECES)
    weights = np.stack([simpson, fine], axis=1)
    for each in system.nonlinear:
        if each.term.rate and len(each.members):
            own = each.at(time)
            start, change = (own.at_points(u)[:, None] for u in (before, after - before))
            rough, true = sum(
                own.at_mean_germs(start + change * shares[some]) @ weights[some]
                for some in batches(len(shares), max(BATCH // len(start), 2))
            ).T  # type: ignore[union-attr]
            missed = change[:, 0] * (true - rough) / np.maximum(true, rough)
            errors.append(float(np.sqrt(np.mean(missed**2))))
    return max(errors)
