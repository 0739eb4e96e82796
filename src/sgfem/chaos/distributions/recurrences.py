"""Probability laws, each known by the three-term recurrence of its orthonormal polynomials.

With t the law's own coordinate, t phi_k = b[k] phi_{k+1} + a[k] phi_k + b[k-1] phi_{k-1}.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import permutations
from typing import Any

import numpy as np
from scipy import special

from sgfem.chaos.distributions.lanczos import lanczos
from sgfem.core.arrays import Floats

_SYMMETRY_TERMS = 12  # A law whose recurrence has no diagonal this far counts as symmetric.


class Law(ABC):
    """A law on the real line."""

    @property
    def bounds(self) -> tuple[float, float]:
        """The ends of the support."""
        return -math.inf, math.inf

    @property
    def symmetric(self) -> bool:
        """Whether it is symmetric about its mean."""
        return False

    @property
    def moments(self) -> float:
        """The highest moment that exists and can be computed."""
        return math.inf

    @property
    def atoms(self) -> Floats | None:
        """The possible values of a discrete law."""
        return None

    @abstractmethod
    def recurrence(self, count: int) -> tuple[Floats, Floats]:
        """The first a and b. They are zero from where the moments or the atoms run out."""

    @abstractmethod
    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Independent samples."""

    @abstractmethod
    def from_normal(self, z: Floats) -> Floats:
        """The values with the same quantiles as z has in the standard normal law."""

    @abstractmethod
    def to_normal(self, t: Floats) -> Floats:
        """The inverse of `from_normal`."""


def _score(below: Floats, above: Floats) -> Floats:
    """The normal quantile, from the smaller of the chances on its two sides."""
    return np.copysign(special.ndtri(np.clip(np.minimum(below, above), 1e-300, 1)), below - above)


def _once_for_each(quantiles: Callable[[Any, Floats], Floats]) -> Callable[[Any, Floats], Floats]:
    """For a slow quantile function: the nodes of a tensor rule repeat, and so do the rules."""

    @lru_cache(maxsize=8)
    def known(law: Law, scores: bytes) -> Floats:
        return quantiles(law, np.frombuffer(scores))

    def from_normal(law: Law, z: Floats) -> Floats:
        scores, places = np.unique(np.asarray(z, float), return_inverse=True)
        return known(law, scores.tobytes())[places.reshape(np.shape(z))]

    return from_normal


@dataclass(frozen=True)
class Hermite(Law):
    """The standard normal law."""

    symmetric = True

    def recurrence(self, count: int) -> tuple[Floats, Floats]:
        return np.zeros(count), np.sqrt(np.arange(1.0, count + 1))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return random.standard_normal(count)

    def from_normal(self, z: Floats) -> Floats:
        return z

    def to_normal(self, t: Floats) -> Floats:
        return t


@dataclass(frozen=True)
class Jacobi(Law):
    """The beta law, on [-1, 1]."""

    alpha: float
    beta: float
    bounds = (-1.0, 1.0)

    @property
    def symmetric(self) -> bool:
        return self.alpha == self.beta

    def recurrence(self, count: int) -> tuple[Floats, Floats]:
        p, q, k = self.alpha, self.beta, np.arange(1.0, count)
        s = 2 * k + p + q
        a = (p - q) * (p + q - 2) / ((s - 2) * s)
        squares = 4 * (k + 1) * (k + p) * (k + q) * (k + p + q - 1) / (s * s * (s + 1) * (s - 1))
        variance = 4 * p * q / ((p + q) ** 2 * (p + q + 1))
        return np.append((p - q) / (p + q), a)[:count], np.sqrt(np.append(variance, squares))[
            :count
        ]

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        if self.alpha == self.beta == 1:
            return random.uniform(-1, 1, count)
        return 2 * random.beta(self.alpha, self.beta, count) - 1

    def from_normal(self, z: Floats) -> Floats:
        return special.erf(z / math.sqrt(2)) if self.alpha == self.beta == 1 else self._inverse(z)

    @_once_for_each
    def _inverse(self, z: Floats) -> Floats:
        near, far = (np.where(z < 0, a, b) for a, b in permutations((self.alpha, self.beta)))
        tail = special.ndtr(-np.abs(z))  # SciPy's inverse gives NaN for some of the tiniest.
        from_end = 2 * np.nan_to_num(special.betaincinv(near, far, tail))
        return np.where(z < 0, from_end - 1, 1 - from_end)

    def to_normal(self, t: Floats) -> Floats:
        p, q, t = self.alpha, self.beta, np.clip(t, -1, 1)
        return _score(special.betainc(p, q, (1 + t) / 2), special.betainc(q, p, (1 - t) / 2))


@dataclass(frozen=True)
class Laguerre(Law):
    """The gamma law of scale 1."""

    shape: float
    bounds = (0.0, math.inf)

    def recurrence(self, count: int) -> tuple[Floats, Floats]:
        k = np.arange(float(count))
        return 2 * k + self.shape, np.sqrt((k + 1) * (k + self.shape))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return random.standard_gamma(self.shape, count)

    def from_normal(self, z: Floats) -> Floats:
        return self._inverse(z)

    @_once_for_each
    def _inverse(self, z: Floats) -> Floats:
        tail = special.ndtr(-np.abs(z))
        lower, upper = special.gammaincinv(self.shape, tail), special.gammainccinv(self.shape, tail)
        return np.where(z < 0, lower, upper)

    def to_normal(self, t: Floats) -> Floats:
        t = np.maximum(t, 0)
        return _score(special.gammainc(self.shape, t), special.gammaincc(self.shape, t))


@dataclass(frozen=True, eq=False)
class Measure(Law):
    """Weights on rising nodes: a discrete law, or a fine quadrature rule for a continuous one.

    Attributes
    ----------
    roots
        The square roots of the weights, which reach twice as far into a tail.
    exact_moments
        The highest moment of the law that the nodes reproduce.
    """

    nodes: Floats
    roots: Floats
    support: tuple[float, float]
    exact_moments: float
    discrete: bool

    @property
    def bounds(self) -> tuple[float, float]:
        return self.support

    @property
    def moments(self) -> float:
        return self.exact_moments

    @property
    def atoms(self) -> Floats | None:
        return self.nodes if self.discrete else None

    @cached_property
    def symmetric(self) -> bool:  # type: ignore[override]
        a, b = self.recurrence(int(min(_SYMMETRY_TERMS, len(self.nodes), (self.moments + 1) / 2)))
        return len(a) > 1 and bool(np.ptp(a) < 1e-13 * b.max())

    @cached_property
    def _known(self) -> list[Floats]:
        """The longest recurrence so far."""
        return [np.empty(0), np.empty(0)]

    def recurrence(self, count: int) -> tuple[Floats, Floats]:
        if count > len(self._known[0]):
            length = max(count, 2 * len(self._known[0]))
            steps = int(min(length, len(self.nodes), (self.moments + 1) / 2))
            a, b, *_ = lanczos(self.nodes, self.roots, steps, self.discrete)
            b[int(min(self.moments / 2, len(self.nodes) - 1)) :] = 0
            self._known[:] = (np.pad(part, (0, length - steps)) for part in (a, b))
        return self._known[0][:count], self._known[1][:count]

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        weights, shares = self.roots**2, random.random(count)
        below = np.cumsum(weights)
        if self.discrete:
            return self.nodes[np.searchsorted(below, shares * below[-1])]
        return np.interp(shares, below - weights / 2, self.nodes)

    def _scores(self, share: float) -> Floats:
        """The normal quantile at each node, with this share of the node's weight below it."""
        weights = self.roots**2
        below, above = np.cumsum(weights) - weights, np.cumsum(weights[::-1])[::-1] - weights
        return _score(below + share * weights, above + (1 - share) * weights)

    def from_normal(self, z: Floats) -> Floats:
        if self.discrete:
            return self.nodes[np.searchsorted(self._scores(1)[:-1], z)]
        return np.interp(z, self._scores(0.5), self.nodes)

    def to_normal(self, t: Floats) -> Floats:
        return np.interp(t, self.nodes, self._scores(0.5))
