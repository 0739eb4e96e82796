"""Linear outputs of a derived field, such as the stress, with their corrections."""

from collections.abc import Callable

from scipy.sparse import csr_array

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.core.arrays import Floats
from sgfem.discrete.derived.recovered import Recovered
from sgfem.galerkin.low_rank.block import product
from sgfem.solution.corrections import MESH, Correction
from sgfem.solution.solution_data import MOST_NOISE, Functional, SolutionData

Change = Callable[[Recovered, Recovered, csr_array], Floats]

_DERIVED_NOISE = 100  # how many times that of u the relative noise of its derivatives may be


def of_derived(
    solution_data: SolutionData, functional: Functional, change: Change | None = None
) -> Expansion:
    """The outputs that a functional weighs of the derived field.

    `change` gives what a higher order does to them, in place of the plain difference.
    """
    space, coefficients, _ = solution_data.recovered
    rows = functional(space)
    values = product(rows, coefficients)
    size = solution_data.recovered.largest * abs(rows).sum(axis=1)

    def correct(correction: Correction) -> Floats:
        assert correction.derived
        own, larger = functional(correction.derived.space), correction.derived
        if change and correction is solution_data.corrections.get(MESH):
            return values + change(solution_data.recovered, larger, own)
        return product(own, larger.coefficients)

    precision = min(_DERIVED_NOISE * solution_data.precision, MOST_NOISE)
    return solution_data.expansion(values, precision * size, correct)
