"""Seeded columns of two or three lognormal soils, with a closed form."""

import functools
from typing import Any

import numpy as np

import sgfem as sg
from ordinary import laws
from ordinary.lines import layered

LENGTH, CELLS, HEADS = 200.0, 8, (52, 50)


def soils(number: int) -> tuple[Any, list[float], dict[str, tuple[float, float]]]:
    """A problem, its logarithmic stds, and the mean and std of the probe and the flux.

    The stds are from 1.3 to 2. Every fourth problem has a third soil, with a std of 0.5 to 1.
    """
    rng, count = np.random.default_rng([1, number]), 2 + (number % 4 == 3)
    sigmas = rng.permutation([*rng.uniform(1.3, 2, 2), rng.uniform(0.5, 1)][:count]).round(1)
    layers = [laws.lognormal(10 ** rng.uniform(-5, -3), sigma) for sigma in sigmas]
    cuts = np.sort(rng.choice(np.arange(1, CELLS), count - 1, replace=False))
    edges, point = LENGTH * np.r_[0, cuts / CELLS, 1], LENGTH * rng.uniform(0.1, 0.9)
    names = [f"k{layer}" for layer in range(count)]
    problem = sg.Problem(
        mesh=sg.interval(0, LENGTH, CELLS),
        random={
            name: sg.Lognormal(law.table["mean"], law.table["std"])
            for name, law in zip(names, layers)
        },
        coefficient=layered(edges, names),
        boundary={"left": sg.Value(HEADS[0]), "right": sg.Value(HEADS[1])},
        probes=[[point]],
    )
    nodes, weights = zip(*(law.rule(100) for law in layers))
    weight = functools.reduce(np.multiply, np.ix_(*weights))

    def resistance(end: float) -> Any:
        return sum(part / k for part, k in zip(np.diff(np.minimum(edges, end)), np.ix_(*nodes)))

    def moments(values: Any) -> tuple[float, float]:
        mean = float(np.sum(weight * values))
        return mean, float(np.sum(weight * (values - mean) ** 2)) ** 0.5

    flux = (HEADS[0] - HEADS[1]) / resistance(LENGTH)
    truth = {"probe": moments(HEADS[0] - flux * resistance(point)), "flux": moments(flux)}
    return problem, sigmas.tolist(), truth


def errors(solution: Any, problem: Any, truth: dict[str, tuple[float, float]]) -> dict[str, float]:
    """The larger relative error in mean and std; that of the probe's mean against the heads."""
    probe, flux = solution.at(problem.probes[0]), solution.flux("left")
    drift = abs(probe.mean() - truth["probe"][0]) / (HEADS[0] - HEADS[1])
    return {
        "probe": float(max(drift, abs(probe.std() / truth["probe"][1] - 1))),
        "flux": float(np.abs(np.divide([flux.mean(), flux.std()], truth["flux"]) - 1).max()),
    }
