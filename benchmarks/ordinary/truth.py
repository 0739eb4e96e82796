"""Statistics of exact outputs, each with an estimate of its own noise."""

import functools
import math
from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy import interpolate, special, stats

from ordinary import laws
from ordinary.case import Case, Draw

_ROUNDING = 1e-10  # Of a value; also the default tolerance of the solver.


class Truth(NamedTuple):
    value: float
    noise: float


def interpolated(case: Case, draw: Draw) -> Case:
    """The same case, with polynomials through a tensor grid of Gauss nodes as its outputs."""
    sizes = np.array([4 + math.ceil(10 * min(law.scatter, 0.8)) for law in draw.laws.values()])
    while sizes.prod() > case.most_samples and sizes.max() > 4:
        sizes[sizes.argmax()] -= 1

    @functools.cache
    def grid(fine: bool) -> tuple[list[np.ndarray], dict[str, np.ndarray]]:
        nodes = [law.rule(size - (not fine))[0] for law, size in zip(draw.laws.values(), sizes)]
        rows = dict(zip(draw.laws, (each.ravel() for each in np.meshgrid(*nodes, indexing="ij"))))
        return nodes, case.exact(SimpleNamespace(**draw.constants, **rows), fine)

    def exact(v: SimpleNamespace, fine: bool) -> dict[str, np.ndarray]:
        nodes, outputs = grid(fine)
        values = np.reshape(list(outputs.values()), (len(outputs), *map(len, nodes)))
        operands: list = [values, range(len(nodes) + 1)]
        for axis, (name, law) in enumerate(draw.laws.items()):
            lagrange = interpolate.BarycentricInterpolator(
                law.smooth(nodes[axis]), np.eye(len(nodes[axis])), rng=0
            )
            operands += [lagrange(law.smooth(getattr(v, name))), [..., axis + 1]]
        path = ["einsum_path", (0, 1), *((0, rest) for rest in range(len(nodes) - 1, 0, -1))]
        return dict(zip(outputs, np.einsum(*operands, [0, ...], optimize=path)))

    return replace(case, exact=exact, most_samples=None)


def _normal_scores(draw: Draw, independent: list[np.ndarray]) -> dict[str, np.ndarray]:
    scores = dict(zip(draw.laws, independent))
    if draw.correlated:
        first, second, rho = draw.correlated
        scores[second] = rho * scores[first] + math.sqrt(1 - rho**2) * scores[second]
    return scores


def pearson(draw: Draw) -> dict[str, dict[str, float]]:
    """The table of correlations, which are those of the inputs in their own units."""
    if not draw.correlated:
        return {}
    first, second, rho = draw.correlated
    z, weights = special.roots_hermitenorm(80)
    one = draw.laws[first].from_normal(np.repeat(z, len(z)))
    other = draw.laws[second].from_normal(np.add.outer(rho * z, math.sqrt(1 - rho**2) * z).ravel())
    covariance = np.cov(one, other, aweights=np.outer(weights, weights).ravel())
    return {first: {second: covariance[0, 1] / math.sqrt(covariance[0, 0] * covariance[1, 1])}}


def moments(case: Case, draw: Draw) -> dict[tuple[str, str], Truth]:
    """By output and "mean" or "std", from a tensor Gauss rule. A cruder one gives the noise."""
    crude, fine = (_moments(case, draw, fine) for fine in (False, True))
    return {
        key: Truth(value, abs(value - crude[key]) + _ROUNDING * (abs(value) + _level(fine, key)))
        for key, value in fine.items()
    }


def _level(figures: dict[tuple[str, str], float], key: tuple[str, str]) -> float:
    return figures[key[0], "std"] + 0.01 * abs(figures[key[0], "mean"])


def _moments(case: Case, draw: Draw, fine: bool) -> dict[tuple[str, str], float]:
    joined = draw.correlated[:2] if draw.correlated else ()
    rules = [
        laws.normal(0, 1).rule(20 + 6 * fine)
        if name in joined
        else law.rule(6 + 3 * fine + math.ceil(16 * min(law.scatter, 1.2)))
        for name, law in draw.laws.items()
    ]
    nodes, weights = (np.ix_(*each) for each in zip(*rules))
    weight = functools.reduce(np.multiply, weights)
    inputs = _normal_scores(draw, nodes)
    inputs |= {name: draw.laws[name].from_normal(inputs[name]) for name in joined}
    figures = {}
    for name, values in case.exact(SimpleNamespace(**draw.constants, **inputs), fine).items():
        figures[name, "mean"] = mean = float(np.sum(weight * values))
        figures[name, "std"] = math.sqrt(np.sum(weight * (values - mean) ** 2))
    return figures


def tail(case: Case, draw: Draw, name: str, sign: int, index: float) -> tuple[float, Truth]:
    """A threshold at about a reliability index, and the chance that sign * output exceeds it.

    By line sampling in normal variables: along each line the output crosses the threshold once,
    and the normal distribution gives what lies beyond.
    """
    count = len(draw.laws)

    def output(z: np.ndarray, fine: bool = True) -> np.ndarray:
        scores = _normal_scores(draw, list(np.moveaxis(z, -1, 0)))
        values = {key: law.from_normal(scores[key]) for key, law in draw.laws.items()}
        return sign * case.exact(SimpleNamespace(**draw.constants, **values), fine)[name]

    direction, steps = np.zeros(count), 0.01 * np.eye(count)
    for _ in range(12):
        slope = output(index * direction + steps) - output(index * direction - steps)
        direction += slope / np.linalg.norm(slope)
        direction /= np.linalg.norm(direction)
    threshold = float(output(index * direction[None])[0])

    sets = [stats.qmc.Sobol(count, rng=draw.rng).random(512) for _ in range(6)]
    starts = special.ndtri(np.clip(sets, 1e-12, 1 - 1e-12))
    starts -= (starts @ direction)[..., None] * direction

    def beyond(starts: np.ndarray, fine: bool) -> np.ndarray:
        crossing = np.full(starts.shape[:2], index)
        for step in 2 * 0.5 ** np.arange(17):
            above = output(starts + crossing[..., None] * direction, fine) > threshold
            crossing += np.where(above, -step, step)
        return special.ndtr(-crossing).mean(axis=1)

    chances = beyond(starts, True)
    noise = stats.sem(chances) + 2e-4 * chances.mean()  # The second part is the bisection's.
    noise += abs(beyond(starts[:1], False)[0] - chances[0])
    return sign * threshold, Truth(float(chances.mean()), float(noise))
