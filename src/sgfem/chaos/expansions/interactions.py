"""Sobol indices of pairs: the variance that two inputs cause together, and neither alone."""

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.expansions.sensitivity import (
    has_remainder,
    left_out,
    sets_of,
    shares_by_set,
    used_sets,
)
from sgfem.chaos.expansions.series import Series
from sgfem.chaos.expansions.warning import warn
from sgfem.core.arrays import Array, Floats
from sgfem.core.memory import require_memory

_SAMPLED = 45  # pairs, at most, for which a remainder is sampled
_FAINT, _NOTICEABLE = 1e-3, 0.01  # shares of the variance


def _held(series: Series, members: csr_array) -> tuple[Floats, Array]:
    """The variance of each pair of sets in the polynomial, and which pairs it has a term for.

    Both are upper triangles.
    """
    uses, count = used_sets(series.indices, members), members.shape[1]
    uses.sort_indices()
    mixed = np.flatnonzero(np.diff(uses.indptr) == 2)
    first, second = uses[mixed].indices.reshape(-1, 2).T.astype(np.int64)
    sums = csr_array(
        (np.ones(len(mixed)), (np.arange(len(mixed)), first * count + second)),
        (len(mixed), count**2),
    )
    held = np.empty((len(series), count**2))
    for some, rows in series.pieces():
        held[some] = rows[:, mixed] ** 2 @ sums
    return held.reshape(len(series), count, count), sums.sum(axis=0).reshape(count, count) > 0


def _of_polynomial(series: Series, members: csr_array, total: Floats) -> Floats:
    """A pair that has no term takes its variance from the estimate of the error, or is unknown."""
    held, present = _held(series, members)
    if larger := (series.corrections or {}).get("chaos"):
        return np.where(present, held, _held(larger, members)[0])
    acts = total * series.variance[:, None] > series.floor[:, None] ** 2
    return np.where(~present & acts[:, :, None] & acts[:, None, :], np.nan, held)


def _of_function(series: Series, members: csr_array, joint: Floats) -> Floats:
    """With the remainder. `joint` is the share that each set has together with any others."""
    held, variance = _held(series, members)[0], series.variance[:, None, None]
    bounds = np.triu(np.minimum(joint[:, :, None], joint[:, None, :]), 1)
    largest = bounds.max(axis=0)
    ranked = np.argsort(-largest, axis=None)[: (largest > _FAINT).sum()]
    first, second = np.unravel_index(ranked[:_SAMPLED], largest.shape)
    if len(first):
        sets = members.T.toarray() > 0
        single, places = np.unique([first, second], return_inverse=True)
        added = left_out(series, np.vstack([sets[single], sets[first] | sets[second]]))[0]
        alone = added[:, places.reshape(2, -1)].sum(axis=1)
        held[:, first, second] += added[:, len(single) :] - alone
    if largest.flat[ranked[_SAMPLED:]].max(initial=0) > _NOTICEABLE:
        warn(f"Beyond the {_SAMPLED} leading pairs, Sobol indices come from a fitted polynomial.")
    return np.clip(held, 0, (bounds + _FAINT) * variance)


def pair_indices(series: Series, grouped: bool) -> Floats:
    """A symmetric matrix for each entry, with a zero diagonal. NaN where they are not known."""
    members, figures = sets_of(series.variables, grouped)
    require_memory(40.0 * len(series) * members.shape[1] ** 2, "the Sobol indices of all pairs")
    total = shares_by_set(series, grouped, alone=False)
    if has_remainder(series):
        joint = np.maximum(np.nan_to_num(total - shares_by_set(series, grouped, alone=True)), 0)
        caused = _of_function(series, members, joint)
    elif series.remainder:  # The fit holds all but a negligible part.
        caused = _held(series, members)[0]
    else:
        caused = _of_polynomial(series, members, total)
    shares = np.triu(caused, 1) / np.where(series.varies, series.variance, np.nan)[:, None, None]
    unknown = np.isnan(total)
    shares = shares + shares.swapaxes(1, 2)
    shares[unknown[:, :, None] | unknown[:, None, :]] = np.nan
    shares = shares[:, figures[:, None], figures]
    shares[:, (figures[:, None] == figures) & ~np.eye(len(figures), dtype=bool)] = np.nan
    return shares
