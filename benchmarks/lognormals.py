"""High-contrast lognormals: against the mean preconditioner, closed forms and quasi-Monte Carlo."""

import dataclasses
import itertools
import time
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any
from unittest import mock

import numpy as np
from harness import EXAMPLES, agree, fastest, table
from ordinary.soils import errors, soils
from peers.groundwater import Aquifer, shifted_moments, sobol_normals
from threadpoolctl import threadpool_limits

import sgfem as sg
from sgfem.discrete.data import Data
from sgfem.discrete.solvers.preconditioning import Preconditioners

ACCURACY, SECONDS = 0.01, 20


def groundwater(std: float, **changes: Any) -> Any:
    problem = sg.load_problem(EXAMPLES / "groundwater.toml")
    field = dataclasses.replace(problem.random["g"], std=std)
    return problem.replace(random={"g": field}, estimate=False, probes=[], **changes)


def _with_the_mean() -> Any:
    return mock.patch.object(Preconditioners, "fastest", lambda self, *_: self.mean)


def lognormal_field() -> None:
    """The groundwater example to 1e-6, with the mean preconditioner and with the solver's choice"""
    sg.solve(groundwater(1.5, chaos=sg.Chaos(degree=2), tolerance=0.1))

    def row(std: float) -> list[Any]:
        cells, fluxes = [], []
        for preconditioner in (_with_the_mean(), nullcontext()):
            with preconditioner:
                seconds, solution = fastest(lambda: sg.solve(groundwater(std, tolerance=1e-6)), 1)
            cells += [solution.iterations, seconds]
            fluxes.append(solution.flux("right").std())
        agree(*fluxes, 1e-4, "the std of the outflow")
        return [std, *cells, cells[1] / cells[3]]

    header = ["Std", "Mean: iterations", "s", "By degree: iterations", "s", "Ratio"]
    table(header, map(row, (0.5, 1.5)))


def two_soils(count: int = 8) -> None:
    """Columns of lognormal soils with default settings, against their closed forms"""
    sg.solve(soils(0)[0])

    def row(number: int) -> list[Any]:
        problem, sigmas, truth = soils(number)
        seconds, solution = fastest(lambda: sg.solve(problem, threads=1), 1)
        most = max(step.iterations for step in solution.record.history)
        off = errors(solution, problem, truth).values()
        return [sigmas, solution.converged, len(solution.indices), most, *off, seconds]

    header = ["Logarithmic stds", "Converged", "Indices", "Most iterations"]
    table([*header, "Error of the probe", "Of the flux", "s"], map(row, range(count)))


def _moments(values: np.ndarray) -> np.ndarray:
    return np.array([values.mean(), values.std()])


def _samples_needed(points: np.ndarray, outflows: np.ndarray, slope: np.ndarray) -> int:
    """The least power of 2 at which the root mean square error over 32 scramblings is small enough.

    That would take millions of solves, so it is found on a quadratic fit of the logarithm.
    """
    count = points.shape[1]
    rows, columns = np.triu_indices(count)
    terms = np.column_stack([np.ones(len(points)), points, points[:, rows] * points[:, columns]])
    fit, curvature = np.linalg.lstsq(terms, np.log(outflows))[0], np.zeros((count, count))
    curvature[rows, columns] = fit[1 + count :]

    def fitted(y: np.ndarray) -> np.ndarray:
        return np.exp(fit[0] + ((fit[1 : 1 + count] + y @ curvature) * y).sum(axis=1))

    truth = shifted_moments(fitted, sobol_normals(count, 2**15, 99), slope)
    for size in (2**power for power in itertools.count(6)):
        found = [_moments(fitted(sobol_normals(count, size, seed))) for seed in range(32)]
        if np.mean((found / truth - 1) ** 2, axis=0).max() <= ACCURACY**2:
            break
    return size


def _against_sampling(std: float) -> Iterator[list[Any]]:
    data = Data(groundwater(std))
    function = next(iter(data.terms.values())).function
    set_up, aquifer = fastest(lambda: Aquifer(lambda x: function.table(x)[function.form.rows]), 1)
    units = np.eye(len(function.form.rows))
    slope = np.log(aquifer.outflows(units) / aquifer.outflows(-units)) / 2
    points = sobol_normals(len(units), 1024, 0)
    truth = shifted_moments(aquifer.outflows, points, slope)
    count = _samples_needed(points + slope, aquifer.outflows(points + slope), slope)
    seconds, values = fastest(lambda: aquifer.outflows(sobol_normals(len(units), count, 1)), 1)
    theirs = set_up + seconds
    yield [std, "quasi-Monte Carlo", count, np.abs(_moments(values) / truth - 1).max(), theirs, ""]

    def run(**changes: Any) -> list[Any]:
        began = time.perf_counter()
        solution = sg.solve(groundwater(std, **changes), threads=1)
        flux, ours = solution.flux("right"), time.perf_counter() - began
        error = np.abs([-flux.mean(), flux.std()] / truth - 1).max()
        return [
            len(solution.indices),
            error,
            ours,
            theirs / ours if solution.converged else "stopped",
        ]

    eigenvalues = data.inputs.fields["g"].eigenvalues
    weights = 1 + np.log(eigenvalues[0] / eigenvalues) / 2
    ladder = (sg.Chaos(size=25 * 2**power, weights=weights) for power in range(8))
    runs = (run(chaos=chaos, tolerance=1e-4) for chaos in ladder)
    yield [std, "sgfem, weighted set", *next(each for each in runs if each[1] <= ACCURACY)]
    plan = sg.Adapt(accuracy=ACCURACY, mesh=False, max_seconds=SECONDS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.AccuracyWarning)
        found = run(chaos=plan, quantities={"outflow": sg.Quantity(flux="right")})
    yield [std, "sgfem, adaptive", *found]


def groundwater_flux(stds: tuple[float, ...] = (0.5, 1.0, 1.5)) -> None:
    """Mean and std of the outflow to 1 %, against quasi-Monte Carlo, on one thread"""
    sg.solve(groundwater(0.5, chaos=sg.Chaos(degree=2), tolerance=0.1))
    with threadpool_limits(1):
        rows = itertools.chain.from_iterable(map(_against_sampling, stds))
        table(["Std", "Method", "Solves or indices", "Error", "s", "Ratio"], rows)
