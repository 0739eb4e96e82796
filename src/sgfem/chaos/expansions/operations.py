"""What the rest of sgfem does with expansions, beyond their public members."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.expansions.composition import ACCURACY, composed
from sgfem.chaos.expansions.entries import joined
from sgfem.chaos.expansions.expansion import Expansion, from_series, series_of
from sgfem.chaos.expansions.labels import Labels
from sgfem.chaos.expansions.probabilities import tail_beyond
from sgfem.chaos.expansions.rare_events.tails import Tail
from sgfem.chaos.expansions.series import constant
from sgfem.core.arrays import Array, Floats


def _applied(
    function: Callable[..., Any], count: int, with_germs: bool, germs: Floats, values: list[Floats]
) -> Any:
    return function(*values[:count], **({"germs": germs} if with_germs else {}))


def compose(
    function: Callable[..., Any],
    *operands: Expansion,
    germs: bool = False,
    accuracy: float = ACCURACY,
    variables: Variables | None = None,
) -> Expansion:
    """function(values of the operands), where arrays have the samples on their first axis.

    The result keeps the function, so its values, samples and tails are exact.

    Parameters
    ----------
    germs
        Whether the function also takes rows of germs, as `germs=`.
    accuracy
        The error allowed in the moments, relative to the standard deviation.
    variables
        Needed only if there are no operands.
    """
    applied = partial(_applied, function, len(operands), germs)
    given = [series_of(operand) for operand in operands]
    if not given:
        assert variables is not None
        given = [constant(np.zeros(()), variables)]
    return from_series(composed(applied, given, accuracy))


def stack(expansions: Sequence[Expansion]) -> Expansion:
    """Expansions of one shape, along a new first axis."""
    parts = [series_of(expansion) for expansion in expansions]
    return from_series(joined(parts, (len(parts), *parts[0].shape)))


def concatenated(vectors: Sequence[Expansion]) -> Expansion:
    """Vectors, one after the other."""
    parts = [series_of(vector) for vector in vectors]
    return from_series(joined(parts, (sum(map(len, parts)),)))


def labelled(expansion: Expansion, labels: Labels) -> Expansion:
    """The same quantity, with words for its tables and plots."""
    return from_series(series_of(expansion), labels)


def with_errors(own: Expansion, corrected: Mapping[str, Expansion], unresolved: Array) -> Expansion:
    """An expansion with corrected versions, if any, that were found apart from it."""
    known = {source: series_of(each) for source, each in corrected.items()}
    later = known.copy if known else None
    return from_series(replace(series_of(own), corrected=later, unresolved=unresolved))


def corrected_of(expansion: Expansion) -> dict[str, Expansion] | None:
    """The quantity in a larger space for each source of error, or None without an estimate."""
    known = series_of(expansion).corrections
    return None if known is None else {name: from_series(own) for name, own in known.items()}


def operands_of(expansion: Expansion) -> list[Expansion]:
    """What `compose` made it of. Empty for any other expansion."""
    remainder = series_of(expansion).remainder
    return [*map(from_series, getattr(remainder and remainder.function, "operands", ()))]


def noise_of(expansion: Expansion) -> Any:
    """The standard deviation below which variation is not real."""
    series = series_of(expansion)
    return series.shaped(series.noise)


def varies(expansion: Expansion) -> Any:
    """Whether it varies by more than noise."""
    series = series_of(expansion)
    return series.shaped(series.varies)


def at_germs(expansion: Expansion, germs: Floats) -> Floats:
    """The values for rows of germs, along a new first axis."""
    series = series_of(expansion)
    return series.values(germs).reshape(len(germs), *series.shape)


def tail_of(expansion: Expansion, threshold: float, above: bool = True) -> Tail:
    """The probability of a single quantity above or below a threshold. This never warns."""
    return tail_beyond(series_of(expansion), threshold, 1 if above else -1)
