"""The error from a coefficient that goes up and down many times within a cell, as a fine map does.

Elements cannot bend within a cell, so they take its arithmetic mean. The medium conducts less,
down to the harmonic mean across layers. A refined mesh that is still too coarse makes the same
error and would not reveal it, so its cells get the effective value instead.
"""

from collections.abc import Callable

import numpy as np

from sgfem.adapt.subcell.crossings import is_opaque
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.system import System
from sgfem.space.space import Space

_PLACES = (np.arange(12) ** 1.1 + 0.5) / 12**1.1  # on a ray; uneven, so as not to follow a grid
_POINTS = 100_000  # in a batch
_SAMPLED, _MOST_IN_CELL = 500_000, 4096  # points for the means of rough cells
_FEW = 1000  # rough cells, beyond which the errors of their quadrature average out
_TURNS = 2.01  # the total variation over the range, beyond that of a single peak or layer
_FAINT = 1e-3  # a relative variation, whose square does not matter

Values = Callable[[Floats], Floats]  # at points shaped (dimension, ...)


def _layering(points: Floats, logs: Floats, datum: Values) -> Floats:
    """The largest share of one direction in the variation: 1 for layers, 1 / d if isotropic."""
    step = np.ptp(points, axis=(2, 3), keepdims=True).min(axis=0) / (4 * len(_PLACES))
    shifted = (points + step * unit[:, None, None, None] for unit in np.eye(len(points)))
    squares = np.array([((np.log(datum(own)) - logs) ** 2).sum(axis=(1, 2)) for own in shifted])
    return np.nan_to_num(squares.max(axis=0) / squares.sum(axis=0), nan=1)


def _ratios(points: Floats, datum: Values) -> Floats:
    """The effective over the arithmetic mean, on points shaped (dimension, cells, rays, places).

    That share of the way to the harmonic mean is right to second order, for flow across the layers.
    """
    logs, ratios = np.log(datum(points)), np.ones(points.shape[1])
    turning = np.abs(np.diff(logs)).sum(axis=2) > _TURNS * np.ptp(logs, axis=2) + _FAINT
    if (rough := turning.any(axis=1)).any():
        logs = logs[rough]
        trend = np.linalg.qr(np.vander(_PLACES, 2))[0]  # The elements follow that much.
        rest = (logs - logs @ trend @ trend.T) * np.sqrt(len(_PLACES) / (len(_PLACES) - 2))
        spread = np.exp(rest).mean(axis=(1, 2)) * np.exp(-rest).mean(axis=(1, 2))
        ratios[rough] = spread ** -_layering(points[:, rough], logs, datum)
    return ratios


def _missed_by_rule(space: Space, cells: Integers, degree: int, datum: Values) -> Floats:
    """The mean on each cell over what a rule makes of it, whose few points are a mere sample."""
    random, shape = np.random.default_rng(0), space.mesh._grid.shape
    places = random.random((shape.dimension, min(_SAMPLED // len(cells), _MOST_IN_CELL)))
    if shape.is_simplex:
        places = shape.corners.T @ random.dirichlet(np.ones(len(shape.corners)), len(places.T)).T
    points, weights = space.sample_points(cells, degree)
    by_rule = np.average(datum(points), axis=1, weights=weights)
    return datum(space.mesh._grid.map(cells, places)).mean(axis=1) / by_rule


def _factors(space: Space, integral: Integral, germs: Floats) -> Floats:
    def datum(points: Floats) -> Floats:
        flat = points.reshape(len(points), -1)
        values = integral.datum.expression.plan.value(flat, germs)
        return np.broadcast_to(values, flat.shape[1:]).reshape(points.shape[1:])

    dimension, factors = space.mesh.dimension, np.ones(len(integral.members))
    with np.errstate(all="ignore"):
        for some in batches(len(factors), _POINTS // (2**dimension * len(_PLACES))):
            cells = integral.members[some]
            points = space.rays(cells, np.tile(_PLACES, (len(cells), 1)))
            factors[some] = _ratios(points, datum)
        if 0 < np.count_nonzero(rough := factors < 1) <= _FEW:
            factors[rough] *= _missed_by_rule(
                space, integral.members[rough], integral.degree, datum
            )
    return np.where(factors > 0, factors, 1.0)


def homogenize(system: System) -> bool:
    """Lower the stiffness of the rough cells, before any assembly. Says whether there are any.

    All terms of a cell share one factor, so that a tensor stays positive definite.
    """
    germs = system.data.variables.sample(np.random.default_rng(0), 1)[0]
    stiff = [
        each
        for each in system.bilinear
        if each.gradient and not (each.term.is_advective or each.term.place.on_boundary)
    ]
    factors = np.full(system.space.mesh.cell_count, np.nan)
    for each in stiff:
        if each.term.is_square and is_opaque(each.datum):
            own = _factors(system.space, each, germs)
            np.fmin.at(factors, each.members[own != 1], own[own != 1])
    if found := bool(system.processes.sum(np.isfinite(factors).any())):
        for each in stiff:
            each.factors = np.nan_to_num(factors[each.members], nan=1)
    return found
