"""Find the regions of normal space in which a function is large, by subset simulation.

The method is that of Au and Beck: keep the highest part of a population, let it multiply by
Markov steps that stay above its lowest value, and repeat. Of several versions of a function, the
highest counts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Floats

REACH = 1e-20  # the smallest probability that is followed
_KEPT, _OFFSPRING = 300, 8  # points that pass a level, and the steps that each then takes
_WIDTHS = 1.5, 2.0, 3.0, 4.0  # of the samples that look for regions with no slope towards them

Function = Callable[[Floats], Floats]  # of rows of points: a row of values for each version


class Population(NamedTuple):
    """Points that follow the normal law on a region, their values, and its rough probability."""

    points: Floats
    values: Floats
    probability: float


def _walk(
    function: Function, start: Population, level: float, steps: int, random: np.random.Generator
) -> Population:
    """All states of Markov chains above the level, by preconditioned Crank-Nicolson steps.

    The lengths of the steps are spread widely, about a middle that follows the rate of acceptance.
    """
    points, values, states = start.points, start.values, []
    middle = 1 / np.sqrt(1 - np.log(start.probability))
    for _ in range(steps):
        length = np.minimum(middle * np.exp(random.normal(0, 0.5, (len(points), 1))), 1)
        proposed = np.sqrt(1 - length**2) * points + length * random.standard_normal(points.shape)
        found = function(proposed).max(axis=0)
        accepted = found > level
        points, values = (
            np.where(accepted[:, None], proposed, points),
            np.where(accepted, found, values),
        )
        middle *= np.exp(accepted.mean() - 0.4)
        states.append((points, values))
    all_points, all_values = zip(*states)
    return Population(np.concatenate(all_points), np.concatenate(all_values), start.probability)


def climb(
    function: Function,
    dimension: int,
    random: np.random.Generator,
    threshold: float = np.inf,
    least: float = REACH,
) -> tuple[Population, float]:
    """The population above the last level, and that level.

    It is the threshold, unless the probability fell to `least` before, or nothing higher was found.
    """
    points, level = random.standard_normal((_KEPT * _OFFSPRING, dimension)), -np.inf
    now = Population(points, function(points).max(axis=0), 1.0)
    while level < threshold and now.probability > least:
        share = max(1 / _OFFSPRING, 0.99 * least / now.probability)
        following = min(float(np.quantile(now.values, 1 - share, method="lower")), threshold)
        if not (now.values > following).any():  # a plateau, as discrete variables make them
            lower = now.values[now.values < following]
            if len(lower):
                following = lower.max()
            else:
                wider = _walk(function, now, level, _OFFSPRING, random)
                if not (wider.values > following).any():
                    break
                now = wider
        passed = np.flatnonzero(now.values > following)
        seeds = np.resize(random.permutation(passed), _KEPT)
        probability = now.probability * len(passed) / len(now.values)
        level, start = following, Population(now.points[seeds], now.values[seeds], probability)
        now = _walk(function, start, level, _OFFSPRING, random)
    return now, level


def outlying(
    function: Function, dimension: int, random: np.random.Generator, threshold: float
) -> Floats:
    """Points above the threshold, if any, found by wide sampling and then left to settle."""
    points = np.vstack([width * random.standard_normal((600, dimension)) for width in _WIDTHS])
    values = function(points).max(axis=0)
    hits = np.flatnonzero(values > threshold)[: _KEPT // 2]
    if not len(hits):
        return points[:0]
    seeds = np.resize(hits, _KEPT // 2)
    start = Population(points[seeds], values[seeds], 1e-3)
    return _walk(function, start, threshold, 24, random).points[-4 * len(seeds) :]
