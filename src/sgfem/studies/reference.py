"""Mean and variance over the whole mesh, and their errors against an exact solution."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.distributions.polynomials import gauss_rule
from sgfem.core.arrays import Floats, batches
from sgfem.core.errors import InputError
from sgfem.discrete.data import Data
from sgfem.discrete.system import State
from sgfem.formulas.expression import Expression, evaluate
from sgfem.galerkin.low_rank.block import compact
from sgfem.galerkin.vectors import BATCH

_MOST_VALUES = 300_000_000  # of an exact solution, over all points and all nodes of a rule
_SETTLED = 1e-13


class Moments(NamedTuple):
    """Mean and variance at the points of a `DomainRule`."""

    mean: Floats
    variance: Floats


class DomainRule:
    """A quadrature rule over the mesh of a problem."""

    def __init__(self, data: Data) -> None:
        self._problem, space = data, data.space
        sample = space.sample(np.arange(space.mesh.cell_count), 2 * space.order + 2)
        self._points = sample.points.reshape(space.mesh.dimension, -1)
        self._weights = sample.weights.ravel()
        shapes = sample.shapes[:, :, 0]
        columns = np.broadcast_to(sample.dofs[:, None], shapes.shape).ravel()
        starts = np.arange(0, shapes.size + 1, shapes.shape[2])
        self._values = csr_array((shapes.ravel(), columns, starts), (len(starts) - 1, space.size))

    def moments(self, state: State) -> Moments:
        """Those of a discrete solution."""
        u, zero = compact(state.u, state.indices.zero)
        out = Moments(*np.empty((2, len(self._weights))))
        for some in batches(len(self._weights), BATCH // u.shape[1]):
            values = self._values[some] @ u
            out.mean[some] = values[:, zero]
            values[:, zero] = 0
            out.variance[some] = np.einsum("ik,ik->i", values, values)
        return out

    def errors(self, found: Moments, true: Moments) -> tuple[float, float]:
        """The L2 errors of mean and variance, each relative to the true one.

        Where that is zero but for rounding, the other moment gives the scale.
        """

        def norm(values: Floats) -> float:
            return float(np.sqrt(self._weights @ values**2))

        mean, std = norm(true.mean), norm(np.sqrt(np.abs(true.variance)))
        mean_scale = mean if mean > _SETTLED * std else std
        variance_scale = norm(true.variance if std > _SETTLED * mean else true.mean**2)
        return (
            norm(found.mean - true.mean) / (mean_scale or 1),
            norm(found.variance - true.variance) / (variance_scale or 1),
        )

    def exact(self, given: Any) -> Moments:
        """Those of a function u(x, y), or of a dictionary with its "mean" and its "variance"."""
        scope = self._problem.scope
        if not isinstance(given, Mapping):
            return self._integrated(scope.read(given, "study.exact"))
        if set(given) != set(Moments._fields):
            raise InputError("expected a formula, or a mean and a variance", "study.exact")
        values = []
        for name in Moments._fields:
            if (expression := scope.read(given[name], f"study.exact.{name}")).variables:
                raise InputError("it must not depend on the variables", f"study.exact.{name}")
            found = evaluate(expression, self._points, np.zeros(len(self._problem.variables)))
            values.append(np.broadcast_to(found, self._weights.shape))
        return Moments(*values)

    def _integrated(self, expression: Expression) -> Moments:
        """By tensor Gauss rules of growing size."""
        previous, count = None, len(expression.variables)
        for nodes in (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256):
            if nodes**count * len(self._weights) > _MOST_VALUES:
                break
            moments = self._by_rule(expression, nodes)
            if previous and max(self.errors(previous, moments)) < _SETTLED:
                return moments
            previous = moments
        raise InputError(
            f"its moments in {count} variables do not settle under Gauss rules. "
            "Give its mean and its variance, or leave it out to use a reference solve",
            "study.exact",
        )

    def _by_rule(self, expression: Expression, nodes: int) -> Moments:
        germs, used = self._problem.variables.germs, sorted(expression.variables)
        rules = [gauss_rule(germs[m], nodes) for m in used]
        weights = np.array(list(itertools.product(*(rule[1] for rule in rules)))).prod(axis=1)
        grid = np.zeros((len(germs), len(weights), 1))
        grid[used, :, 0] = np.array(list(itertools.product(*(rule[0] for rule in rules)))).T
        out = Moments(*np.empty((2, len(self._weights))))
        for some in batches(len(self._weights), BATCH // len(weights)):
            values = evaluate(expression, self._points[:, some], grid)
            values = np.broadcast_to(values, (len(weights), some.stop - some.start))
            out.mean[some] = weights @ values
            out.variance[some] = weights @ (values - out.mean[some]) ** 2
        return out
