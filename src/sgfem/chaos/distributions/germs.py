"""The standardized variable behind a distribution.

Polynomials belong to the germ xi, which has mean 0 and variance 1, so N(10, 0.1) behaves
like N(0, 1). A lognormal variable has a normal germ, as its own polynomials are not complete.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sgfem.chaos.distributions.recurrences import Hermite, Law
from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import DistributionError


@dataclass(frozen=True)
class Germ:
    """A variable y = shift + scale xi, or if `exponential`, y = low + exp(shift + scale xi)."""

    law: Law
    shift: float
    scale: float
    exponential: bool = False
    low: float = 0.0

    @classmethod
    def placed(cls, law: Law, location: float = 0, stretch: float = 1) -> "Germ":
        """The germ of location + stretch t, where t follows the law."""
        (mean,), (std,) = law.recurrence(1)
        return cls(law, float(location + stretch * mean), float(stretch * std))

    @cached_property
    def _law_moments(self) -> tuple[float, float]:
        (mean,), (std,) = self.law.recurrence(1)
        return float(mean), float(std)

    def _standardized(self, t: Any) -> Any:
        return (t - self._law_moments[0]) / self._law_moments[1]

    @property
    def mean(self) -> float:
        """That of y."""
        return (
            self.low + math.exp(self.shift + self.scale**2 / 2) if self.exponential else self.shift
        )

    @property
    def symmetric(self) -> bool:
        """Whether xi is symmetric about zero."""
        return self.law.symmetric

    @property
    def gaussian(self) -> bool:
        """Whether xi is normal."""
        return isinstance(self.law, Hermite)

    @cached_property
    def support(self) -> tuple[float, float]:
        """The range of xi."""
        return self._standardized(self.law.bounds[0]), self._standardized(self.law.bounds[1])

    @cached_property
    def atoms(self) -> Floats | None:
        """The possible values of a discrete xi."""
        return None if self.law.atoms is None else self._standardized(self.law.atoms)

    def nearest_atom(self, xi: Any) -> Integers:
        """For a discrete germ, the place among `atoms` of the one nearest to each xi."""
        assert self.atoms is not None
        return np.searchsorted((self.atoms[1:] + self.atoms[:-1]) / 2, xi)

    @cached_property
    def max_degree(self) -> float:
        """The highest degree that has a polynomial."""
        by_moments = self.law.moments if math.isinf(self.law.moments) else self.law.moments // 2
        return by_moments if self.atoms is None else min(by_moments, len(self.atoms) - 1)

    def recurrence(self, count: int) -> tuple[Floats, Floats]:
        """The a and b of xi phi_k = b[k] phi_{k+1} + a[k] phi_k + b[k-1] phi_{k-1}."""
        a, b = self.law.recurrence(count)
        diagonal = np.zeros(count) if self.symmetric else self._standardized(a)
        return diagonal, b / self._law_moments[1]

    def require_moments(self, order: int, key: str = "") -> None:
        """Refuse a law that lacks a moment."""
        if order > self.law.moments:
            raise DistributionError(
                f"this needs moments of order {order}, but those of the distribution are infinite, "
                f"or cannot be computed, beyond order {self.law.moments:g}. "
                "Lower the degree, or truncate the distribution",
                key,
            )

    def require_degree(self, degree: int, key: str = "") -> None:
        """Refuse a degree that has no polynomial."""
        self.require_moments(2 * degree, key)
        if degree > self.max_degree:
            raise DistributionError(
                f"a distribution on {self.max_degree + 1:g} points has no polynomials beyond "
                f"degree {self.max_degree:g}, but the index set goes to {degree}",
                key,
            )

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Independent samples of xi."""
        return self._standardized(self.law.draw(random, count))

    def from_normal(self, z: Any) -> Floats:
        """The xi with the same quantile as z has in the standard normal law."""
        return self._standardized(self.law.from_normal(np.asarray(z, float)))

    def to_normal(self, xi: Any) -> Floats:
        """The inverse of `from_normal`."""
        mean, std = self._law_moments
        return self.law.to_normal(mean + std * np.asarray(xi, float))

    def to_value(self, xi: Any) -> Any:
        """y from xi."""
        affine = self.shift + self.scale * np.asarray(xi)
        return self.low + np.exp(affine) if self.exponential else affine

    def from_value(self, y: Any) -> Any:
        """xi from y. It is not finite for a value that a lognormal variable cannot take."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return ((np.log(y - self.low) if self.exponential else y) - self.shift) / self.scale
