"""Probabilities and quantiles of a single quantity, however far out, with their errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sgfem.chaos.expansions.arithmetic import affine
from sgfem.chaos.expansions.errors import SAFETY, stated_error
from sgfem.chaos.expansions.rare_events.exploration import (
    REACH,
    Function,
    Population,
    climb,
    outlying,
)
from sgfem.chaos.expansions.rare_events.importance import Sample, importance_sample
from sgfem.chaos.expansions.rare_events.normal_space import NormalSpace, germs_at
from sgfem.chaos.expansions.series import ROUNDING, Series
from sgfem.core.arrays import Floats
from sgfem.core.threads import using_threads

_TIE = 1e-4  # standard deviations, which change no probability by more than 0.1 %
_STEERING = 64  # germs near the threshold
_BLUR = 3  # times the square of the share of an event that a correction moves across its threshold


class Tail(NamedTuple):
    """The probability of a value beyond a threshold.

    Attributes
    ----------
    sampling_error
        Two standard errors. If the threshold was not reached, a bound on the probability.
    changes
        The change of the probability under each source of error, if an estimate was made.
    germs, weights
        Rows of likely germs near the threshold, and weights that sum to 1.
    reached
        False if the event is impossible, or too rare to be found.
    """

    probability: float
    sampling_error: float
    changes: dict[str, float] | None
    germs: Floats
    weights: Floats
    reached: bool

    @property
    def error(self) -> float:
        """That of sampling, and that of the expansion if it is known.

        A tail grows ever faster as its quantity shifts, so the change is also scaled as a shift.
        """
        changes = [*(self.changes or {}).values()] or [0.0]
        own, moved = ndtri(np.clip([self.probability, self.probability + sum(changes)], 0, 1))
        shifted = ndtr(own + SAFETY * (moved - own)) if np.isfinite([own, moved]).all() else np.nan
        error = np.fmax(stated_error(changes), abs(shifted - self.probability))
        return self.sampling_error + float(error)


class Quantile(NamedTuple):
    """A value, and its error from sampling and, if that is known, from the expansion."""

    value: float
    error: float


def _in_normal_space(versions: Sequence[Series]) -> Function:
    """The values of each version, in a row. Where there is none, the event does not occur."""

    def values(z: Floats) -> Floats:
        germs = germs_at(versions[0].variables.germs, z)
        found = np.array([own.values(germs)[:, 0] for own in versions])
        return np.nan_to_num(found, nan=-1e300, posinf=1e300, neginf=-1e300)

    return values


def _versions(series: Series) -> list[Series]:
    return [series, *(series.corrections or {}).values()]


def _sample(
    series: Series, found: Population | None, threshold: float, random: np.random.Generator
) -> Sample | None:
    """One sample for all versions, so that their differences are not noise."""
    function, space = _in_normal_space(_versions(series)), NormalSpace(series.variables.germs)
    others = outlying(function, space.dimension, random, threshold)
    regions = ([] if found is None else [found.points]) + ([others] if len(others) else [])

    def explore() -> Floats | None:
        fresh, level = climb(_in_normal_space([series]), space.dimension, random, threshold)
        return fresh.points if level >= threshold else None

    if not regions:
        return None
    return importance_sample(function, space, regions, threshold, random, explore)


def _dimension(series: Series) -> int:
    return NormalSpace(series.variables.germs).dimension


def _near(sample: Sample, threshold: float) -> Floats:
    """Equally likely points from the quarter of the event that is nearest to the threshold."""
    values, weights = (own[..., -len(sample.points) :] for own in (sample.values, sample.weights))
    values = values[0] if (values[0] > threshold).any() else values.max(axis=0)
    order = np.argsort(np.where(values > threshold, values, np.inf))
    sums = np.cumsum((weights * (values > threshold))[order])
    return sample.points[order[sums.searchsorted(np.linspace(0, sums[-1] / 4, _STEERING))]]


def _changes(sample: Sample, threshold: float) -> list[float]:
    """What each corrected version does to the probability.

    An error that oscillates moves samples across the threshold both ways. That cancels to first
    order, but it blurs the distribution, and a correction that converges slowly blurs it as much.
    So the net change is not taken to be smaller than that effect of second order.
    """
    own, *others = sample.values > threshold
    changes = []
    for other in others:
        gained, lost, either = (
            float((sample.weights * event).mean())
            for event in (other & ~own, own & ~other, own | other)
        )
        blur = (gained + lost) * min(_BLUR * (gained + lost) / (either or 1), 1)
        changes.append(math.copysign(max(abs(gained - lost), blur), gained - lost))
    return changes


def _rare_tail(series: Series, threshold: float, random: np.random.Generator) -> Tail:
    versions, sources = _versions(series), series.corrections
    found, level = climb(_in_normal_space([series]), _dimension(series), random, threshold)
    if level < threshold and sources:
        found, level = climb(_in_normal_space(versions), _dimension(series), random, threshold)
    sample = _sample(series, found if level >= threshold else None, threshold, random)
    if sample is None:
        own, error, moved = 0.0, REACH, [0.0] * len(versions)
        near = found.points[np.argsort(found.values)[-_STEERING:]]
    else:
        (probabilities, errors), near = sample.above(threshold), _near(sample, threshold)
        own, error = min(float(probabilities[0]), 1.0), 2 * errors[0] or REACH
        moved = _changes(sample, threshold)
    changes = None if sources is None else dict(zip(sources, moved))
    germs, weights = germs_at(series.variables.germs, near), np.full(len(near), 1 / len(near))
    return Tail(own, float(error), changes, germs, weights, own > 0)


def upper_tail(series: Series, threshold: float, seed: int = 0) -> Tail:
    """The probability of a value above the threshold. A large one comes from its complement."""
    random = np.random.default_rng(seed)
    # A value that has a probability of its own is not above itself by noise or rounding.
    floor, std = float(series.floor[0]), float(series.std[0])
    threshold += min(floor + ROUNDING * std, _TIE * std) if std > floor else floor
    with using_threads(None):
        values = _in_normal_space([series])(random.standard_normal((256, _dimension(series))))
        if (values > threshold).mean() < 0.6:
            return _rare_tail(series, threshold, random)
        rest = _rare_tail(affine(series, -1), np.nextafter(-threshold, -np.inf), random)
    changes = rest.changes and {source: -change for source, change in rest.changes.items()}
    return rest._replace(probability=1 - rest.probability, changes=changes, reached=True)


def _exceeded(values: Floats, weights: Floats, probability: Floats | float) -> Floats:
    order = np.argsort(-values)
    return values[order[np.cumsum(weights[order])[:-1].searchsorted(probability * len(order))]]


def upper_quantile(series: Series, probability: float, seed: int = 0) -> Quantile:
    """The value that is exceeded with a small probability."""
    random, function = np.random.default_rng(seed), _in_normal_space([series])
    with using_threads(None):
        for margin in (4, 100, 1e4):  # the probability of a level is known only roughly
            least = min(margin * probability, 0.5)
            found, level = climb(function, _dimension(series), random, least=least)
            sample = _sample(series, found, level, random)
            if sample and sample.above(level)[0][0] > probability:
                break
    assert sample is not None
    value, *others = (float(_exceeded(own, sample.weights, probability)) for own in sample.values)
    noise = 2 * sample.above(value)[1][0]
    ends = _exceeded(sample.values[0], sample.weights, probability + np.array([-noise, noise]))
    changes = [other - value for other in others] or [0.0]
    return Quantile(value, float(np.ptp(ends) / 2 + stated_error(changes)))
