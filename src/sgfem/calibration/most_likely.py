"""The mode of the posterior density of the variables, in their own units."""

import numpy as np
from scipy.optimize import minimize

from sgfem.calibration.chains import LogLikelihood
from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.expansions.rare_events.normal_space import germs_at
from sgfem.core.arrays import Floats

_STEP = 1e-4  # of central differences, in standard deviations
_WIDTH = 5e-3  # of the differences for the slope of a variable, which may come from a table
_TIE = 1e-4  # a pull towards the prior's median, which decides where the density is flat
_STARTS = 2000  # samples among which the best is the start
_REACH = 4.5  # the normal score from which a bounded variable is as good as at its bound


def normal_scores(variables: Variables, points: Floats) -> Floats:
    """For each variable, the standard normal value with the same quantile under the prior."""
    scores = points.copy()
    for copula in variables.copulas:
        scores[:, copula.members] = copula.scores(points[:, copula.members].T).T
    return scores


def _log_slopes(variables: Variables, points: Floats) -> Floats:
    """The logarithm of the Jacobian of the variables, up to a constant."""
    total = np.zeros(len(points))
    for germ, z in zip(variables.marginals, normal_scores(variables, points).T):
        if germ.exponential:
            total += germ.scale * germ.from_normal(z)
        if not germ.gaussian and germ.atoms is None:
            low, high = germ.from_normal([z - _WIDTH, z + _WIDTH])
            total += np.log(np.maximum(high - low, 1e-300))
    return total


def most_likely(likelihood: LogLikelihood, variables: Variables, samples: Floats) -> Floats:
    """From samples in standard normal variables. Discrete ones take their most frequent values."""
    discrete = np.array([germ.atoms is not None for germ in variables.germs])
    if discrete.any():
        atoms = germs_at(variables.germs, samples)[:, discrete]
        kinds, counts = np.unique(atoms, axis=0, return_counts=True)
        samples = samples[(atoms == kinds[counts.argmax()]).all(axis=1)]

    def cost(points: Floats) -> Floats:
        squares = (points[:, ~discrete] ** 2).sum(axis=1) * (1 + _TIE)
        return squares / 2 + _log_slopes(variables, points) - likelihood(points)

    start = samples[-_STARTS:][cost(samples[-_STARTS:]).argmin()]
    scales = np.where(discrete, 0, samples.std(axis=0))
    steps = _STEP * np.diag(scales)

    def with_slope(moves: Floats) -> tuple[float, Floats]:
        point = start + scales * moves
        own, *others = cost(np.vstack([point, point + steps, point - steps]))
        return own, np.subtract(*np.reshape(others, (2, -1))) / (2 * _STEP)

    # A density may grow without limit towards a bound, so the search stays near the samples.
    bounded = np.isfinite([germ.support for germ in variables.marginals]).T
    ends = np.array([samples.min(axis=0) - scales, samples.max(axis=0) + scales])
    ends = np.where(bounded, np.clip(ends, np.fmin(start, -_REACH), np.fmax(start, _REACH)), ends)
    bounds = (ends - start) / np.where(scales > 0, scales, np.inf)
    with np.errstate(all="ignore"):
        found = minimize(
            with_slope,
            0 * start,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds.T,
            options={"ftol": 1e-13, "gtol": 1e-7, "maxiter": 300},
        )
    best = start + scales * found.x
    return variables.to_values(germs_at(variables.germs, best[None]))[0]
