"""Peaks of a stress that coarse cells hide behind a lower one.

Cells that are larger than a notch show only a part of its stress, and a higher order shows only a
little more. The maximum then seems to lie elsewhere, where its error may be small. So a stress that
rises steeply with the order is taken to go on rising, and what it may then reach counts as error.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.expansions.basis import values_at
from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import at_germs, corrected_of
from sgfem.core.arrays import Floats
from sgfem.discrete.derived.recovered import Recovered
from sgfem.galerkin.low_rank.block import product
from sgfem.solution.corrections import MESH
from sgfem.solution.outputs.derived import of_derived
from sgfem.solution.outputs.fields import Combined, OutputField, scalar_of
from sgfem.solution.outputs.parts import AtPoints, nodes_of
from sgfem.solution.outputs.point_changes import change_nearby
from sgfem.solution.solution_data import SolutionData
from sgfem.space.refinement.nesting import node_points, values_at_nodes

# A stress that rises by this share of itself may go on to rise so many times as far. One that
# changes by little has converged.
_STEEP, _FURTHER = 0.15, 10
_MOST = 128  # points that refinement aims at


def _heights(solution: SolutionData, field: OutputField, rows: Floats, germs: Floats) -> Floats:
    """For coefficients shaped (places, rows, indices), the average over some realizations."""
    values = values_at(field.indices, solution.variables.germs, np.concatenate(rows), germs).T
    return scalar_of(values.reshape(*rows.shape[:2], -1), field.norm, axis=1).mean(axis=1)


class HiddenPeaks(NamedTuple):
    """Points that may prove the highest, and by how much more than the maximum's own change."""

    points: Floats
    excess: float


def hidden_peaks(
    solution: SolutionData, field: OutputField, part: str, sign: int, germs: Floats
) -> HiddenPeaks | None:
    """Those in a part, if it has any. With a sign of -1 they are troughs."""
    if not (field.derived and MESH in solution.corrections):
        return None
    finer = field.corrected(MESH)
    nodes = nodes_of(finer.nodes, part)
    before = field.product(values_at_nodes(field.nodes, finer.nodes, nodes), field.coefficients)
    old = sign * _heights(solution, field, before, germs)
    new = sign * _heights(solution, finer, finer.at_nodes(nodes, finer.coefficients), germs)
    rises, own = new - old, abs(new - old)[old.argmax()]
    steepness = np.minimum(np.abs(rises) / (_STEEP * np.abs(new) + np.finfo(float).tiny), 1)
    gains = new + _FURTHER * steepness**4 * rises - old.max()
    # Along a ridge every crest is a rival. Refining at the highest alone would only move it on.
    rivals = np.flatnonzero(np.maximum(gains, old - old.max()) + np.abs(rises) > 0)
    rivals = rivals[np.argsort(-gains[rivals])[:: len(rivals) // _MOST + 1]]
    excess = max(float(np.minimum(rises, gains).max() - own), 0)
    return HiddenPeaks(node_points(finer.nodes, nodes[rivals]), excess) if len(rivals) else None


def _widened(
    excess: float, zero: int | None, count: int, own: Recovered, finer: Recovered, rows: csr_array
) -> Floats:
    """The change at points, with an excess in the mean or, without `zero`, in the norm."""
    step = change_nearby(own, finer, rows)
    if zero is not None:
        return step + excess * (np.arange(step.shape[1]) == zero)
    values = product(rows, finer.coefficients)
    size = np.linalg.norm(values.reshape(count, -1), axis=1).max()
    return step + excess / (size or np.inf) * values


def with_hidden_peaks(
    solution: SolutionData,
    field: OutputField,
    points: Floats,
    sign: int,
    germs: Floats,
    excess: float,
) -> Expansion:
    """`OutputField.linear` at the points of an extreme, which a higher order moves further."""
    plain = field.linear(AtPoints(points))
    before, after = (
        sign * (sign * scalar_of(at_germs(each, germs), field.norm)).max(axis=1).mean()
        for each in (plain, (corrected_of(plain) or {})[MESH])
    )
    count, zero = points.shape[1], None if field.norm else field.indices.zero
    change = partial(_widened, float(np.copysign(excess, after - before)), zero, count)
    values = of_derived(solution, Combined(AtPoints(points), field.rows), change)
    return values[np.arange(count * len(field.rows)).reshape(count, -1)]
