"""The figures of a calibration, as plain data."""

import math
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from sgfem.calibration.chains import effective_size
from sgfem.calibration.likelihood import BLOCK, Likelihood
from sgfem.calibration.most_likely import most_likely, normal_scores
from sgfem.calibration.observations import Observations
from sgfem.calibration.posterior import Posterior
from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.expansions.errors import SAFETY
from sgfem.chaos.expansions.rare_events.normal_space import germs_at
from sgfem.core.arrays import Floats

LEVELS = (0.05, 0.5, 0.95)  # the ends of the interval, and the median
_UNINFORMED = 0.1  # the change of a mean or a std, over the prior's std, that does not count
_FALSE_ALARM = 0.002  # the chance that any reading of a right model is named


def _spread(mean: float, std: float, quantiles: Floats) -> dict[str, Any]:
    low, median, high = quantiles.tolist()
    return {"mean": float(mean), "std": float(std), "median": median, "interval": [low, high]}


def prior_figures(germ: Germ) -> dict[str, Any]:
    """Those of one variable, from its law."""
    mean, std = germ.shift, abs(germ.scale)
    if germ.exponential:
        excess = math.exp(germ.shift + germ.scale**2 / 2)
        mean, std = germ.low + excess, excess * math.sqrt(math.expm1(germ.scale**2))
    return _spread(mean, std, np.sort(germ.to_value(germ.from_normal(ndtri(LEVELS)))))


def sample_figures(values: Floats) -> dict[str, Any]:
    """The mean, the std, the median and the 90 % interval of samples."""
    return _spread(values.mean(), values.std(), np.quantile(values, LEVELS, method="inverted_cdf"))


def posterior_figures(
    values: Floats, posterior: Posterior, column: int | None = None
) -> dict[str, Any]:
    """With their errors, for samples of a variable or of the output in some column."""
    chains = values.reshape(posterior.states.shape[:2])
    std, squares = float(chains.std()), (chains - chains.mean()) ** 2
    errors = np.zeros(2)
    for comparison, safety in ((posterior.last, 1), (posterior.mesh, SAFETY)):
        if comparison:
            changes = np.zeros(1) if column is None else comparison.changes[:, column]
            own = np.array([abs(changes.mean()), changes.std()])
            errors += safety * (comparison.shift * std + own)
    errors[0] += 2 * std / math.sqrt(effective_size(chains))
    errors[1] += squares.std() / (std or 1) / math.sqrt(effective_size(squares))
    return sample_figures(values) | dict(zip(("mean_error", "std_error"), errors.tolist()))


def variable_figures(variables: Variables, values: Floats, posterior: Posterior) -> dict[str, Any]:
    """The entries of the summary that are about the variables."""
    points = posterior.states.reshape(-1, len(variables))
    mode = most_likely(posterior.likelihood, variables, points)
    # Under the prior these have the mean 0 and the std 1, and no heavy tails.
    standard = normal_scores(variables, points)
    for m, germ in enumerate(variables.marginals):
        if germ.atoms is not None:
            standard[:, m] = germs_at([germ], standard[:, m : m + 1])[:, 0]
    moved = np.maximum(np.abs(standard.mean(axis=0)), np.abs(standard.std(axis=0) - 1))
    centred = values - values[0]
    centred -= centred.mean(axis=0)
    unit = centred / np.where(centred.any(axis=0), np.linalg.norm(centred, axis=0), np.inf)
    return {
        "variables": list(variables.names),
        "prior": {n: prior_figures(germ) for n, germ in zip(variables.names, variables.marginals)},
        "posterior": {
            name: {"most_likely": float(mode[m]), **posterior_figures(values[:, m], posterior)}
            for m, name in enumerate(variables.names)
        },
        "correlation": np.where(np.eye(len(mode)), 1, unit.T @ unit).tolist(),
        "uninformed": [n for n, change in zip(variables.names, moved) if change < _UNINFORMED],
        "prior_distance": float(np.linalg.norm(points.mean(axis=0))),
    }


def _spreads(samples: Floats) -> Floats:
    """A row of the arguments of `_spread` for each column."""
    quantiles = np.quantile(rows := samples.T.copy(), LEVELS, axis=1, method="inverted_cdf")
    return np.column_stack([rows.mean(axis=1), rows.std(axis=1), *quantiles])


def reading_figures(
    observations: Observations, likelihood: Likelihood, predicted: Floats, prior: Floats
) -> dict[str, Any]:
    """The entries about the readings, from rows of the outputs that were read.

    Those are samples of the posterior and of the prior. A reading is not explained if a repetition
    of it would hardly ever come out as far off.
    """
    count, size = len(observations.values), BLOCK // max(len(predicted), len(prior))
    before, after, below = np.empty((count, 5)), np.empty((count, 5)), np.empty(count)
    squares = np.zeros(len(predicted))
    for some, values in likelihood.by_reading(prior, size):
        before[some] = _spreads(values)
    for some, values in likelihood.by_reading(predicted, size):
        scaled = (observations.values[some] - values) / observations.noise[some]
        after[some], below[some] = _spreads(values), ndtr(scaled).mean(axis=0)
        squares += (scaled**2).sum(axis=1)
    misfits = (observations.values - after[:, 0]) / observations.noise
    explained = 2 * np.minimum(below, 1 - below) > _FALSE_ALARM / count
    return {
        "readings": [
            place
            | {
                "value": float(observations.values[n]),
                "noise": float(observations.noise[n]),
                "prior": _spread(before[n, 0], before[n, 1], before[n, 2:]),
                "posterior": _spread(after[n, 0], after[n, 1], after[n, 2:]),
                "misfit": float(misfits[n]),
                "explained": bool(explained[n]),
            }
            for n, place in enumerate(observations.places)
        ],
        "misfit": float(np.sqrt((misfits**2).mean())),
        "explained": bool(chdtrc(count, squares).mean() > _FALSE_ALARM and explained.all()),
    }


def verification_figures(posterior: Posterior, likelihood: Likelihood) -> dict[str, Any]:
    """What the ordinary solves showed."""
    return {
        "solves": posterior.solves,
        "fitted": posterior.fitted,
        "refinements": posterior.refinements,
        "first_shift": posterior.first.shift,
        "shift": posterior.last.shift,
        "mesh_shift": posterior.mesh and SAFETY * posterior.mesh.shift,
        "error_over_noise": float(
            (posterior.last.sizes[likelihood.columns] / likelihood.noise).max()
        ),
    }
