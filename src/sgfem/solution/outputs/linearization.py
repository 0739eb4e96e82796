"""An output with its linearization, which adaptivity needs to aim at it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.core.arrays import Floats
from sgfem.solution.outputs.dual_loads import OfDerived, OfUnknowns, Source
from sgfem.solution.outputs.fields import OutputField
from sgfem.solution.outputs.parts import AtPoints
from sgfem.solution.solution_data import Functional
from sgfem.space.space import Space

SLOPES = 32  # realizations over which the slope of an output is averaged


class Slope(NamedTuple):
    """A linear output, and about how fast another changes with it.

    `source` gives its dual load. `extent` is as in an Output.
    """

    source: Source
    expansion: Expansion
    extent: float | None
    factor: float = 1.0


@dataclass(frozen=True)
class Output:
    """A random number, with what adaptivity needs to aim at it.

    Attributes
    ----------
    slopes
        Gives its linearization.
    extent
        What a unit of u everywhere would add to it; None if it is no value or integral of u.
    """

    expansion: Expansion
    slopes: Callable[[], list[Slope]]
    extent: float | None = None


def linear_output(source: Source, expansion: Expansion, extent: float | None) -> Output:
    """An output that is its own linearization."""
    return Output(expansion, lambda: [Slope(source, expansion, extent)], extent)


def slope_of(
    functional: Functional, derived: bool, values: Expansion, extent: float, factor: float = 1.0
) -> Slope:
    """For weights on u or on the derived field."""
    if derived:
        return Slope(OfDerived(functional, extent), values, None, factor)
    return Slope(OfUnknowns(functional), values, extent, factor)


def weighed(field: OutputField, functional: Functional, extent: float, single: bool) -> Output:
    """The outputs of some weights on a field."""
    values = field.weigh(functional)[0 if single else slice(None)]
    return linear_output(*slope_of(functional, field.derived, values, extent)[:3])


def _mixed(weights: Floats, functional: Functional, space: Space) -> csr_array:
    return csr_array(weights.reshape(1, -1)) @ functional(space)


def linearized(field: OutputField, points: Floats, weights: Floats, extent: float) -> list[Slope]:
    """The slope of the weighted sum of a field at some points."""
    rows = field.product(field.nodes.evaluation(points), field.coefficients)
    mixture = partial(_mixed, weights[:, None] * field.directions(rows), AtPoints(points))
    return weighed(field, mixture, extent, True).slopes()


def typical_rate(changes: Floats, step: float) -> float:
    """The root mean square of some difference quotients, with the sign of their mean."""
    rates = np.nan_to_num(changes) / step
    return float(np.copysign(np.sqrt(np.mean(rates**2)), rates.mean()))
