"""Notice prescribed values that disagree where they meet."""

import itertools

import numpy as np

from sgfem.core.remarks import remark
from sgfem.discrete.data import Data
from sgfem.formulas.expression import evaluate
from sgfem.space.mesh.grid import describe_point

_MOST = 40  # prescribed values, all of whose pairs are compared
_DIFFERENT = 1e-6  # of the range of the prescribed values


def remark_on_corners(data: Data) -> None:
    """In 2D and 3D, a jump in a prescribed value makes the fluxes on both sides of it infinite."""
    space, prescribed = data.space, [each for each in data.prescribed if not each.place.at][:_MOST]
    if space.mesh.dimension == 1 or len(prescribed) < 2:
        return
    germs = data.variables.sample(np.random.default_rng(0), 1)[0]
    traces = [space.trace(each.place.members(space.mesh)) for each in prescribed]
    values = [evaluate(each.datum, points, germs) for each, (_, points) in zip(prescribed, traces)]
    together = np.concatenate(values)
    least = max(_DIFFERENT * np.ptp(together), 1e-12 * np.abs(together).max())
    for a, b in itertools.combinations(range(len(prescribed)), 2):
        _, first, second = np.intersect1d(traces[a][0], traces[b][0], return_indices=True)
        gaps = np.abs(values[a][first] - values[b][second])
        if prescribed[a].component == prescribed[b].component and (gaps > least).any():
            remark(
                f"{prescribed[a].datum.key} and {prescribed[b].datum.key} differ where they meet, "
                f"at {describe_point(traces[a][1][:, first[gaps.argmax()]])}. So the flux through "
                "each is infinite, and its figures grow with every refinement."
            )
            return
