"""Sobol indices and covariances: exact for a series, and sampled for its remainder."""

import functools
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.expansions.cubature import REPLICATES, cubature_for, normal_points, turned
from sgfem.chaos.expansions.entries import joined
from sgfem.chaos.expansions.series import Series, common_set
from sgfem.chaos.expansions.variances import partial_variances
from sgfem.chaos.expansions.warning import warn
from sgfem.chaos.indices.index_set import IndexSet, positions
from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.memory import require_memory

_SQUARED = 1 << 20  # coefficients at a time
_NEGLIGIBLE = 0.01  # the size of a remainder, relative to the standard deviation
_NOISE, _ROUGH = 2e-4, 5e-3  # standard errors of an index: the aim, and cause for a warning
_FEWEST, _MOST = 1 << 12, 1 << 16  # points
_HELD, _WORK = 1 << 23, 1 << 27  # numbers at a time, and in one round over the variables
_WIDENED = 0.4  # of a rule's usual widening, since the weights of two rules multiply
_CLEARLY = 10  # times the noise
_WEAK = 0.01  # a share of the variance that the corrected series knows well enough


@functools.lru_cache(maxsize=8)
def sets_of(variables: Variables, grouped: bool) -> tuple[csr_array, Integers]:
    """The sets of variables that have an index, in columns, and the set for each figure.

    A figure belongs to a variable or to a declared name. Correlated ones share a set.
    """
    count = len(variables)
    figures = [*variables.groups.values()] if grouped else [range(m, m + 1) for m in range(count)]
    pairs = [(own[0], m) for own in (*figures, *variables.correlated) for m in own]
    graph = csr_array((np.ones(len(pairs)), np.array(pairs, int).reshape(-1, 2).T), (count, count))
    sets, labels = connected_components(graph, directed=False)
    members = csr_array((np.ones(count), labels, np.arange(count + 1)), (count, sets + 1))
    return members, np.array([labels[own[0]] if own else sets for own in figures], int)


def used_sets(indices: IndexSet, members: csr_array, alone: bool = False) -> csr_array:
    """1 where an index counts for a column of members."""
    uses = (indices.sparse.sign().astype(float) @ members).sign()
    return uses.multiply((np.diff(uses.indptr) == 1)[:, None]).tocsr() if alone else uses


def _held(series: Series, members: csr_array, alone: bool) -> Floats:
    """The variance that each column of members causes in the polynomial."""
    return partial_variances(series.rows, used_sets(series.indices, members, alone))


def polynomial_shares(series: Series, alone: bool = False) -> Floats:
    """For each entry and variable, the index of its polynomial alone. They are 0 for a constant."""
    members, figures = sets_of(series.variables, grouped=False)
    variance = np.maximum(series.variance, np.finfo(float).tiny)
    return _held(series, members, alone)[:, figures] / variance[:, None]


def left_out(series: Series, members: Array) -> Floats:
    """What the remainder adds to the first-order and the total variances of `_held`.

    They come from the estimators of Saltelli and of Jansen, less the same for the polynomial.
    Each set of variables is a row of `members`, and gets as many points as it needs.
    """
    germs = series.variables.germs
    cubature = turned(cubature_for(series.values, germs), series.values)
    cubature = replace(cubature, widths=1 + _WIDENED * (cubature.widths - 1))

    def both(xi: Floats) -> Floats:
        return np.nan_to_num([series.values(xi), series.polynomial(xi)] - series.mean)

    sums, wanted = np.zeros((2, len(series), len(members))), np.flatnonzero(members.any(axis=1))
    count, errors = _FEWEST, np.zeros(len(members))
    while len(wanted):
        z = normal_points(2 * len(germs), count)
        (first, one), (second, other) = (cubature.placed(z[:, side::2]) for side in (0, 1))
        weights = (one * other * count**2)[:, None]
        here, there, mixed = both(first), both(second), first.copy(order="F")
        for own in wanted:
            mixed[:, members[own]] = second[:, members[own]]
            change = both(mixed) - here
            mixed[:, members[own]] = first[:, members[own]]
            terms = np.array([change * there, change**2 / 2]) * weights
            means = (terms[:, 0] - terms[:, 1]).reshape(2, REPLICATES, -1, len(series)).mean(axis=2)
            sums[..., own] = means.mean(axis=1)
            errors[own] = (means.std(axis=1) / (series.variance + 1e-300)).max() / REPLICATES**0.5
        count *= 4
        affordable = _WORK // (count * (len(germs) + len(series.indices) // 2 + len(series)))
        worst = wanted[np.argsort(-errors[wanted])[:affordable]]
        wanted = worst[errors[worst] > _NOISE]
        if count > min(_MOST, _HELD // (len(germs) + len(series))):
            break
    if errors.max() > _ROUGH:
        warn(f"The Sobol indices of a rough function are right only to {2 * errors.max():.1g}.")
    return sums


def has_remainder(series: Series) -> bool:
    """Whether the polynomial of some entry leaves out enough to change a Sobol index."""
    size = series.remainder.size if series.remainder else 0
    return bool((series.varies & (size > _NEGLIGIBLE * series.std)).any())


def _caused(series: Series, grouped: bool, alone: bool) -> Floats:
    """The variance that each set of variables causes, alone or with others."""
    held = _held(series, sets_of(series.variables, grouped)[0], alone)
    owner = series if series.original is None else series.original
    if not has_remainder(owner):
        return held
    grouped = grouped and any(len(own) != 1 for own in series.variables.groups.values())
    if grouped not in owner.sampled:
        members = sets_of(series.variables, grouped)[0].T.toarray() > 0
        owner.sampled[grouped] = left_out(owner, members)
    return np.clip(held + owner.sampled[grouped][int(not alone)], 0, series.variance[:, None])


def shares_by_set(series: Series, grouped: bool, alone: bool) -> Floats:
    """The indices of the sets of variables, taken from the corrected series for weak ones."""
    members, noise = sets_of(series.variables, grouped)[0], series.floor[:, None] ** 2
    variance = np.where(series.varies, series.variance, np.nan)[:, None]
    total = _caused(series, grouped, alone=False)
    shares = (_caused(series, grouped, alone) if alone else total) / variance
    absent = (total <= noise) & series.varies[:, None]
    lacking = (~series.unresolved @ members == 0) & (members.sum(axis=0) > 0)
    doubtful = (absent[:, members.sum(axis=0) > 0].any() or lacking.any()) and series.corrections
    if not doubtful or "chaos" not in doubtful:
        return np.where(lacking, np.nan, shares)
    larger = doubtful["chaos"]
    there = _held(larger, members, alone=False)
    present, weak = there > _CLEARLY**2 * noise, there < _WEAK * larger.variance[:, None]
    found = np.where(weak, _held(larger, members, alone) / variance, np.nan)
    shares = np.where(lacking & (there == 0), np.nan, shares)
    return np.where(absent & present, found, shares)


def sobol_indices(series: Series, grouped: bool, alone: bool) -> Floats:
    """First-order or total indices, a row for each entry. NaN where they are not known."""
    return shares_by_set(series, grouped, alone)[:, sets_of(series.variables, grouped)[1]]


def covariance(first: Series, second: Series) -> Floats:
    """A row for each entry of the first, and a column for each of the second."""
    common_set([first, second])
    require_memory(8.0 * len(first) * len(second), "the covariance matrix")
    places = positions(first.indices, second.indices)
    shared = np.flatnonzero((places >= 0) & (places != second.indices.zero))
    products, columns = np.empty((len(first), len(second))), second.rows[:, places[shared]].T
    for some, rows in first.pieces():
        products[some] = rows[:, shared] @ columns
    if first.remainder or second.remainder:
        pair = joined([first, second], (len(first) + len(second),))
        germs, weights = cubature_for(pair.values, pair.variables.germs).rule(1 << 15)
        for some in batches(len(germs), 4 * _SQUARED // len(pair)):
            for sign, values in ((1, pair.values), (-1, pair.polynomial)):
                left, right = np.hsplit(
                    np.nan_to_num(values(germs[some]) - pair.mean), [len(first)]
                )
                products += sign * (left.T * weights[some]) @ right
        if first is second:
            np.fill_diagonal(products, first.variance)
    return products
