"""Germs as functions of standard normal variables, so that one sampler serves every law."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.distributions.recurrences import Jacobi, Law, Measure
from sgfem.core.arrays import Floats, Integers

_FAR = 6.0  # standard deviations, which a million samples pass once in 500 runs
_ATOMS = 8  # a germ with more is sampled like a continuous one
_GRID = np.linspace(-12, 12, 1537)  # further out lies a probability of 2e-33


@functools.lru_cache(maxsize=256)
def _from_normal(law: Law) -> Callable[[Floats], Floats]:
    """The germ for each normal score, from a table where the law is slow to invert."""
    germ = Germ(law, 0.0, 1.0)
    if germ.atoms is not None or law == Jacobi(1, 1):
        return germ.from_normal
    from scipy.interpolate import PchipInterpolator

    values = germ.from_normal(_GRID)
    known = _GRID[np.isfinite(values)]
    with np.errstate(over="ignore"):
        curve = PchipInterpolator(known, values[np.isfinite(values)])
    return lambda z: curve(np.clip(z, known[0], known[-1]))


def germs_at(germs: Sequence[Germ], z: Floats) -> Floats:
    """The germs that have the same probability below them as rows of standard normal values."""
    xi = np.array(z[:, : len(germs)], order="F")
    for m, germ in enumerate(germs):
        if not germ.gaussian:
            xi[:, m] = _from_normal(germ.law)(xi[:, m])
    return xi


def first_outlier(germs: Sequence[Germ], xi: Floats) -> int | None:
    """The first variable with a value far out on a side where its law has no bound."""
    low, high = germs_at(germs, np.outer([-_FAR, _FAR], np.ones(len(germs))))
    open_below, open_above = np.isinf([germ.support for germ in germs]).reshape(-1, 2).T
    far = ((xi < low) & open_below | (xi > high) & open_above).any(axis=0)
    return int(far.argmax()) if far.any() else None


def _between(low: Floats, high: Floats) -> Floats:
    """The standard normal probability, with all its digits in either tail."""
    return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))


class NormalSpace:
    """A coordinate for each germ, and one more if need be, so that there is a continuous one.

    A germ with few atoms is constant on a few intervals of its coordinate. Only their
    probabilities matter. They are held in a row for each such germ, padded with zeros.
    """

    def __init__(self, germs: Sequence[Germ]) -> None:
        few = [germ.atoms is not None and len(germ.atoms) <= _ATOMS for germ in germs]
        few += [False] * all(few)
        self.dimension, self.discrete = len(few), np.flatnonzero(few)
        self.continuous = np.flatnonzero(np.logical_not(few)) if any(few) else slice(None)
        rows = [_edges(germs[m]) for m in self.discrete.tolist()]
        edges = np.full((len(rows), max(map(len, rows), default=2)), np.inf)
        for padded, row in zip(edges, rows):
            padded[: len(row)] = row
        self._low, self._high = edges[:, :-1], edges[:, 1:]
        self.natural = _between(self._low, self._high)
        side = np.where(self._low > 0, -1, 1)
        self._medians = side * ndtri((ndtr(side * self._low) + ndtr(side * self._high)) / 2)

    def atoms(self, points: Floats) -> Floats:
        """For each point, rows with a one at the atom that it has."""
        z = points[:, self.discrete, None]
        return ((self._low < z) & (z <= self._high)).astype(float)

    def chances(self, points: Floats) -> Floats:
        """For each point, the probabilities under the normal law that is centred there."""
        z = points[:, self.discrete, None]
        return _between(self._low - z, self._high - z)

    def points(self, continuous: Floats, atoms: Integers) -> Floats:
        """Rows with these continuous coordinates, and the atoms of these numbers."""
        points = np.empty((len(atoms), self.dimension))
        points[:, self.continuous] = continuous
        points[:, self.discrete] = self._medians[np.arange(len(self.discrete)), atoms]
        return points


def _edges(germ: Germ) -> Floats:
    """The normal scores at which a discrete germ steps, from minus to plus infinity."""
    assert isinstance(germ.law, Measure)
    weights = germ.law.roots**2
    below, above = np.append(0, np.cumsum(weights)), np.append(np.cumsum(weights[::-1])[::-1], 0)
    return np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
