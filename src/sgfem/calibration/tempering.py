"""Carry walkers from the prior to the posterior, by sequential Monte Carlo.

The likelihood enters with a power that rises from 0 to 1. After each rise the walkers are resampled
and moved. So they find a posterior that is narrow, far out, or has several modes.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from sgfem.calibration.chains import Chains, LogLikelihood
from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError
from sgfem.core.progress import tick

_WALKERS, _PER_DIMENSION = (256, 1024), 8
_SURVIVING = 0.4  # the effective share of the walkers that a rise of the power leaves
_MOST_STAGES = 200
_LEAST_RISE = -300.0  # as a logarithm


class TemperedWalkers(NamedTuple):
    """Walkers that follow the prior times a power of a likelihood, and its logarithm at each."""

    power: float
    walkers: Floats
    logs: Floats


def _surviving(log_weights: Floats) -> float:
    return 1 / (softmax(log_weights) ** 2).sum() / len(log_weights)


def _next_power(stage: TemperedWalkers) -> float:
    def excess(log_rise: float) -> float:
        return _surviving(np.exp(log_rise) * stage.logs) - _SURVIVING

    if excess(most := np.log1p(-stage.power)) >= 0:
        return 1.0
    if excess(_LEAST_RISE) <= 0:  # The likelihood is zero for most walkers.
        return stage.power + np.exp(_LEAST_RISE)
    return stage.power + np.exp(brentq(excess, _LEAST_RISE, most, xtol=0.01))


def _moved(
    likelihood: LogLikelihood,
    power: float,
    walkers: Floats,
    log_weights: Floats,
    random: np.random.Generator,
) -> TemperedWalkers:
    """Systematic resampling, and then moves."""
    marks = (np.arange(len(walkers)) + random.random()) / len(walkers)
    chosen = np.cumsum(softmax(log_weights))[:-1].searchsorted(marks)
    walkers = Chains(lambda z: power * likelihood(z), walkers[chosen], random).mixed()
    return TemperedWalkers(power, walkers, likelihood(walkers))


def prior_stage(
    likelihood: LogLikelihood, dimension: int, samples: int, random: np.random.Generator
) -> TemperedWalkers:
    """Walkers drawn from the prior, enough for a run that is to give so many `samples`."""
    count = max(int(np.clip(samples // 4, *_WALKERS)), _PER_DIMENSION * dimension)
    walkers = random.standard_normal((count, dimension))
    return TemperedWalkers(0.0, walkers, likelihood(walkers))


def tempered(
    likelihood: LogLikelihood, earlier: list[TemperedWalkers], random: np.random.Generator
) -> list[TemperedWalkers]:
    """The stages up to the power 1.

    `earlier` starts with the prior, and may go on with stages for a somewhat other likelihood.
    The last of them that still serves is the start.
    """
    stages = list(earlier)
    while (start := stages.pop()).power:
        changes = start.power * (likelihood(start.walkers) - start.logs)
        if np.isfinite(changes).any() and _surviving(changes) > _SURVIVING:
            stages.append(_moved(likelihood, start.power, start.walkers, changes, random))
            break
    else:
        stages.append(start._replace(logs=likelihood(start.walkers)))
    while (last := stages[-1]).power < 1:
        if len(stages) > _MOST_STAGES or not np.isfinite(last.logs).any():
            raise InputError(
                "no values of the variables come near these readings. Check their units and "
                "their noise",
                "readings",
            )
        power = _next_power(last)
        tick(f"sampling, with the likelihood to the power {power:.2g}")
        weights = (power - last.power) * last.logs
        stages.append(_moved(likelihood, power, last.walkers, weights, random))
    return stages
