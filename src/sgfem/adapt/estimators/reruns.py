"""Correct a transient solution by running it again in a larger space.

The run has more indices, a finer mesh, or half steps. Nothing of it is kept but its outputs, and
its differences from the solution at the times asked for and at a few others.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sgfem.adapt.estimators.correcting import (
    NodalChange,
    SolvedCorrection,
    in_single_precision,
)
from sgfem.chaos.expansions.variances import stds
from sgfem.core.arrays import Floats
from sgfem.discrete.energies import index_norms
from sgfem.galerkin.vectors import block_vector
from sgfem.solution.corrections import Correction
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.runs import Run
from sgfem.solution.transient.time_series import TimeSeries

Embedding = Callable[[Floats], Floats]  # of a block vector in the larger space, as a copy


def fields_of(run: Run) -> dict[float, Floats]:
    """u at the times that it was kept or sampled at, in order, as block vectors."""
    fields = dict(run.samples)
    for time, kept in run.kept.items():
        fields[time] = block_vector(*kept.coefficients.shape)
        fields[time][:, : len(run.indices)] = kept.coefficients
    return dict(sorted(fields.items()))


def weights_of(run: Run) -> dict[float, float]:
    """How much an error counts at each of those times.

    That is the span of time that it stands for. It is less long before the first output, as
    diffusion damps what is wrong at an early time.
    """
    times = np.array(sorted({*run.samples, *run.kept}))
    soon = np.minimum(times / run.stages.time_dependence.step, 1)
    weights = np.diff(times, prepend=0) * soon**2
    return dict(zip(times.tolist(), (weights / weights.sum()).tolist()))


def norms_over_time(run: Run) -> Floats:
    """The norm of each coefficient, in the mean square over time. The mean is without its level."""
    squares, weights = np.zeros(len(run.indices)), weights_of(run)
    for time, u in fields_of(run).items():
        varying = u.copy()
        varying[:, run.indices.zero] -= np.mean(run.recorded_run.span)
        squares += weights[time] * index_norms(run.system, varying, run.indices) ** 2
    return np.sqrt(squares)


@dataclass(frozen=True)
class Rerun:
    """What a larger space changes: at the end, at each kept time, and in the histories."""

    estimate: SolvedCorrection
    kept: dict[float, Correction]
    time_series: TimeSeries


def _correction(larger: Run, change: Floats, fluxes: dict[str, Floats]) -> Correction:
    scaled_change, scale = in_single_precision(change, len(larger.indices), larger.system.processes)
    space, partition = larger.system.space, larger.system.partition
    return Correction(
        space=space,
        partition=partition,
        indices=larger.indices,
        scaled_change=scaled_change,
        scale=scale,
        fluxes=fluxes,
    )


def _fluxes(own: SolutionData, larger: SolutionData, factor: float) -> dict[str, Floats]:
    found = {}
    for name, flux in own.fluxes.items():
        after = larger.fluxes[name].coefficients
        before = np.pad(flux.coefficients, (0, len(after) - len(flux.coefficients)))
        found[name] = before + factor * (after - before)
    return found


def rerun(run: Run, larger: Run, times: Floats, embedded: Embedding, factor: float = 1.0) -> Rerun:
    """Take a larger run through some times. Its differences are multiplied by a factor."""
    fields, weights, zero = fields_of(run), weights_of(run), run.indices.zero
    corrections, squares = {}, np.zeros(len(larger.indices))
    nodal = np.zeros((len(NodalChange._fields), larger.system.space.size))

    def compare(time: float, u: Floats) -> None:
        nonlocal squares, nodal
        own = embedded(fields[time])
        change, fluxes = factor * (u - own), {}
        if time in run.kept and time:
            fluxes, before = _fluxes(run.kept[time], larger.kept[time], factor), stds(own, zero)
            after = stds(own + change, zero)
            nodal += np.square([after, change[:, zero], after - before, stds(change, zero)])
        squares += weights[time] * index_norms(larger.system, change, larger.indices) ** 2
        corrections[time] = _correction(larger, change, fluxes)

    for time, u, *_ in larger.repeat(times, run.recorded_run.time_series.restarts):
        if time in fields:
            compare(time, u)
    if 0 in fields:
        compare(0.0, larger.start)
    estimate = SolvedCorrection(
        system=larger.system,
        krylov=larger.state.krylov,
        correction=corrections[max(fields)],
        nodal=NodalChange(*np.sqrt(nodal / len(run.kept.keys() - {0}))),
        norm=math.sqrt(squares.sum()),
        index_squares=squares,
        imbalance=np.zeros(len(squares)),
        leftover=np.zeros(len(squares)),
        over_time=tuple((weights[time], each) for time, each in corrections.items()),
    )
    return Rerun(
        estimate, {time: corrections[time] for time in run.kept}, larger.recorded_run.time_series
    )


def with_reruns(solution_data: SolutionData, reruns: dict[str, Rerun]) -> SolutionData:
    """A transient solution with further corrections, by source of error."""
    recorded_run = solution_data.recorded_run
    assert recorded_run

    def corrected(own: SolutionData, time: float) -> SolutionData:
        more = {source: each.kept[time] for source, each in reruns.items()}
        return replace(own, corrections=dict(sorted({**own.corrections, **more}.items())))

    tracks = {
        **recorded_run.corrections,
        **{source: each.time_series for source, each in reruns.items()},
    }
    return replace(
        corrected(solution_data, recorded_run.time),
        kept={time: corrected(own, time) for time, own in solution_data.kept.items()},
        recorded_run=replace(recorded_run, corrections=tracks),
    )
