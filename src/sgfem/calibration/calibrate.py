"""Calibrate the variables of a problem to its readings."""

import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from sgfem.calibration import caveats as doubts
from sgfem.calibration import summary
from sgfem.calibration.basis import ReadingBasis
from sgfem.calibration.bulk import bulk_of
from sgfem.calibration.chains import effective_size
from sgfem.calibration.checkpoints import Checkpoint
from sgfem.calibration.likelihood import BLOCK, Likelihood
from sgfem.calibration.observations import Observations, account_of, observations_of, with_readings
from sgfem.calibration.ordinary import OrdinarySolves
from sgfem.calibration.posterior import Posterior
from sgfem.calibration.prior import solved_prior
from sgfem.calibration.result import Calibration
from sgfem.calibration.search import PosteriorSearch
from sgfem.calibration.surrogate import Surrogate
from sgfem.chaos.expansions.operations import at_germs, stack
from sgfem.chaos.expansions.rare_events.normal_space import germs_at
from sgfem.core.arrays import Floats, batches
from sgfem.core.checks import whole_number
from sgfem.core.errors import AccuracyWarning, InputError
from sgfem.core.files import PathLike
from sgfem.core.memory import require_memory
from sgfem.core.progress import showing_progress
from sgfem.core.threads import using_threads
from sgfem.problem.problem import Problem, typed_text
from sgfem.solution.solution import Solution
from sgfem.solution.solution_data import SolutionData

_PRIOR_SAMPLES = 10_000  # for the intervals of the readings under the prior
_PREDICTIONS, _LEAST_SAMPLES = 50_000_000, 400  # of all readings, and of each, for their figures
_BYTES = 200  # for each effective sample and each variable or output
_BYTES_PER_READING = 6000  # most of them for the summary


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


def _own_outputs(
    surrogate: Surrogate, observations: Observations, germs: Floats
) -> dict[int, Floats]:
    """Samples of the problem's own quantities and probes, by their columns."""
    other = {*map(surrogate.column, observations.added), *surrogate.basis_columns}
    if not (columns := [n for n in range(len(surrogate.keys)) if n not in other]):
        return {}
    model, size = surrogate.of(columns), BLOCK // len(surrogate.keys)
    return dict(
        zip(columns, np.vstack([model(germs[some]) for some in batches(len(germs), size)]).T)
    )


def _output_figures(
    prior: Solution, surrogate: Surrogate, outputs: dict[int, Floats], posterior: Posterior
) -> dict[str, Any]:
    """The quantities and the probes, each with its figures under the prior too."""
    before, tables = prior.summary(), dict[str, Any](quantities={}, probes={})
    for column, values in outputs.items():
        table, name = surrogate.keys[column]
        if not np.isfinite(values).all():
            raise InputError("it has no finite value under the posterior", f"quantity.{name}")
        own = before[table][name]
        entry = {key: own[key] for key in ("point", "of", "time", "unit") if key in own}
        entry |= summary.posterior_figures(values, posterior, column)
        entry |= {side: [] for side in ("above", "below") if side in own}
        tables[table][name] = entry | {"prior": own}
    for name, side, value, probability, error in posterior.chances:
        entry = {"value": value, "probability": probability, "error": error}
        tables["quantities"][name][side].append(entry)
    return tables | {"probes": [*tables["probes"].values()]}


def _some(rows: Floats, readings: int) -> Floats:
    """Evenly chosen samples: all of them, unless there are very many readings."""
    count = min(len(rows), max(_PREDICTIONS // readings, _LEAST_SAMPLES))
    return rows[np.linspace(0, len(rows) - 1, count).astype(int)]


def _calibrated(
    problem: Problem,
    observations: Observations,
    checkpoint: Checkpoint,
    samples: int,
    seed: int,
    max_solves: int,
) -> Calibration:
    with with_readings(problem, observations) as extended:
        solution_data, data = solved_prior(extended, checkpoint)
    solution_data = replace(solution_data, typed=typed_text(problem))
    lost = extended.quantities.keys() - solution_data.quantities.keys()
    if missing := [name for name in observations.direct if name in lost]:
        raise InputError(f"{missing[0]} lies at a singularity, and has no finite value", "readings")
    bulk = bulk_of(solution_data, observations)
    basis = ReadingBasis(bulk, observations, solution_data.precision) if bulk else None
    surrogate, variables = Surrogate(solution_data, basis), solution_data.variables
    likelihood = Likelihood(observations, surrogate)
    ordinary = OrdinarySolves(data, solution_data, surrogate, checkpoint)
    search = PosteriorSearch(
        solution_data, observations, likelihood, surrogate, ordinary, samples, seed
    )
    posterior, prior = search.run(max_solves), _without_readings(solution_data, observations)

    germs = germs_at(variables.germs, posterior.states.reshape(-1, len(variables)))
    values, count = variables.to_values(germs), len(observations.values)
    outputs = _own_outputs(surrogate, observations, germs)
    predicted = surrogate.of(likelihood.columns)(_some(germs, count))
    draws = _some(variables.sample(np.random.default_rng(seed), _PRIOR_SAMPLES), count)
    expected = at_germs(stack([surrogate.expansions[n] for n in likelihood.columns]), draws)
    figures = {
        **summary.variable_figures(variables, values, posterior),
        **_output_figures(prior, surrogate, outputs, posterior),
        **summary.reading_figures(observations, likelihood, predicted, expected),
        "samples": len(values),
        "effective_samples": int(effective_size(posterior.states).min()),
        "seed": seed,
        "indices": len(solution_data.indices),
        "verification": summary.verification_figures(posterior, likelihood),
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
        _quantities={name: outputs[surrogate.column(name)] for name in figures["quantities"]},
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
    checkpoint: PathLike | None = None,
    checkpoint_seconds: float = 300,
    resume: bool = False,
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
    checkpoint, checkpoint_seconds
        A file in which to save the ordinary solves, so often and however the run ends. The prior
        solution goes into a second file, with "-prior" added to the name.
    resume
        Whether to go on from those files, where they are of the same problem.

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
    count, width = len(observations.values), len(problem.random) + len(problem.quantities)
    require_memory(_BYTES_PER_READING * count, f"{count:,} readings", "readings")
    require_memory(_BYTES * samples * width, f"an effective sample size of {samples:,}")
    if resume and checkpoint is None:
        raise InputError("it needs the checkpoint to go on from", "resume")
    saved = Checkpoint(checkpoint, checkpoint_seconds, resume)
    with using_threads(threads), showing_progress(progress), saved.saving_at_end():
        result = _calibrated(problem, observations, saved, samples, seed, max_solves)
    result._summary["seconds"] = time.perf_counter() - began
    for text in result._summary["warnings"]:
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    return result
