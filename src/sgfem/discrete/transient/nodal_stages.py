"""The stages of a run, solved at the nodes in y at which terms with u are evaluated.

On a Gauss grid the Galerkin equations of its polynomials fall apart into an ordinary problem for
each node; see Babuška, Tempone and Zouraris (2004). These are the columns of one vector, and take
the same steps. The chaos coefficients are fitted to them.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sgfem.chaos.expansions.collocation import Collocation, collocation
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.memory import require_memory
from sgfem.discrete.assembly.nonlinear import CollocatedSums
from sgfem.discrete.assembly.point_datum import PointDatum
from sgfem.discrete.system import State, System
from sgfem.discrete.transient.enthalpy import Enthalpy
from sgfem.discrete.transient.nodal_factors import NodalModel, factors_for, model_of
from sgfem.discrete.transient.nodal_terms import NodalTerm, Nodes, StageEquations
from sgfem.discrete.transient.stages import Stage, Stages
from sgfem.galerkin.operators.operator import Operator
from sgfem.galerkin.solvers.gmres import Gmres
from sgfem.galerkin.stepping.column_newton import ColumnNewton
from sgfem.galerkin.stepping.implicit_stage import FINAL_DROP, Earlier, Instant
from sgfem.galerkin.stepping.step_control import Sizes
from sgfem.space.places import Place

_VECTORS = 24  # that the steps and Newton's method hold at once
_DROP, _FINAL_DROP = 1e-3, 1e-6  # of the error of a guess; at a kept time, for the fluxes

Columns = Callable[[Floats], Floats]


def mapped_instant(instant: Instant, columns: Columns, with_earlier: bool) -> Instant:
    """The same for other vectors. Only an enthalpy needs the earlier ones."""
    earlier = instant.earlier if with_earlier else ()
    earlier = tuple(Earlier(weight, time, columns(u)) for weight, time, u in earlier)
    return instant._replace(past=columns(instant.past), earlier=earlier)


class NodalStage(Stage):
    """A solved stage, for its fluxes. Its residual is fitted to those at the nodes.

    `values` gives one of the run's vectors on its own unknowns. The matrices, which only weigh
    noise, are those of the run's system.
    """

    def __init__(
        self,
        stages: "NodalStages",
        instant: Instant,
        u: Floats,
        values: Columns,
        opened: Any = False,
    ) -> None:
        super().__init__(system := stages.system, instant)
        self.bilinear, self.sources, self.nonlinear = (
            [each.at(instant.time) for each in group] for group in stages.sums
        )
        self.traces, self.absorbs = system.traces, system.absorbs
        self.mean_matrix, self.variation_norm = system.mean_matrix, system.variation_norm
        self._stages, self._u, self._values, self._opened = stages, u, values, opened

    def restated(self, other: System, rows: Integers) -> System:
        """The same stage of a system in another space, whose unknowns are some of one's own."""
        opened = np.bincount(rows)[rows] > 1
        stages = self._stages.of(other)
        return NodalStage(stages, self.instant, self._u, lambda u: self._values(u)[rows], opened)

    def method(self, krylov: Any) -> str:
        """How it was solved, in words."""
        return self._stages.method

    def residual(self, u: Floats, indices: IndexSet, solver: Any) -> Floats:
        """That of its own u."""
        return self.residual_without(u, indices)

    def residual_without(
        self, block: Any, indices: IndexSet, places: Collection[Place] = ()
    ) -> Floats:
        """That of its own u, less the terms on some places. It is zero where an equation holds."""
        stages = self._stages
        held, terms = stages.beside(frozenset(places), self._opened)
        out = self.zeros(indices)
        if terms:
            instant = mapped_instant(self.instant, self._values, stages.has_enthalpy)
            equations = StageEquations(terms, instant, stages.time_dependence.step)
            out[held] = equations.residual(self._values(self._u))[held] @ stages.rule.fit
        return out


class NodalStages(Stages):
    """Its vectors have a column for each node.

    The nodes are those of the index set, or else some `samples` of the germs, with a row for each.
    """

    def __init__(self, system: System, indices: IndexSet, samples: Floats | None = None) -> None:
        super().__init__(system, indices)
        rule = collocation(indices, system.data.variables.germs)
        if samples is not None:
            chances = np.full(len(samples), 1 / len(samples))
            rule = Collocation(samples.T, np.ones((1, len(samples))), chances[:, None], chances)
        self.rule, self.model = rule.padded(), model_of(system)
        germs, end = self.rule.germs, self.time_dependence.kept[-1]
        rates = [each for each in self.model.terms if each.term.rate and each.term.is_nonlinear]
        enthalpies = {each.term: Enthalpy(each.datum, germs, end) for each in rates}
        self.nodes = Nodes(germs, samples is not None or len(rule.fit) == 1, enthalpies)
        self.has_enthalpy = bool(enthalpies)
        self._prescribed = [
            (trace.rows, PointDatum(given.timed or trace.datum.expression, trace.points[..., None]))
            for trace, given in zip(system.traces, system.data.prescribed)
        ]
        self._imposed: dict[int, Floats] = {}
        self._others: dict[System, NodalStages] = {}
        self._beside: dict[frozenset[Place], tuple[Array, list[NodalTerm]]] = {}

    @cached_property
    def sums(self) -> list[list[Any]]:
        """For the fluxes: the bilinear integrals, the sources and the nonlinear ones."""
        system, germs = self.system, self.system.data.variables.germs
        groups = system.bilinear, [s for s in system.sources if not s.term.rate], system.nonlinear
        return [[CollocatedSums(e, system.space, germs, 0.0) for e in group] for group in groups]

    @cached_property
    def _terms(self) -> Sequence[Any]:
        return [NodalTerm(each, self.nodes) for each in self.model.terms]

    @cached_property
    def _newton(self) -> ColumnNewton:
        size, width = self.system.space.size, len(self.rule.fit)
        require_memory(8.0 * _VECTORS * size * width, f"{size:,} unknowns at {width:,} nodes")
        return ColumnNewton(factors_for(self.model, self.rule.chances), self.rule.chances)

    @property
    def method(self) -> str:
        """How it works, in words."""
        count = int(np.count_nonzero(self.rule.chances))
        return f"steps at {count:,} node{'s' * (count > 1)}, {self._newton.factors.name}"

    def of(self, other: System) -> "NodalStages":
        """The same for another system."""
        if other not in self._others:
            self._others[other] = NodalStages(other, self.indices)
            self._others[other].rule, self._others[other].nodes = self.rule, self.nodes
        return self._others[other]

    def beside(self, places: frozenset[Place], opened: Any) -> tuple[Array, list[NodalTerm]]:
        """The rows that are fixed, `opened` or on some places, and the other terms beside them."""
        if places not in self._beside:
            held, others = self.system.fixed | opened, []
            for each in self.model.terms:
                if each.term.place in places:
                    held[each.tables.dofs] = True
                else:
                    others.append(each)
            near = (each.beside(held) for each in others if held[each.tables.dofs].any())
            self._beside[places] = held, [NodalTerm(each, self.nodes) for each in near]
        return self._beside[places]

    def initial(self) -> Floats:
        """The initial state at the nodes, with one row if that is the same everywhere."""
        system, germs = self.system, self.rule.germs
        if uniform := self.time_dependence.uniform:
            origin = np.zeros((system.space.mesh.dimension, 1, 1))
            return PointDatum(uniform, origin).value(germs, None, 0.0)
        model, u = NodalModel(self.initial_system()), np.zeros((system.space.size, germs.shape[1]))
        terms = [NodalTerm(each, self.nodes) for each in model.terms]
        equations = StageEquations(terms, Instant(0.0, 1.0, u, (), 1.0, True), 1.0)
        newton = ColumnNewton(factors_for(model, self.rule.chances), self.rule.chances)
        newton.solve(equations, u, FINAL_DROP)
        return u

    def begin(self, u: Floats | None) -> tuple[Floats, Floats, Sizes]:
        initial, shares = self.initial() + np.zeros((self.system.space.size, 1)), self.shares()
        measure = Sizes(shares, self.rule.chances, shares @ initial @ self.rule.chances, True)
        return self.field(initial), initial if u is None else u @ self.rule.basis, measure

    def values(self, u: Floats) -> Floats:
        """One of its vectors on all the unknowns."""
        return u

    def field(self, u: Floats) -> Floats:
        return u @ self.rule.fit

    def later(self) -> Callable[[], State]:
        instant, u = self._last

        def state() -> State:
            nothing = Gmres(Operator(()), Operator(()), self.system.processes)
            stage = NodalStage(self, instant, u, self.values)
            return State(stage, self.indices, self.field(u), nothing, [0.0])

        return state

    def prescribed(self, time: float) -> list[tuple[Integers, Floats]]:
        """Fixed rows with their values, in the order in which they are imposed."""
        for number, (_, datum) in enumerate(self._prescribed):
            if datum.timed or number not in self._imposed:
                self._imposed[number] = datum.value(self.rule.germs, None, time)
        return [(rows, self._imposed[n]) for n, (rows, _) in enumerate(self._prescribed)]

    def _finds_peaks(self, u: Floats) -> bool:
        """Whether the capacity has peaks within the range of u that were not known."""
        if not self.has_enthalpy:
            return False
        low, high = self._range(u)
        return sum(each.cover(low, high) for each in self.nodes.enthalpies.values()) > 0

    def _range(self, u: Floats) -> tuple[float, float]:
        return float(u.min()), float(u.max())

    def _solve(self, instant: Instant, u: Floats) -> None:
        """Improve a guess that has the prescribed values."""
        drop, before = _FINAL_DROP if instant.final else _DROP, self._newton.iterations
        self._finds_peaks(instant.earlier[0].u)
        while True:
            steep = any(each.has_peaks for each in self.nodes.enthalpies.values())
            equations = StageEquations(self._terms, instant, self.time_dependence.step, steep)
            self._newton.solve(equations, u, drop)
            if not self._finds_peaks(u):
                break
        self.iterations += self._newton.iterations - before

    def __call__(self, instant: Instant, u: Floats) -> Floats:
        for rows, values in self.prescribed(instant.time):
            u[rows] = values
        self._solve(instant, u)
        self._last = instant, u
        return u
