"""Plot the posterior beside the prior."""

from typing import Any

import numpy as np

from sgfem.calibration.text import most_informed
from sgfem.core.arrays import Floats
from sgfem.drawing.figures import axes_or_new
from sgfem.drawing.posteriors import draw_densities, draw_intervals
from sgfem.solution.solution import Solution, solution_data_of

_VARIABLES, _DRAWN = 20, 10_000  # in one plot, and samples of the prior


def intervals(axes: Any, summary: dict[str, Any]) -> Any:
    """Those of the variables that changed most, in units of their priors."""

    def standardized(name: str) -> Floats:
        prior, own = summary["prior"][name], summary["posterior"][name]
        ends = [[each["interval"][0], each["median"], each["interval"][1]] for each in (prior, own)]
        return (np.array(ends) - prior["mean"]) / (prior["std"] or 1)

    with axes_or_new(axes) as axes:
        draw_intervals(axes, {n: standardized(n) for n in most_informed(summary, _VARIABLES)})
    return axes


def densities(axes: Any, prior: Solution, name: str, after: Floats) -> Any:
    """Those of a variable or a quantity, given samples of its posterior."""
    variables = solution_data_of(prior).variables
    if name in variables.names:
        drawn = variables.to_values(variables.sample(np.random.default_rng(0), _DRAWN))
        before = drawn[:, variables.names.index(name)]
    else:
        before = prior.quantity(name).sample(_DRAWN)
    with axes_or_new(axes) as axes:
        draw_densities(axes, name, before, after)
        axes.legend()
    return axes
