"""Say when a support at a point bears a load."""

import numpy as np

from sgfem.core.remarks import remark
from sgfem.discrete.fluxes.boundary_flux import flux_key
from sgfem.formulas.messages import listed
from sgfem.solution.solution_data import SolutionData
from sgfem.space.search.singularities import support_points

_SLIGHT = 1e-3  # of the largest force on any boundary


def remark_on_loaded_points(solution: SolutionData) -> None:
    """In 2D and 3D such a point gives way without bound, as the cells around it shrink."""
    mesh, count = solution.elements.mesh, solution.elements.components
    sizes = {key: float(np.linalg.norm(flux.coefficients)) for key, flux in solution.fluxes.items()}
    least = max([0, *(max(_SLIGHT * sizes[k], 10 * f.noise) for k, f in solution.fluxes.items())])
    loaded = [
        name
        for name in support_points(mesh)
        if any(sizes.get(flux_key(name, c, count), 0) > least for c in range(count))
    ]
    if loaded and mesh.dimension > 1:
        remark(
            f"The point support{'s' * (len(loaded) > 1)} {listed(loaded)} "
            f"{'bear' if len(loaded) > 1 else 'bears'} a load. A loaded point has no finite "
            f"{'displacement' if count > 1 else 'value'} in the limit, so u grows a little with "
            "each refinement there, which the stated errors cannot cover. To avoid that, hold a "
            "small face."
        )
