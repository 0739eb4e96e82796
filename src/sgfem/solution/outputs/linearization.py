"""An output with its linearization, which adaptivity needs to aim at it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import at_germs
from sgfem.core.arrays import Floats
from sgfem.solution.outputs.fields import OfDerived, OutputField, Source
from sgfem.solution.outputs.formulas import QuantityFormula
from sgfem.solution.outputs.parts import (
    AtPoints,
)
from sgfem.solution.solution_data import Functional
from sgfem.space.space import Space


class Slope(NamedTuple):
    """A linear output, and about how fast another changes with it.

    `source` gives its weights, or is the key of the flux that it is. `extent` is
    as in an Output.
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


def weighed(field: OutputField, functional: Functional, extent: float, single: bool) -> Output:
    """The outputs of some weights on a field."""
    values = field.weigh(functional)[0 if single else slice(None)]
    if field.derived:
        return linear_output(OfDerived(functional, extent), values, None)
    return linear_output(functional, values, extent)


def _mixed(weights: Floats, functional: Functional, space: Space) -> csr_array:
    return csr_array(weights.reshape(1, -1)) @ functional(space)


def linearized(field: OutputField, points: Floats, weights: Floats, extent: float) -> list[Slope]:
    """The slope of the weighted sum of a field at some points."""
    rows = field.product(field.nodes.evaluation(points), field.coefficients)
    mixture = partial(_mixed, weights[:, None] * field.directions(rows), AtPoints(points))
    return weighed(field, mixture, extent, True).slopes()


def formula_slopes(formula: QuantityFormula, operands: list[Output], germs: Floats) -> list[Slope]:
    """The slopes of its operands, times the typical rates of a formula at some germs."""
    found = []
    values = [at_germs(each.expansion, germs) for each in operands]
    for number, operand in enumerate(operands):
        step = 1e-6 * (np.abs(values[number]).max() or 1)
        moved = [own + step * (n == number) for n, own in enumerate(values)]
        rates = np.nan_to_num(formula(*moved, germs=germs) - formula(*values, germs=germs)) / step
        rate = np.copysign(np.sqrt(np.mean(rates**2)), rates.mean())
        found += [each._replace(factor=rate * each.factor) for each in operand.slopes()]
    return found
