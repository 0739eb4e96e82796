"""Distributions of inputs, each with its Gauss rules and its map from a normal variable."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, special, stats

Rule = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Law:
    """`table` goes into the problem file; the rest describes it a second time, for the truth.

    The larger the `scatter`, the more points a rule is given. Outputs are interpolated by
    polynomials in `smooth(value)`.
    """

    table: dict[str, Any]
    scatter: float
    rule: Callable[[int], Rule]
    from_normal: Callable[[np.ndarray], np.ndarray]
    smooth: Callable[[np.ndarray], np.ndarray] = np.asarray


def _table(distribution: str, **parameters: float) -> dict[str, Any]:
    return {"distribution": distribution, **parameters}


def _moved(rule: Rule, move: Callable[[np.ndarray], np.ndarray]) -> Rule:
    return move(rule[0]), rule[1] / rule[1].sum()


def _quantiles(frozen: Any) -> Callable[[np.ndarray], np.ndarray]:
    return lambda z: frozen.ppf(special.ndtr(np.clip(z, -8, 8)))


def _gaussian(table: Any, scatter: float, move: Callable[[np.ndarray], np.ndarray]) -> Law:
    return Law(table, scatter, lambda n: _moved(special.roots_hermitenorm(n), move), move)


def normal(mean: float, std: float, scatter: float = 0) -> Law:
    return _gaussian(_table("normal", mean=mean, std=std), scatter, lambda z: mean + std * z)


def lognormal(mean: float, sigma: float) -> Law:
    """With the standard deviation `sigma` of its logarithm."""
    table = _table("lognormal", mean=mean, std=mean * math.sqrt(math.expm1(sigma**2)))
    law = _gaussian(table, sigma, lambda z: mean * np.exp(sigma * z - sigma**2 / 2))
    return replace(law, smooth=np.log)


def beta(mean: float, std: float, a: float = 2, b: float = 4) -> Law:
    width = std / stats.beta(a, b).std()
    low = mean - width * a / (a + b)
    table = _table("uniform") if a == b == 1 else _table("beta", alpha=a, beta=b)
    return Law(
        table | {"low": low, "high": low + width},
        2 * std / max(abs(mean), std),
        lambda n: _moved(
            special.roots_jacobi(n, b - 1, a - 1), lambda t: low + width * (t + 1) / 2
        ),
        _quantiles(stats.beta(a, b, low, width)),
    )


def uniform(mean: float, std: float) -> Law:
    return beta(mean, std, 1, 1)


def gamma(mean: float, std: float) -> Law:
    """Shifted by half the mean, so that its inverse has all moments."""
    shape, scale = (mean / 2 / std) ** 2, 2 * std**2 / mean

    def rule(n: int) -> Rule:
        # SciPy's weights overflow at the shapes of narrow inputs.
        k = np.arange(n)
        nodes, vectors = linalg.eigh_tridiagonal(2 * k + shape, np.sqrt(k * (k + shape - 1))[1:])
        return mean / 2 + scale * nodes, vectors[0] ** 2

    frozen = stats.gamma(shape, mean / 2, scale)
    table = _table("gamma", shape=shape, scale=scale, low=mean / 2)
    return Law(table, 3 * std / mean, rule, _quantiles(frozen))


def truncated_normal(mean: float, std: float) -> Law:
    """Cut at two standard deviations."""

    def rule(n: int) -> Rule:
        nodes, weights = special.roots_legendre(n + 8)
        return _moved((nodes, weights * np.exp(-2 * nodes**2)), lambda t: mean + 2 * std * t)

    return Law(
        _table("truncated-normal", mean=mean, std=std, low=mean - 2 * std, high=mean + 2 * std),
        2 * std / abs(mean),
        rule,
        _quantiles(stats.truncnorm(-2, 2, mean, std)),
    )
