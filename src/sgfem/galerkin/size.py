"""The size of a solution, for judging its error.

The energy norm is no good for that where a transfer condition or a penalty puts the level of u
into it: the accuracy of a temperature would depend on whether it is in Celsius or in Kelvin.
"""

import math

import numpy as np
from scipy.sparse import csr_array, diags_array

from sgfem.core.arrays import Floats
from sgfem.core.team import Team
from sgfem.galerkin.vectors import column_energies

_FLAT = 1e-7  # A solution counts as varying by at least this share of its level.
_DOMINANT = 100  # how many times the rest of its row a diagonal entry is, to count as a penalty


def _weight(inner: csr_array, transfer: csr_array, team: Team) -> float:
    """The factor that makes the transfer terms count for no more than a cell does."""
    conductance, stiffest = team.sum(transfer.sum()), inner.diagonal().max(initial=0)
    return min(1.0, max(team.gather(stiffest)) / conductance) if conductance else 0.0


def solution_size(u: Floats, zero: int, inner: csr_array, transfer: csr_array, team: Team) -> float:
    """The norm of u under the mean matrix `inner`, and of its random part under `transfer`."""
    squares = column_energies(inner, u).sum() + _FLAT**2 * (inner.diagonal() @ u[:, zero] ** 2)
    if weight := _weight(inner, transfer, team):
        squares += weight * np.delete(column_energies(transfer, u), zero).sum()
    return math.sqrt(team.sum(squares))


def sample_square(u: Floats, deviation: Floats, inner: csr_array, transfer: csr_array) -> float:
    """The square of the same for one realization, given its deviation from the mean."""
    square = abs(u @ inner @ u) + _FLAT**2 * (inner.diagonal() @ u**2)
    return float(square + _weight(inner, transfer, Team()) * (deviation @ transfer @ deviation))


def split_penalties(matrix: csr_array) -> tuple[csr_array, csr_array]:
    """A user's mean matrix with its dominant diagonal entries cut down, and what was cut."""
    entries, diagonal = matrix.tocoo(), matrix.diagonal()
    others = np.bincount(
        entries.row, abs(entries.data) * (entries.row != entries.col), len(diagonal)
    )
    kept = np.where(diagonal > _DOMINANT * others, others, diagonal)
    inner, penalties = matrix.copy(), csr_array(diags_array(diagonal - kept))
    inner.setdiag(kept)
    return inner, penalties
