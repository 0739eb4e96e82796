"""Calibration on the expansion, against the same sampler on ordinary solves."""

import time

import numpy as np
from harness import EXAMPLES, measure, table

import sgfem as sg
from sgfem.calibration.chains import long_run
from sgfem.calibration.likelihood import Likelihood
from sgfem.calibration.observations import observations_of, with_readings
from sgfem.calibration.surrogate import Surrogate
from sgfem.calibration.tempering import prior_stage, tempered
from sgfem.core.communicator import Communicator
from sgfem.discrete.data import Data
from sgfem.discrete.ordinary import ordinary_solve
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.solution.solution import solution_data_of

SAMPLES, TIMED = 10_000, 200


def _evaluations(problem: sg.Problem) -> int:
    """How often one run of the sampler asks for the likelihood, with nothing to verify."""
    observations, counts = observations_of(problem), []
    with with_readings(problem, observations) as extended:
        solution = sg.solve(extended.replace(chaos=sg.Chaos(degree=2), estimate=False))
    surrogate = Surrogate(solution_data_of(solution))
    of_outputs = Likelihood(observations, surrogate)
    model = surrogate.of(of_outputs.columns)

    def likelihood(points: np.ndarray) -> np.ndarray:
        counts.append(len(points))
        return of_outputs(model(points))

    random = np.random.default_rng(0)
    start = prior_stage(likelihood, len(solution.variable_names), SAMPLES, random)
    long_run(likelihood, tempered(likelihood, [start], random)[-1].walkers, SAMPLES, random)
    return sum(counts)


def calibrate_aquifer() -> dict:
    problem = sg.load_problem(EXAMPLES / "aquifer.toml")
    evaluations = _evaluations(problem)  # This compiles the kernels too.
    result = sg.calibrate(problem, samples=SAMPLES)
    assert result.converged
    system = System(
        Data(problem), Subdomain.even(solution_data_of(result.prior).elements, Communicator())
    )
    ordinary_solve(system, result.samples[0])  # What all solves share is not counted.
    began = time.perf_counter()
    for germs in result.samples[:TIMED]:
        ordinary_solve(system, germs)
    each = (time.perf_counter() - began) / TIMED
    return result.summary() | {"evaluations": evaluations, "each": each}


def calibration() -> None:
    """examples/aquifer.toml on one thread, against an extrapolated time on ordinary solves"""
    run = measure(calibrate_aquifer, threads=1)
    plain = run["evaluations"] * run["each"]
    print(
        f"Effective sample size {run['effective_samples']:,}. The first row is measured, and holds "
        "the solve under the prior, the sampling and the verification. The second is extrapolated: "
        "the evaluations that one run of the same sampler asks for, times the mean of "
        f"{TIMED} ordinary solves on the same mesh, {1e3 * run['each']:.2g} ms. It leaves out the "
        "time of the sampler and of the outputs.\n"
    )
    table(
        ["Sampler on", "Ordinary solves", "Seconds", "Ratio"],
        [
            ["the expansion, with building it", run["verification"]["solves"], run["seconds"], 1],
            ["ordinary solves (extrapolated)", run["evaluations"], plain, plain / run["seconds"]],
        ],
    )
