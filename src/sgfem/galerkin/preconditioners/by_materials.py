"""A preconditioner for a sum of G_r (x) K_r over a few materials r, however widely they scatter.

For any positive weights w, that sum is at most (sum of w_r G_r) (x) (sum of K_r / w_r), and it is
near this product on the functions whose energies in the materials are as the weights. The
preconditioner adds up the inverses of such products, each on its subspace: an additive Schwarz
method. Its quality depends on the shapes of the materials, and not on the G_r.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import LinAlgError, cholesky, get_lapack_funcs
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sgfem.core.arrays import Floats, Integers
from sgfem.core.grouping import group
from sgfem.core.threads import spread
from sgfem.galerkin.preconditioners.weighted_solves import WeightedSolve
from sgfem.galerkin.vectors import clear

_SHIFTS = 10.0 ** np.arange(-16, 1)  # of the diagonal, for a matrix that rounding left indefinite
_SMALL = 32  # rows of the blocks that are inverted all at once


def _inverse_factors(blocks: Floats) -> Floats:
    """For each positive definite block H, the W with W^T W = H^-1. The blocks are spent."""
    diagonal = np.einsum("gii->gi", blocks)
    original = diagonal.copy()
    for shift in _SHIFTS:
        diagonal[:] = original * (1 + shift)
        try:
            if blocks.shape[1] <= _SMALL:
                return np.linalg.inv(np.linalg.cholesky(blocks))
            invert = get_lapack_funcs("trtri", (blocks,))
            factors = (cholesky(block.T, check_finite=False) for block in blocks)
            return np.array([invert(factor, overwrite_c=True)[0].T for factor in factors])
        except LinAlgError:
            continue
    raise LinAlgError("a moment matrix is not positive definite")


class BlockInverse:
    """The inverse of a positive definite matrix that falls apart into dense blocks."""

    def __init__(self, matrix: csr_array) -> None:
        count, labels = connected_components(matrix, directed=False)
        order, starts = group(labels, count)
        sizes, entries = np.diff(starts), matrix.tocoo()
        places = np.argsort(order) - starts[labels]
        self._stacks: list[tuple[Integers, Floats]] = []
        for size in np.unique(sizes):
            numbers, own = np.cumsum(sizes == size) - 1, sizes[labels[entries.row]] == size
            rows, columns = entries.row[own], entries.col[own]
            blocks = np.zeros((numbers[-1] + 1, size, size))
            blocks[numbers[labels[rows]], places[rows], places[columns]] = entries.data[own]
            members = order[starts[:-1][sizes == size, None] + np.arange(size)]
            self._stacks.append((members, _inverse_factors(blocks)))
        self._entries = int(sizes @ sizes)

    def apply_to_rows(self, u: Floats) -> None:
        """Multiply each row of a block vector by the inverse, in place."""

        def task(start: int, stop: int) -> None:
            columns = u[start:stop].T
            for members, factors in self._stacks:
                columns[members] = factors.transpose(0, 2, 1) @ (factors @ columns[members])

        spread(task, len(u), len(u) * self._entries / 4)


class MaterialPreconditioner:
    """Like the mean preconditioner, it gives zero on the fixed unknowns."""

    def __init__(self, solves: Sequence[WeightedSolve], moments: Sequence[csr_array]) -> None:
        self._parts = []
        for solve in solves:
            # Where n materials have equal shares, the product is n times the operator.
            terms = [moments[r] * (w / len(solve.weights)) for r, w in solve.weights.items()]
            inverse = BlockInverse(sum(terms[1:], terms[0]))
            self._parts.append((solve, inverse))

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out, which may be u itself, with the sum of the corrections for u."""
        u = u.copy() if out is u else u
        clear(out)
        for (basis, transposed, _, solver), inverse in self._parts:
            own = transposed @ u
            solver.apply(own, own)
            inverse.apply_to_rows(own)
            out += basis @ own
