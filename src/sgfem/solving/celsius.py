"""Warn of radiation that is stated in degrees Celsius."""

import warnings
from collections import defaultdict

import numpy as np

from sgfem.core.errors import AccuracyWarning
from sgfem.discrete.data import Data
from sgfem.equations.radiation import absolute_zero, gains
from sgfem.equations.terms import Term
from sgfem.solution.solution_data import SolutionData
from sgfem.space.places import Place

_NO_OFFSET = 30  # An offset of u below this is not that of the kelvin scale.
_SPACE, _COLD = 5, 150  # kelvin: up to the first is outer space, and below the second is rare


def warn_of_celsius(solution: SolutionData, data: Data) -> None:
    """Where u itself, or the surroundings that it radiates to, would be very cold in kelvin."""
    places: defaultdict[Place, list[Term]] = defaultdict(list)
    for term in data.terms:
        if term.is_nonlinear and not (term.differentiates or term.rate):
            places[term.place].append(term)
    for terms in places.values():
        if (zero := absolute_zero(terms, data.space.mesh)) is None or abs(zero) > _NO_OFFSET:
            continue
        mean = solution.coefficients[:, solution.indices.zero]
        lowest = min(solution.partition.processes.gather(mean.min(initial=np.inf)))
        net = gains(terms, data.space.mesh, levels := np.arange(_SPACE, _COLD, dtype=float))
        if lowest < _COLD:
            sign = f"u is as low as {lowest:.4g}"
        elif net[0] > 0 > net[-1]:
            sign = f"the surroundings are at about {levels[np.abs(net).argmin()]:g}"
        else:
            continue
        warnings.warn(
            f"{terms[0].datum.key} has the fourth power of u, and {sign}. If that is in degrees "
            "Celsius, the results are wrong: write (u + 273.15)^4, and so for the surroundings",
            AccuracyWarning,
            stacklevel=3,
        )
