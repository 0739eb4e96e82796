"""Calibrate the variables of a problem to its readings."""

import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from sgfem.calibration import caveats as doubts
from sgfem.calibration import summary
from sgfem.calibration.chains import effective_size
from sgfem.calibration.observations import Observations, account_of, observations_of, with_readings
from sgfem.calibration.ordinary import OrdinarySolves
from sgfem.calibration.posterior import Posterior
from sgfem.calibration.result import Calibration
from sgfem.calibration.search import PosteriorSearch
from sgfem.calibration.surrogate import Surrogate
from sgfem.chaos.expansions.operations import at_germs, stack
from sgfem.chaos.expansions.rare_events.normal_space import germs_at
from sgfem.core.arrays import Floats
from sgfem.core.checks import whole_number
from sgfem.core.errors import AccuracyWarning, InputError
from sgfem.core.memory import require_memory
from sgfem.core.progress import showing_progress
from sgfem.core.threads import using_threads
from sgfem.discrete.data import Data
from sgfem.problem.problem import Problem, typed_text
from sgfem.solution.solution import Solution, solution_data_of
from sgfem.solution.solution_data import SolutionData
from sgfem.solving.solve import solve

_PRIOR_SAMPLES = 10_000  # for the intervals of the readings under the prior
_BYTES = 200  # for each effective sample and each variable or output


def _without_readings(prior: SolutionData, observations: Observations) -> Solution:
    """The solution with the problem's own quantities alone."""
    added, effects = observations.added, prior.record.truncation
    statement = prior.statement.items()
    own = replace(
        prior,
        quantities={name: each for name, each in prior.quantities.items() if name not in added},
        statement={k: text for k, text in statement if k.removeprefix("quantities.") not in added},
    )
    return Solution(own.noting(truncation=tuple(e for e in effects if e.name not in added)))


def _output_figures(
    prior: Solution, surrogate: Surrogate, outputs: Floats, posterior: Posterior
) -> dict[str, Any]:
    """The quantities and the probes, each with its figures under the prior too."""
    before, tables = prior.summary(), dict[str, Any](quantities={}, probes={})
    for column, (table, name) in enumerate(surrogate.keys):
        if table == "probes" or name in before[table]:
            if not np.isfinite(outputs[:, column]).all():
                raise InputError("it has no finite value under the posterior", f"quantity.{name}")
            own = before[table][name]
            entry = {key: own[key] for key in ("point", "of", "time", "unit") if key in own}
            entry |= summary.posterior_figures(outputs[:, column], posterior, column)
            entry |= {side: [] for side in ("above", "below") if side in own}
            tables[table][name] = entry | {"prior": own}
    for name, side, value, probability, error in posterior.chances:
        entry = {"value": value, "probability": probability, "error": error}
        tables["quantities"][name][side].append(entry)
    return tables | {"probes": [*tables["probes"].values()]}


def _calibrated(
    problem: Problem, observations: Observations, samples: int, seed: int, max_solves: int
) -> Calibration:
    with with_readings(problem, observations) as extended:
        solution_data, data = solution_data_of(solve(extended)), Data(extended)
    solution_data = replace(solution_data, typed=typed_text(problem))
    lost = extended.quantities.keys() - solution_data.quantities.keys()
    if missing := [name for name in observations.names if name in lost]:
        raise InputError(f"{missing[0]} lies at a singularity, and has no finite value", "readings")
    surrogate, variables = Surrogate(solution_data, observations.series), solution_data.variables
    ordinary = OrdinarySolves(
        data, solution_data, surrogate.keys, observations.series, solution_data.elements
    )
    search = PosteriorSearch(solution_data, observations, surrogate, ordinary, samples, seed)
    posterior, prior = search.run(max_solves), _without_readings(solution_data, observations)

    germs = germs_at(variables.germs, posterior.states.reshape(-1, len(variables)))
    values, outputs = variables.to_values(germs), surrogate.of()(germs)
    read = [surrogate.column(name) for name in observations.names]
    draws = variables.sample(np.random.default_rng(seed), _PRIOR_SAMPLES)
    expected = at_germs(stack([surrogate.expansions[column] for column in read]), draws)
    figures = {
        **summary.variable_figures(variables, values, posterior),
        **_output_figures(prior, surrogate, outputs, posterior),
        **summary.reading_figures(observations, outputs[:, read], expected),
        "samples": len(values),
        "effective_samples": int(effective_size(posterior.states).min()),
        "seed": seed,
        "indices": len(solution_data.indices),
        "verification": summary.verification_figures(posterior, read, observations.noise),
    }
    shortfalls = [*doubts.shortfalls(figures, posterior, samples)]
    figures |= {
        "converged": not shortfalls,
        "warnings": [*shortfalls, *doubts.doubts(figures, posterior, solution_data, observations)],
        "remarks": [
            *account_of(problem),
            *solution_data.record.remarks,
            *doubts.remarks(figures, solution_data),
        ],
    }
    return Calibration(
        prior=prior,
        samples=values,
        _quantities={name: outputs[:, surrogate.column(name)] for name in figures["quantities"]},
        _summary=figures,
        _germs=germs,
        _fields={name: data.scope.read(name, f"field.{name}") for name in solution_data.fields},
    )


def calibrate(
    problem: Problem,
    *,
    samples: int = 10_000,
    seed: int = 0,
    max_solves: int = 2000,
    threads: int | None = None,
    progress: bool | None = None,
) -> Calibration:
    """Find the posterior of the variables, given the problem's readings.

    The declared distributions are the prior. The posterior is sampled on the expansion, which
    ordinary solves verify and, where its error matters against the noise, improve. Any doubt
    about the result is an AccuracyWarning.

    Parameters
    ----------
    samples
        The effective sample size to reach. The expansion is held to a matching accuracy.
    max_solves
        About the most ordinary solves to spend on that.
    threads, progress
        As for `solve`.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"f": sg.Normal(10, 4)},
    ...     coefficient=1,
    ...     load="f",
    ...     readings=sg.Readings(sg.Measurements([[0.5]], [2.0]), noise=0.1),
    ... )
    >>> posterior = sg.calibrate(rod, samples=1000).summary()["posterior"]
    >>> round(posterior["f"]["mean"]), round(posterior["f"]["std"], 1)
    (16, 0.8)
    """
    began = time.perf_counter()
    if not isinstance(problem, Problem):
        cause = f"expected a Problem, got {type(problem).__name__}. Read a file with load_problem"
        raise InputError(cause, "problem")
    samples, seed = whole_number(samples, "samples", 100), whole_number(seed, "seed")
    max_solves = whole_number(max_solves, "max_solves")
    observations = observations_of(problem)
    if not problem.random:
        raise InputError("a calibration needs a random variable or a field", "random")
    width = len(problem.random) + len(problem.quantities) + len(observations.values)
    require_memory(_BYTES * samples * width, f"an effective sample size of {samples:,}")
    with using_threads(threads), showing_progress(progress):
        result = _calibrated(problem, observations, samples, seed, max_solves)
    result._summary["seconds"] = time.perf_counter() - began
    for text in result._summary["warnings"]:
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    return result
