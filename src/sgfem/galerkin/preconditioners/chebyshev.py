"""A nearly exact solve from a few multigrid cycles, which unlike conjugate gradients is linear."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats
from sgfem.galerkin.operators.operator import LinearMap
from sgfem.galerkin.vectors import combine, copied

CYCLES = 4
_LEAST = 0.2  # eigenvalue of a cycle times the matrix that is damped in full. The largest is 1.


@dataclass(frozen=True)
class Chebyshev:
    """Richardson steps at the Chebyshev nodes. It is positive definite if the `cycle` is."""

    cycle: LinearMap
    matrix: csr_array

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out, which may be u itself, with the solution for the right-hand sides u."""
        load = copied(u)
        out.fill(0)
        for step, node in enumerate(np.polynomial.chebyshev.chebpts1(CYCLES)):
            change = load - self.matrix @ out if step else copied(load)
            self.cycle.apply(change, change)
            combine(2 / (1 + _LEAST + (1 - _LEAST) * node), change, 1.0, out)
