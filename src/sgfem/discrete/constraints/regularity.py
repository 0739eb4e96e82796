"""Refuse a form that is not coercive, if it is singular for some values of the variables.

Near such values the solution is unbounded, so it has no mean. Between two realizations lies a
singular one if their matrices differ in the sign of the determinant or, being symmetric, in the
number of negative eigenvalues. By Sylvester's law of inertia, the pivots of LU factors give that.
"""

from functools import reduce
from operator import add

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.errors import InputError
from sgfem.core.progress import tick
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.data import Data
from sgfem.formulas.graph import germs_of
from sgfem.formulas.messages import settings
from sgfem.formulas.signs.search import extreme_germs
from sgfem.galerkin.distributed import Partition

_MOST_TRIALS = 24
_NONZEROS = 3e6  # in all the matrices that are factorized. Larger ones are not looked at.
_AMPLIFIED = 1e13  # A load that grows so much, against the size of the terms, has met a null space.
_KEY = "equation.form"


def _parity(permutation: Integers) -> int:
    count = len(permutation)
    links = csr_array((np.ones(count), permutation, np.arange(count + 1)))
    return (count - connected_components(links)[0]) % 2


def _signature(matrix: csr_array, sizes: Floats, symmetric: bool) -> int | None:
    """What cannot change unless the matrix passes a singular one. None if it is singular itself."""
    try:
        options = {"diag_pivot_thresh": 0.0 if symmetric else 0.01}
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", **options)
    except RuntimeError:
        return None
    load = sizes * np.random.default_rng(0).uniform(0.5, 1, matrix.shape[0])
    if not np.abs(lu.solve(load)).max() < _AMPLIFIED:
        return None
    negative = int(np.count_nonzero(lu.U.diagonal() < 0))
    return negative if symmetric else (negative + _parity(lu.perm_r) + _parity(lu.perm_c)) % 2


def require_regular(
    data: Data, bilinear: list[Integral], fixed: Array, partition: Partition, nonzeros: int
) -> None:
    """Compare the central realization with some extreme ones. A matrix has so many `nonzeros`."""
    free = np.flatnonzero(~fixed)
    used = germs_of(*(each.term.datum.root for each in bilinear))
    trials = np.zeros((len(data.variables), _MOST_TRIALS))
    trials[list(used)] = extreme_germs([data.variables.germs[m] for m in used], _MOST_TRIALS)
    trials = trials[:, np.sort(np.unique(trials, axis=1, return_index=True)[1])]
    count = int(_NONZEROS / partition.processes.sum(float(nonzeros)))

    def signature(germs: Floats) -> int | None:
        tick("looking for resonance")
        own = [each.matrices_at(germs[:, None]).weighted(np.ones(1)) for each in bilinear]
        matrix, gross = (
            partition.total_matrix(reduce(add, terms)) for terms in (own, map(abs, own))
        )
        return _signature(matrix[free][:, free], gross.diagonal()[free], data.equation.is_symmetric)

    if not (count and len(free)):
        return
    if (central := signature(np.zeros(len(trials)))) is None:
        raise InputError("it is singular on this mesh, so it has no unique solution", _KEY)
    for germs in trials.T[: count - 1] if used else ():
        if signature(germs) != central:
            where = settings({m: germs[m] for m in used}, data.variables)
            raise InputError(
                "it is not definite, and on this mesh it is singular somewhere between the central "
                f"values of the variables and {where}. At such a resonance the solution is "
                "unbounded, so it has no mean. Narrow their ranges or, if the mesh is too coarse "
                "for the waves, refine it",
                _KEY,
            )
