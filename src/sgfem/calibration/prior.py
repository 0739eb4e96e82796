"""The solution under the prior: solved anew, or taken from a checkpoint of the same problem."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from sgfem.calibration.checkpoints import Checkpoint, prior_path
from sgfem.calibration.ordinary import OrdinarySolves
from sgfem.calibration.surrogate import Surrogate
from sgfem.core.errors import AccuracyWarning, InputError
from sgfem.core.interrupts import was_interrupted
from sgfem.core.progress import note
from sgfem.discrete.data import Data
from sgfem.problem.problem import Problem
from sgfem.solution.from_state import require_start
from sgfem.solution.presentation.statement import statement
from sgfem.solution.solution import Solution, load_solution, solution_data_of
from sgfem.solution.solution_data import SolutionData
from sgfem.solving.solve import solve


def _settings(problem: Problem) -> dict[str, Any]:
    solver = [problem.tolerance, problem.estimate, problem.quadrature]
    return statement(problem) | {"solver": solver, "probes": np.ravel(problem.probes).tolist()}


def _trial(prior: SolutionData, data: Data) -> list[float]:
    """The outputs of one ordinary solve, which show a change in any file of data too."""
    germs = data.variables.sample(np.random.default_rng(0), 1)[0]
    return [*OrdinarySolves(data, prior, Surrogate(prior)).solve(germs).get("outputs", [np.nan])]


def _earlier(data: Data, checkpoint: Checkpoint) -> Solution | None:
    """What an earlier run had found for this problem. Without a fingerprint it is incomplete."""
    if not (checkpoint.resume and checkpoint.path and prior_path(checkpoint.path).exists()):
        return None
    solution, saved = load_solution(prior_path(checkpoint.path)), checkpoint.fingerprint
    with suppress(InputError):
        require_start(prior := solution_data_of(solution), data, "resume")
        if dict(prior.statement) == statement(data.problem) and (
            not saved
            or (
                saved["settings"] == _settings(data.problem)
                and np.allclose(saved["trial"], _trial(prior, data), 1e-7, 0)
            )
        ):
            return solution
    note("the problem has changed since the checkpoint; starting anew")
    return None


def _solved(
    problem: Problem, start: Solution | None, checkpoint: Checkpoint
) -> tuple[SolutionData, list[str]]:
    """With the warnings that a run which resumes has to repeat."""
    path, caught = checkpoint.path and prior_path(checkpoint.path), list[Any]()
    try:
        with warnings.catch_warnings(record=True) as caught:
            solution = solve(
                problem, start=start, checkpoint=path, checkpoint_seconds=checkpoint.seconds
            )
    finally:
        for each in caught:
            warnings.showwarning(each.message, each.category, each.filename, each.lineno)
    return solution_data_of(solution), [
        str(w.message) for w in caught if w.category is AccuracyWarning
    ]


def solved_prior(problem: Problem, checkpoint: Checkpoint) -> tuple[SolutionData, Data]:
    """The solution, and the data for ordinary solves."""
    start = None
    if (
        checkpoint.resume
        and (start := _earlier(data := Data(problem), checkpoint))
        and checkpoint.fingerprint
    ):
        for text in checkpoint.fingerprint["warnings"]:
            warnings.warn(text, AccuracyWarning, stacklevel=2)
        return solution_data_of(start), data
    checkpoint.forget()
    prior, doubts = _solved(problem, start, checkpoint)
    saved = checkpoint.save_prior(prior)
    if was_interrupted() or "was interrupted" in prior.record.stopped:  # An adaptive solve returns.
        raise KeyboardInterrupt
    data = Data(problem)
    if saved:
        trial = [*map(float, _trial(prior, data))]
        checkpoint.fingerprint = {
            "settings": _settings(problem),
            "trial": trial,
            "warnings": doubts,
        }
        checkpoint.save()
    return prior, data
