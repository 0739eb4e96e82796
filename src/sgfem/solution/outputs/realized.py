"""The probes, quantities and fluxes of a solution, and the same for an ordinary solve."""

import functools
from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.expansions.operations import at_germs, noise_of
from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.derived.recovery import Recovery
from sgfem.discrete.system import State
from sgfem.problem.quantities import kind_of
from sgfem.solution.outputs.evaluation import Outputs
from sgfem.solution.outputs.fields import OutputField, component_of, probed, scalar_of
from sgfem.solution.outputs.formulas import read_formulas
from sgfem.solution.outputs.integrals import MappedIntegral
from sgfem.solution.outputs.linearization import Output
from sgfem.solution.outputs.parts import AtPoints, named_part
from sgfem.solution.solution_data import Functional, SolutionData
from sgfem.solution.transient.recorder import fluxes_of
from sgfem.solution.transient.runs import ordinary_run
from sgfem.space.search.extrema import highest_points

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
        self._solution, self._space, outputs = (
            solution_data,
            solution_data.elements,
            Outputs(solution_data),
        )
        self._formulas = read_formulas(
            solution_data.quantities,
            solution_data.define,
            solution_data.variables,
            self._space.mesh.dimension,
        )
        self._rows: dict[Key, tuple[OutputField, csr_array]] = {}  # with weights on its nodes
        self._parts: dict[Key, MappedIntegral] = {}
        self.of_solution: dict[Key, Output] = {}
        for name, quantity in solution_data.quantities.items():
            self.of_solution["quantities", name] = outputs.quantity(name)
            given = getattr(quantity, kind := kind_of(quantity))
            if kind == "at":
                self._weigh(("quantities", name), AtPoints(np.array(given)[:, None]), quantity.of)
            elif kind in ("average", "integral"):
                place = named_part(self._space.mesh, given)
                part = MappedIntegral(solution_data.position, self._space, place, kind == "average")
                self._parts["quantities", name] = part
                self._weigh(("quantities", name), part, quantity.of)
        for number, (point, of) in enumerate(probed(solution_data)):
            self.of_solution["probes", number] = outputs.at(point, of)
            self._weigh(("probes", number), AtPoints(point[:, None]), of)
        self.of_solution |= {("fluxes", name): outputs.flux(name) for name in solution_data.fluxes}
        expansions = [each.expansion for each in self.of_solution.values()]
        self.noise = np.array([10 * noise_of(one) + 1e-9 * abs(one.mean()) for one in expansions])

    def _weigh(self, key: Key, functional: Functional, of: str) -> None:
        field = OutputField(self._solution, of)
        self._rows[key] = field, functional(field.nodes)

    def of_run(self, run: SolutionData, germs: Floats) -> Floats:
        """The same as a call gives, from an `ordinary_run`."""
        outputs = Outputs(run)
        found = [outputs.quantity(name) for name in run.quantities]
        found += [outputs.at(point) for point in run.probes]
        found += [outputs.flux(name) for name in self._solution.fluxes]
        return np.array([at_germs(each.expansion, germs[None]).item() for each in found])

    def __call__(self, state: State, germs: Floats) -> Floats:
        """In the order of `of_solution`, for the realization that was solved at some germs."""
        if self._solution.recorded_run:
            return self.of_run(ordinary_run(state.system, self._solution), germs)
        return self.steady(state, germs, self.of_solution)

    def steady(self, state: State, germs: Floats, keys: Iterable[Key]) -> Floats:
        """Some of the outputs, for a steady problem."""
        solution, fluxes = self._solution, functools.cache(lambda: fluxes_of(state))

        @functools.cache
        def unknowns_of(derived: bool) -> Floats:
            if not derived:
                return state.u[:, :1]
            return Recovery(state.system, solution.recovered.space)(state.u, state.indices)

        @functools.cache
        def value(table: str, name: str) -> float:
            if (table, name) in self._rows:
                field, weights = self._rows[table, name]
                if part := self._parts.get((table, name)):
                    weights = csr_array(part.factors(germs[None])) @ weights
                if field.norm and solution.quantities[name].at is None:
                    at_nodes = field.at_nodes(weights.indices, unknowns_of(field.derived))
                    return float(weights.data @ scalar_of(at_nodes[..., 0], norm=True))
                rows = field.product(weights, unknowns_of(field.derived))
                return scalar_of(rows[..., 0], field.norm).item()
            if table == "fluxes":
                return float(fluxes()[name].coefficients[0])
            quantity = solution.quantities[name]
            given = getattr(quantity, kind := kind_of(quantity))
            if kind == "flux":
                component = component_of(solution.readouts, quantity.of)
                return value("fluxes", solution.flux_name(given, component, quantity.with_flow))
            if kind == "formula":
                operands = [np.array([value(table, n)]) for n in self._formulas[name].operands]
                return self._formulas[name](*operands, germs=germs[None]).item()
            field = OutputField(solution, quantity.of)
            return self._extreme(
                field, unknowns_of(field.derived), given, 1 if kind == "maximum" else -1
            )

        return np.array([value(*key) for key in keys])

    def _extreme(self, field: OutputField, unknowns: Floats, part: str, sign: int) -> float:
        space, place = field.nodes, named_part(self._space.mesh, part)

        def at_nodes(nodes: Integers) -> Floats:
            return sign * scalar_of(field.at_nodes(nodes, unknowns), field.norm, axis=1)

        points = highest_points(space, place.members(space.mesh), place.on_boundary, at_nodes)
        values = scalar_of(field.product(space.evaluation(points), unknowns), field.norm, axis=1)
        return float(sign * (sign * values).max())
