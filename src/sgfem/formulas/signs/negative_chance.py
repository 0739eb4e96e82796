"""The chance that an expression of normal germs is negative somewhere.

This is the first-order reliability method. At each point, the iteration of Hasofer, Lind,
Rackwitz and Fiessler finds the design point: the likeliest germs at which a factor of the
expression changes its sign. Germs that are not normal take their worst values. The chance of the
union of the half-spaces beyond the design points comes from importance sampling, and is raised
where line sampling shows that the true boundary curves inwards.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from sgfem.core.arrays import Array, Floats, batches
from sgfem.formulas.derivatives import with_gradient
from sgfem.formulas.evaluation import Plan
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import ONE, Node, apply, chained, germs_of
from sgfem.formulas.signs.intervals import MARGIN, box
from sgfem.formulas.signs.search import Found

_POINTS, _RESTARTS = 256, 32  # that the iteration runs at, and random starts at the worst one
_STEPS, _CLOSE = 60, 1e-4  # the second is relative to the distance of a design point
_SAMPLES, _LINES = 4000, 256
_VALUES = 1_000_000  # points times germs in one batch


class Tail(NamedTuple):
    """Where an expression is negative.

    Attributes
    ----------
    germs
        The normal germs that decide the sign.
    distance
        To the nearest negative values, in standard deviations.
    bound
        Whether the chance is an upper bound, as other germs took their worst values.
    """

    log_chance: float
    germs: tuple[int, ...]
    distance: float
    bound: bool


def _factors(node: Node) -> Iterator[Node]:
    """Random nodes, one of which changes its sign wherever this one does."""
    match node.op, node.args:
        case _ if not node.random or node.op == "exp":
            return
        case "*" | "/", _:
            for part in chained(node, "*") if node.op == "*" else node.args:
                yield from _factors(part)
        case "^", (base, power) if power.is_constant and power.data.is_integer():
            yield from _factors(base) if power.data % 2 else ()
        case "where", (test, chosen, other) if not test.random:
            yield from (apply("where", test, part, ONE) for part in _factors(chosen))
            yield from (apply("where", test, ONE, part) for part in _factors(other))
        case _:
            yield node


class _Factor:
    """A factor, with the sign that it has where the germs are zero counted as positive."""

    def __init__(self, node: Node, normal: Array, ends: Floats) -> None:
        self._node, self._plan = node, Plan([node])
        self._normal, self._ends = normal[:, None], ends[:, :, None]
        self._random = np.random.default_rng(0)

    def _signs(self, points: Floats) -> Floats:
        return np.where(self._plan.value(points, np.zeros(len(self._normal))) < 0, -1.0, 1.0)

    def _distances(self, germs: Floats) -> Floats:
        return np.linalg.norm(germs * self._normal, axis=0)

    def _step(self, points: Floats, germs: Floats) -> tuple[Floats, Floats]:
        """The design points of the tangent planes, and the distance of the germs from them."""
        signs = self._signs(points)
        values, gradient = (signs * part for part in with_gradient(self._node, points, germs))
        worst = np.where(self._normal, 0, np.where(gradient > 0, *self._ends))
        slope, at_worst = self._distances(gradient), values + ((worst - germs) * gradient).sum(0)
        moved = -np.maximum(at_worst, 0) / slope * (gradient / slope)
        return np.where(self._normal, moved, worst), values / slope

    def _first_negative(self, point: Floats, starts: Floats, line: Floats, steps: Floats) -> Floats:
        """For each column of `starts`, the first of the steps along the line that is negative."""
        germs = {m: starts[m, :, None] + line[m] * steps for m in germs_of(self._node)}
        negative = self._signs(point) * self._plan.value(point, germs) < 0
        return np.where(negative, steps, np.inf).min(axis=1)

    def _starts(self, points: Floats, witness: Found) -> tuple[Floats, Floats]:
        """Points and germs: the origin where the tangent is nearest, others, and the witness."""
        count, guesses = len(self._normal), []
        for some in batches(points.shape[1], _VALUES // count):
            origin = np.zeros((count, some.stop - some.start))
            guesses.append(self._distances(self._step(points[:, some], origin)[0]))
        guess = np.nan_to_num(np.concatenate(guesses), nan=np.inf, posinf=np.inf)
        near = np.flatnonzero(guess <= guess.min() + 1)  # Others add little to the chance.
        near = np.append(near[:: len(near) // _POINTS + 1], guess.argmin())
        chosen = np.array(
            [*near, *[guess.argmin(), witness.point] * (_RESTARTS // 2), witness.point]
        )
        germs = np.zeros((count, len(chosen)))
        germs[:, len(near) :] = 3 * self._random.normal(size=(count, _RESTARTS + 1)) * self._normal
        line = witness.germs[:, None] * self._normal
        rest = witness.germs[:, None] - line
        steps = np.geomspace(1e-2 / max(np.abs(line).max(), 1), 1, 2000)
        step = self._first_negative(points[:, [witness.point]], rest, line, steps)
        germs[:, -1:] = rest + line * np.minimum(step, 1)
        return points[:, chosen], germs

    def design_points(self, points: Floats, witness: Found) -> tuple[Floats, Floats]:
        """Points, and for each the nearest germs that were found on the boundary or beyond."""
        points, germs = self._starts(points, witness)
        best, least = germs.copy(), np.full(germs.shape[1], np.inf)
        for count in range(_STEPS):
            following, inside = self._step(points, germs)
            distances = self._distances(germs)
            better = (inside <= _CLOSE * distances) & (distances < least)
            best[:, better], least[better] = germs[:, better], distances[better]
            if not (np.linalg.norm(following - germs, axis=0) > _CLOSE * distances).any():
                break
            damping = 0.5 * (count > _STEPS // 4) * self._normal  # in case it oscillates
            germs = following + damping * (germs - following)
        return points[:, np.isfinite(least)], best[:, np.isfinite(least)]

    def log_chance(self, point: Floats, design: Floats) -> float:
        """That of a change of sign at one point, along lines parallel to its design point."""
        distance = self._distances(design).item()
        line = design * self._normal / distance
        across = self._random.normal(size=(len(design), _LINES))
        starts = np.where(self._normal, across - line * (line.T @ across), design)
        steps = self._first_negative(point, starts, line, np.linspace(0, 0.99 * distance, 32))
        return float(logsumexp(log_ndtr(-np.minimum(steps, distance))) - math.log(_LINES))


def _log_union(designs: Floats) -> float:
    """Sample each half-space by its chance, and weigh a sample by how many hold it."""
    distances, random = np.linalg.norm(designs, axis=0), np.random.default_rng(0)
    logs, directions = log_ndtr(-distances), designs / distances
    shares = np.exp(logs - logs.max())
    chosen = random.choice(len(logs), _SAMPLES, p=shares / shares.sum())
    along = -ndtri_exp(logs[chosen] + np.log1p(-random.random(_SAMPLES)))
    germs, own = random.normal(size=(len(designs), _SAMPLES)), directions[:, chosen]
    germs += own * (along - (own * germs).sum(axis=0))
    counts = np.maximum((germs.T @ directions >= distances * (1 - 1e-12)).sum(axis=1), 1)
    return float(logsumexp(logs) + np.log(np.mean(1 / counts)))


def negative_tail(expression: Expression, points: Floats, witness: Found) -> Tail | None:
    """The tail in which the witness lies, or None if normal germs do not make it negative."""
    germs = expression.declared.germs
    normal, ends = np.array([germ.gaussian for germ in germs]), box(germs, margin=-MARGIN)
    designs, used, logs, excess = [], set(), [], 0.0
    for node in dict.fromkeys(_factors(expression.root)):
        if not normal[[*germs_of(node)]].any():
            continue
        factor = _Factor(node, normal, ends)
        with np.errstate(all="ignore"):
            where, found = factor.design_points(points, witness)
            if not len(distances := np.linalg.norm(found[normal], axis=0)):
                continue
            if not 0 < distances[at := distances.argmin()] < 1e150:
                return None
            logs.append(factor.log_chance(where[:, [at]], found[:, [at]]))
        excess = max(excess, logs[-1] - log_ndtr(-distances[at]))
        designs.append(found[normal])
        used |= {*germs_of(node)}
    if not designs:
        return None
    deciding = tuple(m for m in sorted(used) if normal[m])
    log_chance = min(_log_union(np.hstack(designs)) + excess, 0)
    return Tail(log_chance, deciding, float(-ndtri_exp(max(logs))), len(deciding) < len(used))
