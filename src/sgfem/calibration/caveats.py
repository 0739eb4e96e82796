"""What a user must know about a calibration, in sentences."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from scipy.special import chdtrc

from sgfem.calibration.observations import Observations, describe_place
from sgfem.calibration.posterior import PROBABILITY, Posterior
from sgfem.solution.outputs.evaluation import Outputs
from sgfem.solution.solution_data import SolutionData

_NAMED = 5  # items of a list
_FEW_SAMPLES = 0.1  # of the effective size that was asked for
_TOLERATED = 2  # times the error that was aimed for
_MESH_SHIFT = 0.3  # standard deviations
_SURPRISE = 1e-4  # the prior probability of a point as far out as the posterior mean
_NEARLY_ALL = 0.9975  # of the variance of a field


def listed(items: Sequence[str]) -> str:
    """The first few, and a count of the others."""
    more = f" and {len(items) - _NAMED:,} more" if items[_NAMED:] else ""
    return ", ".join(items[:_NAMED]) + more


def shortfalls(summary: dict[str, Any], posterior: Posterior, samples: int) -> Iterator[str]:
    """Why the samples may not be those of the posterior."""
    if posterior.excess > _TOLERATED:
        yield (
            f"After {posterior.solves:,} ordinary solves the expansion is still not accurate where "
            f"the posterior lies: its error is {posterior.excess:.2g} times what is allowed. "
            "Check that the model can give such readings. Then allow more solves, or raise the "
            "degree or the accuracy."
        )
    if (size := summary["effective_samples"]) < _FEW_SAMPLES * samples:
        yield (
            f"The chains mix slowly: their effective sample size is {size:,}. The posterior may "
            "lie along a thin, curved ridge. Fix a variable that the readings cannot tell from "
            "another, or ask for more samples."
        )


def _unexplained(summary: dict[str, Any]) -> str:
    far = [(n, each) for n, each in enumerate(summary["readings"], 1) if not each["explained"]]
    far.sort(key=lambda pair: -abs(pair[1]["misfit"]))
    items = [f"reading {n} ({describe_place(e)}) by {e['misfit']:+.3g}" for n, e in far]
    which = f"It misses, in units of the noise, {listed(items)}."
    overall = f"Their misfit is {summary['misfit']:.3g} times the noise."
    return (
        f"The model cannot explain the readings. {which if far else overall} Check the sensors, "
        "the noise and the model before you trust the posterior."
    )


def _dropped_modes(prior: SolutionData, observations: Observations) -> Iterator[str]:
    """The modes that fields leave out act like more noise, which the likelihood does not have."""
    noise = {name: observations.noise[own].min() for name, own in observations.direct.items()}
    ratios = [0.0]
    for effect in prior.record.truncation:
        if effect.table == "quantities" and (name := str(effect.name)) in noise:
            gain = max(effect.std - 2 * effect.std_noise, 0)
            std = Outputs(prior).quantity(name).expansion.std()
            ratios.append(math.sqrt(gain * (2 * std + gain)) / noise[name])
    if max(ratios) > 1:
        yield (
            "The truncated modes of the random fields would change a reading by "
            f"{max(ratios):.2g} times its noise, so the intervals may be too narrow. "
            "Keep more terms."
        )


def doubts(
    summary: dict[str, Any], posterior: Posterior, prior: SolutionData, observations: Observations
) -> Iterator[str]:
    """The other reasons not to trust the figures."""
    if not summary["explained"]:
        yield _unexplained(summary)
    if (shift := summary["verification"]["mesh_shift"] or 0) > _MESH_SHIFT:
        yield (
            f"A finer mesh would shift the posterior by up to {shift:.2g} standard deviations. "
            "Refine the mesh, or raise its order."
        )
    if posterior.failure:
        yield f"Some samples of the posterior have no solution. {posterior.failure}."
    for chance in posterior.chances:
        if chance.probability and chance.error > 2 * PROBABILITY * chance.probability:
            yield (
                f"The posterior probability of {chance.name} {chance.side} {chance.threshold:g}, "
                f"{chance.probability:.2g}, is not resolved: its error is {chance.error:.2g}."
            )
    yield from _dropped_modes(prior, observations)


def remarks(summary: dict[str, Any], prior: SolutionData) -> Iterator[str]:
    """What is worth knowing, and casts no doubt on the figures."""
    if names := summary["uninformed"]:
        yield f"The readings do not inform {listed(names)}: the posterior is about the prior."
    if chdtrc(len(summary["variables"]), (distance := summary["prior_distance"]) ** 2) < _SURPRISE:
        yield (
            f"The posterior lies {distance:.2g} standard deviations out in the prior, so the "
            "readings and the prior disagree."
        )
    if summary["verification"]["mesh_shift"] is None:
        yield "The errors do not cover the mesh, whose effect on the posterior is unknown."
    for name, kept in prior.fields.items():
        if kept.variance_fraction < _NEARLY_ALL:
            yield (
                f"The field {name} keeps {kept.variance_fraction:.0%} of its variance. "
                "The posterior is that of the kept modes."
            )
