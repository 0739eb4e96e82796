"""Probabilities and quantiles from samples or from tails, with a warning where in doubt."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sgfem.chaos.expansions.arithmetic import affine
from sgfem.chaos.expansions.entries import take
from sgfem.chaos.expansions.rare_events.exploration import REACH
from sgfem.chaos.expansions.rare_events.tails import Tail, upper_quantile, upper_tail
from sgfem.chaos.expansions.sampling import arranged, by_samples
from sgfem.chaos.expansions.series import Series
from sgfem.chaos.expansions.warning import warn
from sgfem.core.arrays import Array, Floats

_FAR, _NEAR = 0.01, 0.1  # tails that moments say little about, and those they say enough about
_ENOUGH = 1000  # plain samples in a far tail: they give it to 6 %, at two standard errors
_FEWEST = 10  # plain samples in any tail. Short of that, a small count is the caller's choice
_PROBABILITY = 0.1  # the relative error up to which a probability is resolved
_QUANTILE = 0.02  # the same for a quantile, relative to its distance from the mean
_MOST_TAILS = 32  # that one call of `exceedance` or `quantile` follows
_UNKNOWN = "may be far off, since the error of the expansion was not estimated"
_REMEDY = "An adaptive solve resolves the thresholds of its quantities, down to 1e-7"


class Probability(NamedTuple):
    """A `probability`, and its absolute `error` from sampling and from the expansion.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"k": sg.Uniform(1, 3)},
    ...     coefficient="k",
    ...     load=8,
    ...     chaos=sg.Chaos(degree=6),
    ... )
    >>> probability, error = sg.solve(rod).at(0.5).above(0.625)  # k < 1.6
    >>> round(probability, 1), error < 0.02
    (0.3, True)
    """

    probability: Any
    error: Any


def _entry(series: Series, entry: int, sign: float) -> Series:
    return affine(take(series, np.array(entry)), sign)


def tail_beyond(series: Series, threshold: float, sign: float, entry: int = 0) -> Tail:
    """That of an entry above a threshold or, with a negative sign, below it. It is found once."""
    known = {} if series.shape else series.tails
    if (sign, threshold) not in known:
        known[sign, threshold] = upper_tail(_entry(series, entry, sign), sign * threshold)
    return known[sign, threshold]


def _doubt(tail: Tail, threshold: float, sign: float) -> str | None:
    """What a user must know about a tail."""
    event = f"a value {'above' if sign > 0 else 'below'} {threshold:g}"
    if not tail.reached and tail.error <= tail.sampling_error:
        return f"In the expansion, {event} is impossible, or too rare to find (under {REACH:g})"
    about = f"The probability of {event}, {tail.probability:.2g},"
    if tail.error > _PROBABILITY * tail.probability:
        remedy = "Sampling is the cause" if tail.sampling_error > tail.error / 2 else _REMEDY
        return f"{about} is not resolved: its error is {tail.error:.2g}. {remedy}"
    return f"{about} {_UNKNOWN}" if tail.changes is None and tail.probability < _FAR else None


def _warn(doubts: Iterable[str | None]) -> None:
    if found := [doubt for doubt in doubts if doubt]:
        more = f" Other figures in doubt: {len(found) - 1:,}." if len(found) > 1 else ""
        warn(f"{found[0]}.{more}")


def beyond(series: Series, thresholds: Floats, sign: float) -> Probability:
    """The probabilities above the thresholds or, with a negative sign, below them."""
    found, doubts = np.empty((2, len(series), thresholds.size)), []
    for entry, (place, threshold) in itertools.product(
        range(len(series)), enumerate(thresholds.flat)
    ):
        tail = tail_beyond(series, float(threshold), sign, entry)
        found[:, entry, place] = tail.probability, tail.error
        doubts.append(_doubt(tail, threshold, sign) if len(series.variables) else None)
    _warn(doubts)
    return Probability(*(arranged(series, thresholds, part) for part in found))


def _too_few(shares: Floats, count: int) -> Array:
    return shares * count < np.where(shares < _FAR, _ENOUGH, _FEWEST)


def _followed(wanted: Array, priority: Floats, count: int) -> tuple[Array, list[str | None]]:
    """The entries and places that get a tail of their own, and a word on the others."""
    places = np.argwhere(wanted)[np.argsort(-priority[wanted], kind="stable")]
    doubt = (
        f"{len(places) - _MOST_TAILS:,} figures far in a tail come from {count:,} samples, "
        f"and may not be resolved. Ask for at most {_MOST_TAILS} of them at a time"
    )
    return places[:_MOST_TAILS], [doubt] if len(places) > _MOST_TAILS else []


def exceedance(series: Series, thresholds: Floats, count: int, seed: int) -> Any:
    """The probabilities above the thresholds."""

    def above(rows: Floats, at: Floats) -> Any:
        return [1 - np.searchsorted(own, at, "right") / len(own) for own in rows]

    found = by_samples(series, above, thresholds, count, seed)
    few = _too_few(found, count)
    checked = _NEAR if series.corrected and found.size <= _MOST_TAILS else _FAR
    nearness = (series.mean[:, None] - thresholds.ravel()) / (series.std[:, None] + 1e-100)
    places, doubts = _followed(few | (found < checked), nearness, count)
    for entry, place in places:
        tail = upper_tail(_entry(series, entry, 1), thresholds.flat[place], seed)
        if few[entry, place]:
            found[entry, place] = tail.probability
        doubts.append(_doubt(tail, thresholds.flat[place], 1))
    _warn(doubts)
    return arranged(series, thresholds, found)


def _interpolated(rows: Floats, levels: Floats) -> Floats:
    """NumPy's default quantiles, of rows that are sorted already."""
    below, part = np.divmod(levels * (rows.shape[1] - 1), 1)
    low, high = rows[:, below.astype(int)], rows[:, np.ceil(below + part).astype(int)]
    return low + part * (high - low)


def quantile(series: Series, levels: Floats, count: int, seed: int) -> Any:
    """The values that are not exceeded with these probabilities."""
    found = by_samples(series, _interpolated, levels, count, seed)
    shares = np.broadcast_to(np.minimum(levels, 1 - levels).ravel(), found.shape)
    few = _too_few(shares, count) & (shares < _NEAR)
    wanted = (few | (shares < _FAR)) & series.varies[:, None]
    places, doubts = _followed(wanted & (shares >= REACH), -shares, count)
    if (wanted & (shares < REACH)).any():
        doubts.append(f"The ends of the range are not resolved: these are from {count:,} samples")
    for entry, place in places:
        level, share = levels.flat[place], shares[entry, place]
        sign = 1 if level > 0.5 else -1
        value, error = upper_quantile(_entry(series, entry, sign), share, seed)
        if few[entry, place]:
            found[entry, place] = sign * value + 0.0
        about = f"The quantile at {level:.15g}, {found[entry, place]:.4g},"
        if error > _QUANTILE * max(abs(sign * value - series.mean[entry]), series.std[entry]):
            doubts.append(f"{about} is not resolved: its error is {error:.2g}. {_REMEDY}")
        elif series.corrected is None and share < _FAR:
            doubts.append(f"{about} {_UNKNOWN}")
    _warn(doubts)
    return arranged(series, levels, found)
