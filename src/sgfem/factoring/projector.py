"""The polynomial coefficients of a function of a few germs, to a degree that suits it."""

import math

import numpy as np

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.moments.stability import MAX_COUNT
from sgfem.core.arrays import Array, Floats, batches
from sgfem.factoring.influence import differ, trial_germs
from sgfem.factoring.tensor_rule import TensorRule, norms
from sgfem.formulas.expression import Expression, not_finite
from sgfem.formulas.messages import place

MAX_NODES = {False: 500_000, True: 50_000}  # by whether the function depends on x
MAX_TERMS = 5000

_ROUNDING = 1e-14
_FIRST_COUNT = 6
_VALUES = 2_000_000  # in one evaluation
_NEGLIGIBLE_ROOT = 1e-15  # of a weight: more than 11 standard deviations of a normal germ


def _sizes(tensor: Floats, usual: float = 0) -> Floats:
    """The norm at each point, but not so small that noise at a zero would count as error."""
    sizes = norms(tensor)
    return np.maximum(sizes, max(1e-6 * np.nanmax(sizes, initial=usual), 1e-300))


def most_nodes(germ: Germ) -> float:
    """The size of the largest Gauss rule that a germ has."""
    return germ.max_degree + (germ.atoms is not None and germ.max_degree + 1 == len(germ.atoms))


class Projector:
    """The transforms of one expression in the germs that it depends on."""

    def __init__(self, expression: Expression, used: list[int], exact: set[int]) -> None:
        self.expression, self.used, self.exact = expression, used, exact
        self.germs = expression.declared.germs
        self.budget = MAX_NODES[expression.root.spatial]
        self.trials = trial_germs(expression)

    def values(self, rule: TensorRule, points: Floats) -> Floats:
        """The weighted values. Faults are raised, except where the weight is negligible."""
        germs = {m: rule.nodes.get(m, self.trials[0][m, 0]) for m in self.expression.variables}
        values = np.empty((*rule.shape, points.shape[1]))
        values[...] = self.expression.plan.value(points, germs)
        if (faulty := ~np.isfinite(values)).any():
            if (weights := faulty * rule.roots).max() > _NEGLIGIBLE_ROOT:
                at = np.unravel_index(weights.argmax(), values.shape)
                chosen = {m: rule.nodes[m].flat[i] for m, i in zip(self.used, at)}
                where = place(points[:, at[-1]], chosen, self.expression.declared)
                raise not_finite(values[at], where, self.expression.key)
            values[faulty] = 0
        return values * rule.roots

    def tails(self, coefficients: Floats) -> dict[int, Floats]:
        """The relative size of the last two degrees at each point, for each inexact germ."""
        sizes = _sizes(coefficients)
        return {
            m: norms(np.moveaxis(coefficients, axis, 0)[-2:]) / sizes
            for axis, m in enumerate(self.used)
            if m not in self.exact or coefficients.shape[axis] < most_nodes(self.germs[m])
        }

    def raised(self, counts: dict[int, int], chosen: list[int]) -> dict[int, int]:
        """More nodes for each of the chosen germs in turn, as far as the limits allow."""
        counts = dict(counts)
        for m in chosen:
            wanted = counts[m] + 2 * max(counts[m] // (2 + 2 * len(counts)), 1)
            more = int(min(wanted, MAX_COUNT, most_nodes(self.germs[m])))
            if math.prod(counts.values()) // counts[m] * more <= self.budget:
                counts[m] = more
        return counts

    def error(self, coefficients: Floats, points: Floats) -> float:
        """The largest relative L2 error at a point, by a finer rule with other nodes."""
        even = 2 * int(self.budget ** (1 / max(len(self.used), 1)) / 2)
        counts = {
            m: int(min(max(n + 2, min(2 * n + 64, even)), most_nodes(self.germs[m])))
            for m, n in zip(self.used, coefficients.shape)
        }
        rule, misses = TensorRule(self.germs, counts), []
        for some in batches(points.shape[1], _VALUES // rule.size):
            approximate = rule.values(coefficients[..., some])
            misses.append(norms(self.values(rule, points[:, some]) - approximate))
        return float(np.max(np.concatenate(misses) / _sizes(coefficients)))

    def fit(self, points: Floats) -> tuple[TensorRule, Floats, float]:
        """A rule, the coefficients that matter, and their error."""
        counts = {m: int(min(_FIRST_COUNT, most_nodes(self.germs[m]))) for m in self.used}
        while True:
            rule = TensorRule(self.germs, counts)
            coefficients = rule.coefficients(self.values(rule, points))
            tails = {m: tail.max() for m, tail in self.tails(coefficients).items()}
            enough = max(_ROUNDING, 1e-3 * max(tails.values(), default=0))
            worst = sorted(tails, key=lambda m: -tails[m])
            counts = self.raised(counts, [m for m in worst if not tails[m] <= enough])
            if counts == rule.counts:
                coefficients *= significant(coefficients)[..., None]
                error = self.error(coefficients, points)
                if error > 100 * max([_ROUNDING, *tails.values()]):  # The tails hid something.
                    counts = self.raised(self.raised(counts, worst), worst)
                if counts == rule.counts:
                    return rule, coefficients, error

    def rows(
        self, rule: TensorRule, kept: Array, points: Floats, usual: float = 0
    ) -> tuple[Floats, Floats]:
        """The kept coefficients at any points, and an estimate of the relative error at each.

        `usual` is the size of the function elsewhere, in case it is mere rounding at all of these.
        """
        rows, lost = np.empty((kept.sum(), points.shape[1])), np.empty(points.shape[1])
        for some in batches(points.shape[1], _VALUES // rule.size):
            coefficients = rule.coefficients(self.values(rule, points[:, some]))
            rows[:, some] = coefficients[kept]
            lost[some] = self.left_out(coefficients, kept)
        if len(self.used) < len(self.expression.variables):
            base, moved = (draws[:, -2:, None].copy() for draws in self.trials)
            moved[self.used] = base[self.used]
            value = self.expression.plan.value
            lost[differ(value(points, base), value(points, moved)).any(axis=0)] = np.inf
        return rows, lost / _sizes(rows, usual)

    def left_out(self, coefficients: Floats, kept: Array) -> Floats:
        """An estimate of the absolute error at each point, from the dropped and the last terms."""
        tails = sum(self.tails(coefficients).values()) * _sizes(coefficients)
        return norms(coefficients * ~kept[..., None]) + tails


def significant(coefficients: Floats) -> Array:
    """Which terms to keep: the mean, and the largest of those above rounding level."""
    shares = (np.abs(coefficients) / _sizes(coefficients)).max(axis=-1)
    cut = np.sort(shares, axis=None)[-MAX_TERMS - 1] if shares.size > MAX_TERMS else 0
    kept = np.array(shares > max(cut, _ROUNDING / 4))
    kept.flat[0] = True
    return kept
