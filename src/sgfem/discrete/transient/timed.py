"""Integrals and prescribed values at one time, made with as little new work as their data allow."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.core.errors import FormulaError
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.assembly.nonlinear import load_integral
from sgfem.discrete.constraints.prescribed import Trace
from sgfem.discrete.system import System
from sgfem.formulas.clock import TIME, at_time, has_time, over_time, separated
from sgfem.formulas.evaluation import Plan
from sgfem.formulas.expression import Expression, not_finite
from sgfem.formulas.graph import ONE, ZERO, Node
from sgfem.galerkin.operators.operator import Part, ScaledPart
from sgfem.galerkin.vectors import combine


class Prepared:
    """An integral with what it has assembled for the index set of a run."""

    def __init__(self, integral: Integral, system: System, indices: IndexSet) -> None:
        self.integral, self._system, self._indices = integral, system, indices

    @cached_property
    def part(self) -> Part:
        """Its part of the operator."""
        return self.integral.part(self._indices)

    @cached_property
    def mean_matrix(self) -> csr_array:
        """The matrix of its datum's mean."""
        return self.integral.mean_matrix()

    @cached_property
    def diagonal(self) -> Floats:
        """That of the mean matrix."""
        return self.mean_matrix.diagonal()

    @cached_property
    def load(self) -> Floats:
        """Its part of the load."""
        self.integral.add_load(load := self._system.zeros(self._indices), self._indices)
        return load


class Scaled:
    """A prepared integral times a number, with what a stage and its fluxes ask of an integral."""

    def __init__(self, prepared: Prepared, factor: float = 1.0) -> None:
        own, self.prepared, self.factor = prepared.integral, prepared, factor
        self.term, self.datum, self.members = own.term, own.datum, own.members
        self.degree, self.ignores_level = own.degree, own.ignores_level

    def part(self, indices: IndexSet) -> Any:
        """Its part of the operator."""
        part = self.prepared.part
        return part if self.factor == 1 else ScaledPart(part, self.factor)

    def mean_matrix(self) -> csr_array:
        """The matrix of its datum's mean."""
        matrix = self.prepared.mean_matrix
        return matrix if self.factor == 1 else self.factor * matrix

    def add_load(self, load: Floats, indices: IndexSet) -> None:
        """Add its part of the load."""
        combine(self.factor, self.prepared.load, 1.0, load)

    def expander(self, terms: IndexSet) -> Any:
        """The coefficients of its datum on some terms, as a function of points."""
        expand = self.prepared.integral.expander(terms)
        return lambda points: self.factor * expand(points)


@dataclass(frozen=True)
class Values(Trace):
    """A trace whose coefficients are known."""

    values: Floats

    def impose(self, u: Floats, indices: IndexSet) -> None:
        u[self.rows] = self.values


class _Products:
    """A datum as a sum of functions of t times data that are free of t, or nearly so."""

    def __init__(self, expression: Expression, whole: bool = False) -> None:
        products = {expression.root: ONE} if whole else separated(expression.root)
        self._key, self._products = (
            expression.key,
            [(rest, has_time(rest), Plan([factor], [TIME])) for rest, factor in products.items()],
        )

    def __len__(self) -> int:
        return len(self._products)

    def at(self, time: float) -> Iterable[tuple[float, Node]]:
        for rest, timed, plan in self._products:
            factor = float(over_time(plan, np.float64(time)))
            if not np.isfinite(factor):
                raise not_finite(factor, f"at t = {time:.6g}", self._key)
            if factor and (root := at_time(rest, time) if timed else rest) is not ZERO:
                yield factor, root


class TimedIntegral:
    """An integral of a system, as it is at each time. A load may become several, or none."""

    def __init__(self, integral: Integral, system: System, indices: IndexSet) -> None:
        self._integral, self._system, self._indices = integral, system, indices
        self._constant = [Scaled(Prepared(integral, system, indices))]
        if timed := integral.term.timed:
            self._products = _Products(timed, whole=bool(integral.term.trial))
            self._prepared = lru_cache(2 * len(self._products))(self._prepare)

    def _prepare(self, root: Node) -> Prepared:
        own, system = self._integral, self._system
        term = replace(own.term, datum=replace(own.term.datum, root=root), timed=None)
        data = system.data.with_terms([term])
        data.problem = data.problem.replace(quadrature=own.degree)  # That spares the search.
        integral = (Integral if term.trial else load_integral)(data, term, system.subdomain)
        return Prepared(integral, system, self._indices)

    def at(self, time: float) -> list[Scaled]:
        """The summands at a time."""
        if not self._integral.term.timed:
            return self._constant
        try:
            return [Scaled(self._prepared(root), f) for f, root in self._products.at(time)]
        except FormulaError as error:
            raise FormulaError(f"at t = {time:.6g}, {error.cause}", error.key) from None


class TimedTrace:
    """A prescribed value, as it is at each time."""

    def __init__(self, trace: Trace, timed: Expression | None, system: System, indices: IndexSet):
        self._trace, self._system, self._indices = trace, system, indices
        self._products = _Products(timed or trace.datum.expression, whole=not timed)
        self._values = lru_cache(2 * len(self._products))(self._expand)

    def _expand(self, root: Node) -> Floats:
        trace, u = self._trace, self._system.zeros(self._indices)
        datum = trace.datum
        if root is not datum.expression.root:
            datum = self._system.data.datum(datum.place, replace(datum.expression, root=root))
        replace(trace, datum=datum).impose(u, self._indices)
        return u[trace.rows]

    def at(self, time: float) -> Trace:
        """The trace at a time."""
        own = self._trace
        values: Any = sum(factor * self._values(root) for factor, root in self._products.at(time))
        return Values(own.datum, own.component, own.dofs, own.rows, own.points, values)
