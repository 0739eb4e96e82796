"""The stress, 2 mu strain(u) + lambda div u, as the derived field of a solid."""

import itertools
import math
from dataclasses import replace

import numpy as np

from sgfem.equations.operators import DifferentialOperator, Summand, Unknown
from sgfem.equations.readouts import Readout, unit_rows
from sgfem.equations.terms import Term

_PAIRS = ((1, 1), (2, 2), (3, 3), (1, 2), (2, 3), (1, 3))  # in the order of VTK


def stress_components(dimension: int) -> tuple[tuple[int, int], ...]:
    """The entries of the tensor that need not be zero. Direction 3 may be the hoop."""
    return _PAIRS if dimension == 3 else _PAIRS[:4]


def stress_terms(stiffness: list[Term], u: Unknown, plane_stress: bool) -> list[Term]:
    """Each term of the stiffness adds its datum times what it takes of u."""
    axes = range(1, u.dimension + 1)
    stretches = [(Summand(c),) for c in range(u.dimension + u.axisymmetric)]
    shears = [
        (Summand(_PAIRS.index(pair), factor=math.sqrt(0.5)),)
        for pair in itertools.combinations(axes, 2)
    ]
    tensor = DifferentialOperator((*stretches, *shears))
    diagonal = DifferentialOperator((tuple(Summand(c) for c in range(2 if plane_stress else 3)),))
    return [
        replace(term, test=tensor if term.trial == u.strain else diagonal, signs=())
        for term in stiffness
    ]


def stress_readouts(dimension: int) -> dict[str, Readout]:
    """Each component, and the von Mises stress as the norm of the deviator."""
    pairs = stress_components(dimension)
    units = unit_rows(len(pairs))
    readouts = {f"stress{i}{j}": Readout((row,), derived=True) for (i, j), row in zip(pairs, units)}
    first, second, third, *shears = np.array(units)
    rows = [(first + second) / 2 - third, math.sqrt(0.75) * (first - second)]
    rows += [math.sqrt(3) * row for row in shears]
    deviator = tuple(tuple(row.tolist()) for row in rows)
    return readouts | {"von-mises": Readout(deviator, derived=True, norm=True)}
