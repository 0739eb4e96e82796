"""Randomized quasi-Monte Carlo rules that are fitted to a function of the germs.

The points are scrambled Sobol' points in normal space. Their first coordinates, which are the
most even, go to the variables or the directions in which the function changes most. They
are also widened, since polynomials of high degree have their weight far out.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.expansions.rare_events.normal_space import germs_at
from sgfem.core.arrays import Array, Floats, Integers, batches

REPLICATES = 8  # independent scramblings, whose scatter gives the error
_LEADING, _TURNED = 6, 12  # directions that are widened, and those that are turned
_WIDENING = 1.2  # one direction then reaches 8 standard deviations with 4,096 points
_PROBES, _PROBING = 24, 1 << 23  # points at which slopes are taken, and the most germs for that
_KEPT = 1 << 21  # numbers in a set of points that is kept for the next call


def normal_points(dimension: int, count: int) -> Floats:
    """Standard normal rows, one replicate after the other. Do not change them."""
    return (_kept_points if dimension * count <= _KEPT else _new_points)(dimension, count)


def _new_points(dimension: int, count: int) -> Floats:
    from scipy.stats import qmc

    random, even = np.random.default_rng(0), min(dimension, 64)
    engines = [qmc.Sobol(even, rng=random) for _ in range(REPLICATES)]
    shares = np.vstack([engine.random(count // REPLICATES) for engine in engines]) + 2.0**-31
    return np.hstack([ndtri(shares), random.standard_normal((count, dimension - even))])


_kept_points = functools.lru_cache(maxsize=4)(_new_points)


class Rule(NamedTuple):
    """Rows of germs, and weights that sum to about 1."""

    germs: Floats
    weights: Floats

    def mean(self, values: Array) -> Floats:
        """That of each column."""
        return self.weights @ values / self.weights.sum()

    def std(self, values: Floats) -> Floats:
        """That of each column."""
        return np.sqrt(self.mean((values - self.mean(values)) ** 2))

    def integral(self, values: Floats, control: Floats, known: Floats) -> tuple[Floats, Floats]:
        """The mean of each column of values, and its standard error.

        A control variate with a known mean is used as far as it lowers the scatter of the
        replicates. That is not always fully: these rules may suit the values better than it.
        """
        weights = self.weights.reshape(REPLICATES, -1)
        weights = weights / weights.sum(axis=1, keepdims=True)
        means, misses = (
            np.einsum("rn,ern->re", weights, own.T.reshape(-1, *weights.shape))
            for own in (values, control)
        )
        misses -= known
        means -= misses
        spread = misses - misses.mean(axis=0)
        scale = np.abs(spread).max(axis=0) + 1e-300
        undone = -((means - means.mean(axis=0)) * (spread / scale)).sum(axis=0) / scale
        means += misses * np.clip(undone / (((spread / scale) ** 2).sum(axis=0) + 1e-300), 0, 1)
        return means.mean(axis=0), means.std(axis=0, ddof=2) / np.sqrt(REPLICATES)


@dataclass(frozen=True, eq=False)
class Cubature:
    """Rules of any size for one function.

    Attributes
    ----------
    shares
        Roughly the part that each variable has in the variance.
    order
        The variable that each coordinate of the points stands for, before they are turned.
    mirrors
        Householder vectors in rows, whose reflections turn the points.
    widths
        The standard deviations of the first coordinates.
    """

    germs: Sequence[Germ]
    shares: Floats
    order: Integers
    mirrors: Floats
    widths: Floats

    def rule(self, count: int) -> Rule:
        """A rule with a number of points that is a power of two."""
        return self.placed(normal_points(len(self.germs), count))

    def placed(self, points: Floats) -> Rule:
        """The rule from rows of standard normal values."""
        z, count = points.copy(), len(points)
        lead = z[:, : len(self.widths)]
        weights = self.widths.prod() * np.exp(lead**2 @ (1 - self.widths**2) / 2) / count
        lead *= self.widths
        if len(self.mirrors):
            coupling = np.triu(self.mirrors @ self.mirrors.T, 1) + np.eye(len(self.mirrors)) / 2
            z -= (z @ self.mirrors.T) @ np.linalg.solve(coupling.T, self.mirrors)
        return Rule(germs_at(self.germs, z[:, np.argsort(self.order)]), weights)


def _slopes(function: Callable[[Floats], Floats], germs: Sequence[Germ], step: float) -> Floats:
    """Differences in normal space, with a row for each probe and each of some entries."""
    count, random, found = len(germs), np.random.default_rng(0), []
    lengths = np.array([step if germ.atoms is None else 1.0 for germ in germs])
    steps = np.vstack([np.zeros(count), np.diag(lengths)])
    probes = np.clip(_PROBING // (count + 1) ** 2, 4, max(_PROBES, 256 // (count + 1)))
    points = 1.3 * random.standard_normal((probes, 1, count))
    for some in batches(probes, _KEPT // (count + 1) ** 2):
        signs = -np.sign(points[some])
        values = function(germs_at(germs, np.concatenate(points[some] + signs * steps)))
        values = values[:, :: -(-values.shape[1] // 16)].reshape(len(signs), count + 1, -1)
        with np.errstate(invalid="ignore"):
            found.append((values[:, 1:] - values[:, :1]).transpose(0, 2, 1) * signs / lengths)
    slopes = np.nan_to_num(np.concatenate(found), posinf=0, neginf=0)
    slopes /= np.abs(slopes).max(axis=(0, 2), keepdims=True, initial=0) + 1e-300
    slopes /= np.linalg.norm(slopes, axis=2, keepdims=True) ** 0.5 + 1e-300  # lest one probe rule
    return np.concatenate(slopes)


def _mirrors(directions: Floats) -> Floats:
    """Unit vectors whose reflections, the last one first, take the first axes to these columns."""
    packed = np.linalg.qr(directions, mode="raw")[0]
    mirrors = np.triu(packed, 1) + np.eye(*packed.shape)
    return mirrors / np.linalg.norm(mirrors, axis=1, keepdims=True)


def cubature_for(function: Callable[[Floats], Floats], germs: Sequence[Germ]) -> Cubature:
    """Along the axes, for a function that gives a row of values for each row of germs."""
    shares = (_slopes(function, germs, 1.0) ** 2).sum(axis=0) + 1e-200
    shares /= shares.sum() or 1
    order = np.argsort(-shares, kind="stable")
    widths = 1 + _WIDENING * np.sqrt(shares[order[:_LEADING]])
    return Cubature(germs, shares, order, np.empty((0, len(germs))), widths)


def turned(cubature: Cubature, function: Callable[[Floats], Floats]) -> Cubature:
    """With the first coordinates along the principal directions of the function's slopes."""
    if len(cubature.germs) < 2 or not (slopes := _slopes(function, cubature.germs, 1e-3)).any():
        return cubature
    _, sizes, directions = np.linalg.svd(slopes[:, cubature.order], full_matrices=False)
    widths = 1 + _WIDENING * sizes[:_LEADING] / np.linalg.norm(sizes)
    return replace(cubature, mirrors=_mirrors(directions[:_TURNED].T), widths=widths)


def variants(cubature: Cubature, function: Callable[[Floats], Floats]) -> list[Cubature]:
    """It, and others that may serve a rough function better: turned, or unwidened if bounded."""
    leading = cubature.order[:_LEADING].tolist()
    bounded = np.array([np.isfinite(cubature.germs[m].support).all() for m in leading])
    narrow = replace(cubature, widths=np.where(bounded, 1, cubature.widths))
    return [
        *dict.fromkeys(
            [cubature, narrow if bounded.any() else cubature, turned(cubature, function)]
        )
    ]
