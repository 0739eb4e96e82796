"""Build the index set that a problem names."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet, widen
from sgfem.core.arrays import Floats
from sgfem.core.errors import AccuracyWarning, InputError, naming
from sgfem.core.progress import note
from sgfem.discrete.solvers.on_indices import require_room_to_solve
from sgfem.discrete.system import System
from sgfem.problem.plans import Chaos, build_set
from sgfem.studies.pilot import pilot_weights, supported


def _sequence(given: Any, system: System) -> Any:
    """One term per variable."""
    count = len(system.data.variables)
    if isinstance(given, str):
        terms = (f"sum(({given}\n) for m in range({m + 1}, {m + 2}))" for m in range(count))
        return [system.data.scope.constant(term, "sequence") for term in terms]
    return [given(m + 1) for m in range(count)] if callable(given) else given


def _known_size(chaos: Chaos, count: int) -> int:
    """The size of a set where that takes no counting, or else 0."""
    if chaos.degree is None or chaos.weights is not None or min(count, chaos.degree) > 100:
        return chaos.size or 0
    degree = math.floor(chaos.degree)
    sizes = {
        "total-degree": math.comb(count + degree, degree),
        "tensor-product": (degree + 1) ** count,
    }
    return min(sizes.get(chaos.set, 0), 10**290)


def choose_indices(chaos: IndexSet | Chaos, system: System) -> tuple[IndexSet, Floats | None]:
    """The set, and its weights if they were estimated."""
    count, estimated = len(system.data.variables), None
    if isinstance(chaos, Chaos):
        require_room_to_solve(system, _known_size(chaos, count), "chaos")
        if isinstance(chaos.weights, str):
            estimated = pilot_weights(system)
            note(
                "weights from a pilot solve: "
                + np.array2string(estimated, precision=2, threshold=12)
            )
        with naming("chaos", within=True):
            weights = chaos.weights if estimated is None else estimated
            plain = replace(chaos, weights=weights, sequence=_sequence(chaos.sequence, system))
            indices = build_set(plain, count)
        if chaos.size:  # No degree was asked for, so none is refused.
            indices = supported(indices, system.data)
    else:
        indices = chaos
    if indices.variables > count:
        cause = f"the set is in {indices.variables} variables, but the problem has {count}"
        raise InputError(cause, "chaos")
    if indices.variables < count:
        cause = f"the set leaves out the last {count - indices.variables} of {count} variables"
        warnings.warn(cause, AccuracyWarning, stacklevel=4)
    return system.limits.trimmed(widen(indices, count)), estimated
