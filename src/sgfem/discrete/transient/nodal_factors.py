"""What solves with the Jacobians of the nodes: factors of each one, or else of their mean."""

import weakref
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats, Integers
from sgfem.core.memory import memory_limit
from sgfem.core.simd import LANES
from sgfem.discrete.system import System
from sgfem.discrete.transient.nodal_terms import tabulated_terms
from sgfem.galerkin.operators.operator import LinearMap
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.preconditioners.unsymmetric import UnsymmetricPreconditioner
from sgfem.galerkin.stepping.column_factors import ColumnFactors, FilledPattern
from sgfem.galerkin.vectors import combine

_MOST_UNKNOWNS = {1: np.inf, 2: 30_000, 3: 4000}  # for which the nodes may have their own factors
_MOST_ENTRIES = 1e8  # of those factors
# In products of a matrix entry and a number: the calls of an iteration, and a value of a datum.
_CALLS, _VALUE = 5e5, 20
_PRICE_OF_THE_MEAN = 12.0  # iterations

_MODELS: weakref.WeakKeyDictionary[System, "NodalModel"] = weakref.WeakKeyDictionary()


class NodalModel:
    """What the runs on one mesh share, whatever their nodes."""

    def __init__(self, system: System) -> None:
        self.terms, self.fixed, self.space = tabulated_terms(system), system.fixed, system.space
        self._choice = system.data.problem.mean_solver
        self._symmetric = system.data.equation.is_definite
        self.reduced: Any = None  # the spatial basis, once a run has begun one

    @cached_property
    def pattern(self) -> FilledPattern:
        """That of the factors of a Jacobian."""
        size, own = self.space.size, [e.pattern for e in self.terms if e.tables.trials is not None]
        parts = [
            csr_array((np.ones(len(columns)), columns, starts), (size, size))
            for starts, columns in own
        ]
        return FilledPattern(sum(parts[1:], parts[0]), self.fixed)

    @cached_property
    def places(self) -> dict[Any, Integers]:
        """Where the members of each term with u add to those factors."""
        own = (each for each in self.terms if each.term.trial or each.term.is_nonlinear)
        return {each.term: self.pattern.places(each.tables.dofs) for each in own}

    def entries(self, width: int) -> float:
        """Those of the factors of so many nodes."""
        small = self.space.size <= _MOST_UNKNOWNS[self.space.mesh.dimension]
        return self.pattern.size * width if small and self._choice != "multigrid" else np.inf

    def mean_solve(self, matrix: csr_array) -> MeanPreconditioner:
        """The solve with one matrix for all nodes."""
        if self._symmetric:
            return MeanPreconditioner(matrix, self.fixed, self._choice, self.space.components)
        return UnsymmetricPreconditioner(matrix, self.fixed, self._choice, self.space.components)


def model_of(system: System) -> NodalModel:
    """It is made once."""
    if system not in _MODELS:
        _MODELS[system] = NodalModel(system)
    return _MODELS[system]


class OwnFactors:
    """The exact Jacobian of each node."""

    exact, name = True, "each by its own factorization"

    def __init__(self, model: NodalModel, width: int) -> None:
        self._model, self._factors = model, ColumnFactors(model.pattern, width)
        self._keeps = model.entries(width) <= _MOST_ENTRIES / 4
        self._kept: dict[bool, Floats] = {}  # the constant terms, by whether they act on du/dt
        calls = _CALLS / width
        iteration, renewal = 2.0 * model.pattern.size, model.pattern.operations + model.pattern.size
        for each in (each for each in model.terms if each.term in model.places):
            points, (rows, local) = each.tables.weights.size, each.tables.tests.shape[2:]
            values = points * _VALUE * each.datum.nonlinear
            iteration += points * rows * 2 * local + values
            if each.datum.nonlinear or each.datum.timed or not self._keeps:
                renewal += points * rows * local**2 + 2 * values
        self.price = (renewal + calls) / (iteration + calls)

    def renew(self, equations: Any, u: Floats) -> None:
        """Factorize at u."""
        entries, places, first = self._factors.entries, self._model.places, not self._kept
        scales = {}
        entries.fill(0)
        for each, factor in equations.varying:
            term = each.term
            if term.is_nonlinear or each.timed or not self._keeps:
                each.add_matrices(entries, places[term], factor, equations.time, u)
                continue
            scales[term.rate] = factor
            if first:
                kept = self._kept.setdefault(term.rate, np.zeros_like(entries))
                each.add_matrices(kept, places[term], 1.0, equations.time, u)
        for rate, kept in self._kept.items():
            combine(scales[rate], kept.reshape(-1, LANES), 1.0, entries.reshape(-1, LANES))
        self._factors.factorize()

    def solve(self, residual: Floats) -> Floats:
        """The correction for a residual."""
        return self._factors.solve(residual)


class MeanFactors:
    """The mean of the Jacobians."""

    exact, name, price = False, "", _PRICE_OF_THE_MEAN

    def __init__(self, model: NodalModel, chances: Floats) -> None:
        self._model, self._chances = model, np.abs(chances)
        self._solve: LinearMap | None = None

    def renew(self, equations: Any, u: Floats) -> None:
        """Factorize at u."""
        self._solve, time = None, equations.time
        first, *others = (f * e.mean_matrix(self._chances, time, u) for e, f in equations.varying)
        self._solve = solve = self._model.mean_solve(sum(others, first))
        self.name = solve.name

    def solve(self, residual: Floats) -> Floats:
        """The correction for a residual."""
        assert self._solve
        self._solve.apply(residual, out := np.empty_like(residual))
        return out


def factors_for(model: NodalModel, chances: Floats) -> OwnFactors | MeanFactors:
    """For nodes with some probabilities."""
    if model.entries(len(chances)) <= min(_MOST_ENTRIES, memory_limit() / 32):
        return OwnFactors(model, len(chances))
    return MeanFactors(model, chances)
