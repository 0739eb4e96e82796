"""The probes, quantities and fluxes of a solution, and the same for an ordinary solve."""

import functools
from collections.abc import Iterable

import numpy as np

from sgfem.chaos.expansions.operations import at_germs, noise_of
from sgfem.core.arrays import Floats
from sgfem.discrete.system import State
from sgfem.galerkin.low_rank.block import written
from sgfem.solution.outputs.evaluation import Outputs
from sgfem.solution.outputs.fields import probed
from sgfem.solution.outputs.kinds.base import Kind
from sgfem.solution.outputs.kinds.choice import kinds_of
from sgfem.solution.outputs.kinds.flux import Flux
from sgfem.solution.outputs.kinds.value import Value
from sgfem.solution.outputs.linearization import Output
from sgfem.solution.outputs.snapshot import Snapshot
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.runs import ordinary_run

Key = tuple[str, str | int]  # of an entry in the summary, such as ("probes", 0)


def describe_output(key: Key) -> str:
    """An output in words."""
    table, name = key
    if isinstance(name, int):
        return f"probe {name + 1}"
    return name if table == "quantities" else f"flux {name}"


class RealizedOutputs:
    """Evaluates a solution's outputs for other functions on its mesh.

    Attributes
    ----------
    of_solution
        The outputs of the solution itself.
    noise
        For each, the size below which a difference may be solver error.
    """

    def __init__(self, solution_data: SolutionData) -> None:
        self._solution, outputs = solution_data, Outputs(solution_data)
        self._kinds: dict[Key, Kind] = {}
        self.of_solution: dict[Key, Output] = {}
        for name, kind in kinds_of(solution_data).items():
            self._kinds["quantities", name] = kind
            self.of_solution["quantities", name] = outputs.quantity(name)
        for number, (point, of) in enumerate(probed(solution_data)):
            self._kinds["probes", number] = Value(point, solution_data.readouts, of)
            self.of_solution["probes", number] = outputs.at(point, of)
        for name in solution_data.fluxes:
            self._kinds["fluxes", name] = Flux.of_key(name, solution_data.elements.components)
            self.of_solution["fluxes", name] = outputs.flux(name)
        expansions = [each.expansion for each in self.of_solution.values()]
        self.noise = np.array([10 * noise_of(one) + 1e-9 * abs(one.mean()) for one in expansions])

    def of_run(self, run: SolutionData, germs: Floats) -> Floats:
        """The same as a call gives, from an `ordinary_run`."""
        outputs = Outputs(run)
        found = [outputs.quantity(name) for name in run.quantities]
        found += [outputs.at(point, of) for point, of in probed(run)]
        found += [outputs.flux(name) for name in self._solution.fluxes]
        return np.array([at_germs(each.expansion, germs[None]).item() for each in found])

    def __call__(self, state: State, germs: Floats) -> Floats:
        """In the order of `of_solution`, for the realization that was solved at some germs."""
        if self._solution.recorded_run:
            return self.of_run(ordinary_run(state.system, self._solution), germs)
        return self.steady(state, germs, self.of_solution)

    def steady(self, state: State, germs: Floats, keys: Iterable[Key]) -> Floats:
        """Some of the outputs, for a steady problem."""
        solution, u = self._solution, written(state.u)
        derived = solution.derived.space if solution.derived else None
        snapshot = Snapshot(
            state.system, state.indices, u, lambda: state, solution.position, derived
        )

        @functools.cache
        def value(key: Key) -> float:
            if (kind := self._kinds[key]).reads_fields:
                rows = kind.read([snapshot])[0].rows.T
            else:
                rows = np.array([[value(("quantities", name)) for name in kind.operands]])
            return kind.combination(solution)(rows, germs=germs[None]).item()

        return np.array([*map(value, keys)])
