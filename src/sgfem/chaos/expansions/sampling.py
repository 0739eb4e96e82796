"""Values of a series: at given points, as plain samples, and as a density."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.expansions.named_values import has_names, in_order
from sgfem.chaos.expansions.rare_events.normal_space import first_outlier
from sgfem.chaos.expansions.series import ROUNDING, Series
from sgfem.chaos.expansions.warning import warn
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.checks import number_array, whole_number
from sgfem.core.memory import require_memory

_DRAWN = 1 << 22  # germs at a time
_HELD = 1 << 24  # sampled values at a time


def warn_if_far(variables: Variables, germs: Floats) -> None:
    """Warn of rows of germs at which no polynomial was fitted."""
    if (far := first_outlier(variables.germs, germs)) is not None:
        warn(
            f"{variables.names[far]} lies so far out in its distribution that the expansion is "
            "an extrapolation there, and its value may be far off."
        )


def at_values(series: Series, y: Any) -> Any:
    """For one y, for each row of many, or for values by name, in the variables' own units."""
    variables = series.variables
    if has_names(y, variables):
        y = in_order(variables, y)
        shape, rows = y.shape[:-1], y.reshape(math.prod(y.shape[:-1]), len(variables))
    elif (y := number_array(y, "y")).ndim < 2 and y.size == len(variables):
        shape, rows = (), y.reshape(1, y.size)
    else:
        shape, rows = y.shape[:1], y[:, None] if y.ndim == 1 else y
    germs = variables.to_germs(rows)
    require_memory(8.0 * len(germs) * len(series), f"values for {len(germs):,} samples")
    warn_if_far(variables, germs)
    values = series.values(germs)
    return values.reshape(shape + series.shape) if shape else series.shaped(values[0])


def _drawn(series: Series, count: int, seed: int) -> Iterator[Floats]:
    random = np.random.default_rng(whole_number(seed, "seed"))
    sizes = batches(count, _DRAWN // max(len(series.variables), 1))
    return (series.variables.sample(random, some.stop - some.start) for some in sizes)


def _values(
    series: Series, entries: Integers | None, count: int, drawn: Iterable[Floats]
) -> Floats:
    size = len(series if entries is None else entries)
    require_memory(16.0 * count * size, f"{count:,} samples of {size:,} values")
    parts = [series.values(germs, entries).T for germs in drawn]
    return np.ascontiguousarray(parts[0] if len(parts) == 1 else np.hstack(parts))


def samples(series: Series, count: int, seed: int) -> Floats:
    """A row for each sample, and a column for each entry."""
    return _values(series, None, count, _drawn(series, count, seed)).T


def by_samples(
    series: Series, statistic: Callable[[Floats, Floats], Any], at: Floats, count: int, seed: int
) -> Floats:
    """statistic(sorted samples in rows, flat `at`), with a row for each entry."""
    count, found = whole_number(count, "count", 2), np.empty((len(series), at.size))
    kept = list(_drawn(series, count, seed)) if count * len(series.variables) <= _HELD else None
    for some in batches(len(series), _HELD // count):
        entries = np.arange(some.start, some.stop)
        values = _values(series, entries, count, kept or _drawn(series, count, seed))
        if series.remainder:  # a function may lack a value, rarely
            values = np.where(np.isnan(values), series.mean[some, None], values)
        values.sort()
        found[some] = statistic(values, at.ravel())
    return found


def arranged(series: Series, at: Floats, found: Floats) -> Any:
    """The result of `by_samples` with the axes of `at` in front, or a plain number."""
    array = found.T.reshape(at.shape + series.shape)
    return array if array.ndim else float(array)


def density(series: Series, at: Floats, count: int, seed: int) -> Any:
    """A kernel estimate. NaN for an entry that does not vary."""
    found = by_samples(
        series, lambda rows, x: [_kernel_density(own, x) for own in rows], at, count, seed
    )
    return arranged(series, at, np.where(series.varies[:, None], found, np.nan))


def _kernel_density(samples: Floats, at: Floats) -> Floats:
    """Gaussian kernels on sorted samples, of the width that Silverman's rule gives.

    They are reflected at the extreme samples, so that the density holds up to the end of a range.
    """
    spread = min(samples.std(), np.ptp(np.quantile(samples, [0.25, 0.75])) / 1.34 or np.inf)
    if spread <= 10 * ROUNDING * np.abs(samples).max():
        return np.full(at.shape, np.nan)
    width = 0.9 * spread * len(samples) ** -0.2
    low, high = samples[0], samples[-1]

    def total(x: float) -> float:
        near = samples[slice(*np.searchsorted(samples, [x - 8 * width, x + 8 * width]))]
        return float(np.exp(-0.5 * ((near - x) / width) ** 2).sum())

    sums = [
        total(x) + total(2 * low - x) + total(2 * high - x) if low <= x <= high else 0.0
        for x in at.flat
    ]
    return np.reshape(sums, at.shape) / (len(samples) * width * np.sqrt(2 * np.pi))
