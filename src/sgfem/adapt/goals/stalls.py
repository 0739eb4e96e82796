"""Notice goals that more steps will not reach."""

from collections import defaultdict

import numpy as np

from sgfem.adapt.goals.goal import Goal

# Steps over which an error must fall. It may stand still while a feature is being found.
_SPAN = 20
_SHORT_SPAN = 6  # the same where rounding is near
# Refinements, by dimension, in which the changes of an output must begin to fall. Each halves the
# cells, so this is also the smallest feature that is told from a singularity. 3D affords fewer.
_SINGULAR_SPAN, _SINGULAR_FALL = {1: 36, 2: 18, 3: 7}, 0.8


class Stalls:
    """The course of each goal's error."""

    def __init__(self, dimension: int) -> None:
        self.span = _SINGULAR_SPAN[dimension]
        self._errors: defaultdict[str, list[float]] = defaultdict(list)
        self._mesh_errors: defaultdict[str, list[float]] = defaultdict(list)

    def record(self, goal: Goal) -> None:
        """Note the error of a goal that the next step works on."""
        self._errors[goal.name].append(goal.excess)
        if goal.shares()[1] and goal.mesh_size:
            self._mesh_errors[goal.name].append(goal.mesh_size)

    def has_stalled(self, goal: Goal, tiny: bool) -> bool:
        """Whether its error, which may be `tiny`, has stopped falling."""
        errors, span = self._errors[goal.name], _SHORT_SPAN if tiny else _SPAN
        if len(errors) < 2 * span:
            return False
        return bool(np.median(errors[-span:]) > 0.95 * np.median(errors[-2 * span : -span]))

    def is_singular(self, goal: Goal) -> bool:
        """Whether each refinement changes it as much as the one before, as if it were infinite."""
        errors = np.array(self._mesh_errors[goal.name][-self.span :])
        steady = errors >= _SINGULAR_FALL * np.maximum.accumulate(errors)
        return len(errors) == self.span and bool(steady.all())
