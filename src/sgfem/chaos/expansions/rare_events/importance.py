"""Importance sampling of an event in normal space, from a mixture that adapts to it.

There is a component at the design point of each region that exploration has found. Trial samples
then move the components, and add new ones where the weights are largest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sgfem.chaos.expansions.rare_events.exploration import Function
from sgfem.chaos.expansions.rare_events.mixtures import Mixture, blended
from sgfem.chaos.expansions.rare_events.normal_space import NormalSpace
from sgfem.core.arrays import Floats

_NOISE = 0.01  # the relative standard error that is aimed for
_TRIAL, _TRIALS = 4096, 4
_BATCH, _BATCHES = 8192, 8
_EFFICIENT = 0.08  # effective samples per sample, at which trials end
_COMPONENTS, _FEW = 128, 24  # the most, and as many as are taken to be all there are
_DAMPING = 300  # the weight that is halved, over the probability
_EXPLORATIONS = 10  # the most that bridge sampling makes
_SLOPES = 1 << 15  # evaluations for the slopes at one set of points
_STEP = 0.02  # of the differences for slopes
_APART = 1.5  # the squared distance from which design points need components of their own

Explorer = Callable[[], Floats | None]  # new points from the normal law on the event, if any


class Sample(NamedTuple):
    """Weighted values, with a row for each version of a quantity.

    Attributes
    ----------
    points
        Those of the last columns.
    spread
        The relative standard error of a factor that all weights have in common.
    """

    points: Floats
    weights: Floats
    values: Floats
    spread: float = 0.0

    def above(self, threshold: float) -> tuple[Floats, Floats]:
        """For each version, the probability and its standard error."""
        terms = (self.values > threshold) * self.weights
        means = terms.mean(axis=1)
        return means, np.hypot(terms.std(axis=1) / np.sqrt(len(self.weights)), self.spread * means)


def _at_design_points(function: Function, space: NormalSpace, points: Floats) -> Mixture:
    """Components at the distinct feet of the planes that touch the event at some points."""
    dimension = points.shape[1]
    points = points[: max(_SLOPES // (dimension + 1), 4)]
    steps = _STEP * np.vstack([np.zeros(dimension), np.eye(dimension)])
    group = max(_TRIAL // len(steps), 1)
    parts = np.split(points[:, None], range(group, len(points), group))
    values = np.concatenate(
        [function((own + steps).reshape(-1, dimension)).max(0) for own in parts]
    )
    values = values.reshape(len(points), -1)
    with np.errstate(all="ignore"):
        normals = values[:, 1:] - values[:, :1]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    feet = normals * (normals * points).sum(axis=1, keepdims=True)
    # Without a slope, as for discrete variables, the coordinates that stand out must serve.
    outstanding = points * (points**2 > 2 * np.log(dimension))
    feet, distinct = np.where(np.isfinite(feet), feet, outstanding), []
    feet[:, space.discrete] = outstanding[:, space.discrete]
    while len(feet):
        distinct.append(feet[0])
        feet = feet[((feet - feet[0]) ** 2).sum(axis=1) > _APART]
    return Mixture.around(space, np.array(distinct))


def _first_mixture(
    function: Function, space: NormalSpace, regions: list[Floats], random: np.random.Generator
) -> Mixture:
    """For each set of states of Markov chains: components at its design points, and one for all."""
    parts = []
    for points in regions:
        ones, origin = np.ones(len(points)), Mixture.around(space, np.zeros((1, space.dimension)))
        whole = origin.refitted(points, ones, repeats=12)
        local = _at_design_points(function, space, random.permutation(points)[:_COMPONENTS])
        parts += [(0.3, whole), (0.7, local)]
    return blended(*parts)


def _adapted(
    function: Function, mixture: Mixture, threshold: float, random: np.random.Generator
) -> Mixture:
    """Refit on the hits of all trials so far, each trial counting by its effective size."""
    hits, weights, space = [], [], mixture.space
    whole = Mixture.around(space, np.zeros((1, space.dimension)))
    for _ in range(_TRIALS):
        points = mixture.draw(random, _TRIAL)
        points = points[function(points).max(axis=0) > threshold]
        own = mixture.weights(points)
        if not own.any():
            continue
        own /= own.sum()
        effective = 1 / (own @ own)
        hits.append(points)
        weights.append(effective * np.minimum(own, 0.01))  # lest a few draw all components away
        known = np.vstack(hits), np.concatenate(weights)
        if effective >= _EFFICIENT * _TRIAL:
            return mixture.refitted(*known).leading(_COMPONENTS)
        heavy = _at_design_points(function, space, points[np.argsort(-own)[:16]])
        mixture = blended((0.9, mixture), (0.1, heavy)).refitted(*known)
        whole = whole.refitted(*known)
        mixture = blended((0.7, mixture.leading(_COMPONENTS)), (0.3, whole))
    return mixture


def _bridged(sample: Sample, mixture: Mixture, threshold: float, explore: Explorer) -> Sample:
    """Damp the largest weights, and make up for that and for all that the mixture has missed.

    This is the bridge sampling of Meng and Wong: the damping is averaged over fresh populations
    that follow the normal law on the event.
    """
    scale, means = _DAMPING * sample.above(threshold)[0][0], []
    for _ in range(_EXPLORATIONS):
        if scale and (points := explore()) is not None:
            means.append((scale / (scale + mixture.weights(points))).mean())
        if len(means) > 2:
            spread = np.std(means, ddof=1) / np.sqrt(len(means)) / np.mean(means)
            if spread < _NOISE:
                break
    if len(means) <= 2:
        return sample
    weights = sample.weights * scale / (scale + sample.weights) / np.mean(means)
    return sample._replace(weights=weights, spread=float(spread))


def importance_sample(
    function: Function,
    space: NormalSpace,
    regions: list[Floats],
    threshold: float,
    random: np.random.Generator,
    explore: Explorer,
) -> Sample:
    """A sample for the event that any version is above the threshold, given points in it."""
    first = _first_mixture(function, space, regions, random)
    adapted = _adapted(function, first, threshold, random)
    mixture, parts = blended((0.1, first.leading(_FEW)), (0.9, adapted)), []
    for _ in range(_BATCHES):
        points = mixture.draw(random, _BATCH)
        parts.append((mixture.weights(points), function(points)))
        weights, values = (np.concatenate(own, axis=-1) for own in zip(*parts))
        sample = Sample(points, weights, values)
        probabilities, errors = sample.above(threshold)
        if errors[0] <= _NOISE * probabilities.max():
            break
    settled = errors[0] < 3 * _NOISE * probabilities[0] and len(adapted.shares) <= _FEW
    return sample if settled else _bridged(sample, mixture, threshold, explore)
