"""What the norms of a solution's coefficients say about the index set to choose."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet, subset
from sgfem.core.arrays import Floats, Integers
from sgfem.core.checks import whole_number
from sgfem.core.errors import AccuracyWarning, InputError
from sgfem.galerkin.low_rank.block import as_block, column_squares
from sgfem.galerkin.vectors import reindexed
from sgfem.solution.solution import Solution, solution_data_of

_ROUNDING = 1e-14  # against the largest norm
_CLIFF = 1e3  # a fall to rounding level by this factor marks the end of the true coefficients
_SLOWEST = 0.1  # the weight of a variable whose coefficients do not fall


def noise_level(norms: Floats, drop: float) -> float:
    """Rounding level, or one coefficient's share of the residual of a solve that got to `drop`."""
    return max(_ROUNDING, drop / math.sqrt(len(norms))) * float(norms.max())


def _slope(x: Integers, y: Floats) -> float:
    return float(np.polyfit(x, y, 1)[0])


def fit_weights(indices: IndexSet, norms: Floats, noise: float) -> Floats:
    """The weights of `estimate_weights`."""
    largest = norms.max()
    if not largest:
        return np.ones(indices.variables)
    by_variable, on_axis = indices.sparse.tocsc(), np.diff(indices.sparse.indptr) == 1
    weights = np.full(indices.variables, -2 * math.log(min(noise / largest, 1e-3)))
    fitted, ended = np.zeros((2, indices.variables), bool)
    for m in range(indices.variables):
        entries = slice(by_variable.indptr[m], by_variable.indptr[m + 1])
        rows, degrees = by_variable.indices[entries], by_variable.data[entries]
        usable = norms[rows] > noise
        if (usable & on_axis[rows]).any():
            usable &= on_axis[rows]
        peaks = np.zeros(degrees.max(initial=0) + 1)
        np.maximum.at(peaks, degrees[usable], norms[rows[usable]] / largest)
        seen = np.flatnonzero(peaks)
        if len(seen) > 1:
            weights[m] = max(-2 * _slope(seen, np.log(peaks[seen])), _SLOWEST)
            expected = peaks[seen[-1]] * math.exp(-weights[m]) * largest  # two degrees further
            ended[m] = len(peaks) > seen[-1] + 2 and expected > _CLIFF * noise
            fitted[m] = not ended[m]
        elif len(seen):
            weights[m] = max(-2 * math.log(peaks[seen[0]]) / seen[0], 1)
            ended[m] = len(peaks) > 2 * seen[0]
    # A variable whose coefficients end needs no more degrees than any other.
    weights[ended] = np.maximum(weights[ended], weights[fitted].min() if fitted.any() else 1)
    return weights


def estimate_weights(solution: Solution) -> Floats:
    """For each variable, the rate g in ||u_mu||^2 ~ exp(-g mu) along its axis.

    The fit runs over degrees 1 and up, and leaves out coefficients at rounding level. A
    variable with no effect, or that the set lacks, gets the large weight that puts its first
    coefficient at that level.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"k": sg.Uniform(1, 3)},
    ...     coefficient="k",
    ...     load=8,
    ...     chaos=sg.Chaos(degree=8),
    ... )
    >>> sg.estimate_weights(sg.solve(rod)).round(1).tolist()
    [2.6]
    """
    norms = solution.coefficient_norms()
    return fit_weights(solution.indices, norms, noise_level(norms, solution.record.residuals[-1]))


def fit_decay(norms: Floats, noise: float, first: int, last: int) -> tuple[float, float]:
    """The r and C of norm ~ C rank^-r."""
    first = whole_number(first, "first", 1)
    ordered = np.sort(norms[norms > noise])[::-1][first - 1 : whole_number(last, "last", first + 1)]
    if len(ordered) < 2:
        count = np.count_nonzero(norms > noise)
        cause = f"only {count} coefficients are nonzero, too few to fit from rank {first}"
        raise InputError(cause, "first")
    slope, intercept = np.polyfit(np.log(first + np.arange(len(ordered))), np.log(ordered), 1)
    return -float(slope), math.exp(intercept)


def decay_rate(solution: Solution, first: int = 10, last: int = 100) -> float:
    """The rate r in norm ~ rank^-r, fitted over these ranks, counted from 1.

    Coefficients that are zero but for rounding are left out. The smallest in the fit must be
    above the error that the solver left, so a steep decay needs a solver tolerance near 1e-15.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"k": sg.Uniform(1, 3)},
    ...     coefficient="k",
    ...     load=8,
    ...     chaos=sg.Chaos(degree=8),
    ... )
    >>> round(sg.decay_rate(sg.solve(rod), first=2, last=6))
    5
    """
    norms, drop = solution.coefficient_norms(), solution.record.residuals[-1]
    ordered = np.sort(norms)[::-1]
    cliffs = (ordered[1:] < noise_level(norms, 0)) & (_CLIFF * ordered[1:] < ordered[:-1])
    floor = ordered[1:][cliffs].max(initial=0)
    rate = fit_decay(norms, floor, first, last)[0]
    fitted = ordered[ordered > floor][: int(last)]
    if fitted[-1] < noise_level(norms, drop):
        doubt = (
            "the rate is fitted to coefficients below the solver's residual; lower its tolerance"
            if drop > _ROUNDING
            else "the rate is fitted to coefficients that may be rounding noise; lower `last`"
        )
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    return rate


@dataclass(frozen=True)
class Compression:
    """A solution cut down to its largest coefficients.

    Attributes
    ----------
    error
        What was dropped, relative to the whole, in the mean square of the gradient's norm.
    variance_lost
        The share of the variance that was dropped, summed over the spatial unknowns.
    """

    solution: Solution
    error: float
    variance_lost: float


def compress(solution: Solution, count: int) -> Compression:
    """Keep the mean and the next largest coefficients, `count` in all.

    The record still describes the solve, except that it has no error estimate.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"k": sg.Uniform(1, 3)},
    ...     coefficient="k",
    ...     load=8,
    ...     chaos=sg.Chaos(degree=8),
    ... )
    >>> shorter = sg.compress(sg.solve(rod), 4)
    >>> len(shorter.solution.indices), f"{shorter.variance_lost:.0e}"
    (4, '4e-04')
    """
    norms, zero = solution.coefficient_norms(), solution.indices.zero
    order = np.argsort(-np.where(np.arange(len(norms)) == zero, np.inf, norms), kind="stable")
    kept, dropped = np.split(order, [whole_number(count, "count", 1)])
    solution_data = solution_data_of(solution)
    u, partition, derived = (
        solution_data.coefficients,
        solution_data.partition,
        solution_data.derived,
    )
    squares = partition.processes.sum(column_squares(u, partition.owned))
    indices = subset(solution.indices, kept)
    smaller = replace(
        solution_data,
        indices=indices,
        coefficients=as_block(reindexed(u, solution.indices, indices)).packed(len(indices)),
        record=replace(solution.record, chaos_error=None, mesh_error=None),
        fluxes={
            n: f._replace(coefficients=f.coefficients[kept])
            for n, f in solution_data.fluxes.items()
        },
        derived=derived and derived._replace(coefficients=derived.coefficients[:, kept]),
        norms=norms[kept],
        corrections={},
    )
    error = np.linalg.norm(norms[dropped]) / (np.linalg.norm(norms) or 1)
    return Compression(
        Solution(smaller), float(error), squares[dropped].sum() / (squares[order[1:]].sum() or 1)
    )
