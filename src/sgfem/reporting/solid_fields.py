"""The fields of a solid on a plot grid: vectors and tensors as VTK has them."""

import numpy as np

from sgfem.chaos.expansions.variances import stds
from sgfem.core.arrays import Floats, batches
from sgfem.galerkin.low_rank.block import compact
from sgfem.galerkin.vectors import BATCH
from sgfem.solution.field_figures import field_moments
from sgfem.solution.outputs.fields import OutputField
from sgfem.solution.solution_data import SolutionData
from sgfem.space.plot_grid import PlotGrid


def _padded(values: Floats, count: int, width: int) -> Floats:
    rows = values.reshape(-1, count)
    return np.pad(rows, [(0, 0), (0, width - count)])


def _displacement(fields: dict[str, Floats], count: int) -> dict[str, Floats]:
    """Moments as vectors. A Sobol index is a share of the variance of all components together."""
    variances = fields["variance"].reshape(-1, count)

    def joint(shares: Floats) -> Floats:
        shares = shares.reshape(variances.shape)
        known = np.where(np.isnan(shares), 0, variances).sum(axis=1)
        return np.nansum(shares * variances, axis=1) / np.where(known > 0, known, np.nan)

    return {
        name: joint(values) if name.startswith("sobol_") else _padded(values, count, 3)
        for name, values in fields.items()
    }


def solid_fields(
    solution: SolutionData, grid: PlotGrid, of_u: dict[str, Floats]
) -> dict[str, Floats]:
    """Those of the displacement, from its figures by unknown, and those of the stress."""
    space, stress, _ = solution.recovered
    matrix, (columns, zero) = grid.matrix(space.scalar), compact(stress, solution.indices.zero)
    moments = np.empty((2, len(grid.points), space.components))
    for some in batches(len(grid.points), BATCH // (space.components * columns.shape[1])):
        rows = matrix[some] @ columns.reshape(space.scalar.size, -1)
        rows = rows.reshape(len(rows), space.components, -1)
        moments[:, some] = rows[..., zero], stds(rows, zero)
    mean, std = field_moments(solution, OutputField(solution, "von-mises"), matrix)[..., 0]
    return _displacement(of_u, solution.elements.components) | {
        "stress_mean": _padded(moments[0], space.components, 6),
        "stress_std": _padded(moments[1], space.components, 6),
        "von_mises_mean": mean,
        "von_mises_std": std,
    }
