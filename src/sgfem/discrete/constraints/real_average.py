"""The average of u over a body whose shape may be random, where nothing fixes its level."""

from scipy.sparse.linalg import LinearOperator, cg

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.equations.terms import Term
from sgfem.galerkin.operators.operator import Operator
from sgfem.galerkin.vectors import block_vector

_TOLERANCE = 1e-12


class RealAverage:
    """It is the constant c(y) for which u - c has no integral, in Galerkin's sense.

    `volume` is the term (u, v) on the real body.
    """

    def __init__(self, data: Data, volume: Term, subdomain: Subdomain) -> None:
        self.integral = Integral(data.with_terms([volume]), volume, subdomain)
        self._team = subdomain.partition.processes

    def __call__(self, u: Floats, indices: IndexSet) -> Floats:
        """Its coefficients, as a row of the block vector u."""
        parts = (self.integral.part(indices),) if len(self.integral.members) else ()
        mass, (image, level) = Operator(parts), (block_vector(len(u), len(indices)) for _ in "ab")

        def integral(of: Floats) -> Floats:
            mass.apply(of, image)
            return self._team.sum(image.sum(axis=0))

        def of_level(coefficients: Floats) -> Floats:
            level[:] = coefficients
            return integral(level)

        volume = LinearOperator((u.shape[1],) * 2, of_level, dtype=float)
        return cg(volume, integral(u), rtol=_TOLERANCE)[0]
