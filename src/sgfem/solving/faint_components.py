"""Say when a component of u is too small, next to another, to get a relative accuracy."""

import warnings

import numpy as np

from sgfem.core.errors import AccuracyWarning
from sgfem.equations.readouts import component_name
from sgfem.solution.outputs.evaluation import Outputs
from sgfem.solution.solution_data import SolutionData

_FAINT, _ZERO = 1e-6, 1e-14  # of the largest component


def _sizes(solution: SolutionData) -> list[float]:
    """The largest mean of each component."""
    mean, partition = np.abs(solution.coefficients[:, solution.indices.zero]), solution.partition
    count = solution.elements.components
    own = [mean[partition.rows % count == c].max(initial=0) for c in range(count)]
    return np.max(partition.processes.gather(own), axis=0).tolist()


def _is_missed(solution: SolutionData, component: str) -> bool:
    """Whether a quantity of that component has more error than the run was to leave."""
    outputs, accuracy = Outputs(solution), solution.record.accuracy
    names = [name for name, each in solution.quantities.items() if each.of == component]
    found = (outputs.quantity(name).expansion for name in names)
    return bool(accuracy) and any(
        (each.mean_error() or 0) > accuracy * max(abs(each.mean()), each.std()) for each in found
    )


def stopped_if_faint(solution: SolutionData) -> SolutionData:
    """A run takes what is within the solver's noise for zero, and that noise is the same for all.

    The components of a solid share their unit, so there a faint one is as good as zero.
    """
    if solution.elements.components == 1 or solution.derived or solution.record.stopped:
        return solution
    sizes = _sizes(solution)
    for component, size in enumerate(sizes):
        if _ZERO * max(sizes) < size < _FAINT * max(sizes):
            name, largest = component_name(component), component_name(sizes.index(max(sizes)))
            cause = (
                f"{name} is {size / max(sizes):.0e} times as large as {largest}, and the solver's "
                "tolerance is that of all components together. Unless it is zero, change its unit"
            )
            if size > solution.noise and _is_missed(solution, name):
                return solution.noting(stopped=f"The accuracy was not reached: {cause}.")
            warnings.warn(cause, AccuracyWarning, stacklevel=3)
    return solution
