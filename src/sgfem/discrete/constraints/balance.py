"""Check that a load is in balance, where nothing else holds the solution."""

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError
from sgfem.core.remarks import remark
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.formulas.expression import evaluate
from sgfem.formulas.messages import listed

_REALIZATIONS = 12
# As shares of the gross load: what curved cells may miss of the true shape, and mere rounding.
_ALLOWED, _ROUNDING = 1e-4, 1e-9
_FINER = (2, 5)  # by these the degree is raised, for a better integral and for its error


def _cell_loads(source: Integral, degree: int, modes: Floats, germs: Floats) -> Floats:
    """Its work on each mode and its gross size, shaped (2, realizations, members, modes)."""
    expression = source.datum.expression
    germs = germs if expression.variables else germs[:, :1]
    loads = np.zeros((2, germs.shape[1], len(source.members), modes.shape[1]))
    for some, sample, points in source.samples(_REALIZATIONS, degree):
        values = evaluate(expression, points, germs).reshape(-1, *sample.weights.shape)
        tested = sample.weights[..., None] * (sample.shapes[:, :, 0] @ modes[sample.dofs])
        loads[0, :, some] = np.einsum("scq,cqm->scm", values, tested)
        loads[1, :, some] = np.einsum("scq,cqm->scm", np.abs(values), np.abs(tested))
    return loads


def require_balance(
    data: Data, sources: list[Integral], subdomain: Subdomain, modes: Floats
) -> None:
    """Refuse a load that works on a mode, beyond what quadrature explains, at sampled variables."""
    variables, partition = data.variables, subdomain.partition
    germs = variables.sample(np.random.default_rng(0), _REALIZATIONS).T[:, :, None]
    sums = np.zeros((3, _REALIZATIONS, modes.shape[1]))
    for source in sources:
        (rough, _), (fine, gross) = (
            _cell_loads(source, source.degree + more, modes[partition.rows], germs)
            for more in _FINER
        )
        sums += np.sum([fine, gross, np.abs(fine - rough)], axis=2)
    net, gross, doubt = partition.processes.sum(sums)
    shares = np.abs(net) / np.maximum(gross, np.finfo(float).tiny)
    excess = shares * (np.abs(net) > _ALLOWED * gross + 2 * doubt)
    if excess.any():
        at = np.unravel_index(excess.argmax(), excess.shape)
        used = sorted({m for source in sources for m in source.datum.expression.variables})
        values = variables.to_values(germs[:, at[0]].T)[0]
        settings = listed([f"{variables.names[m]} = {values[m]:.6g}" for m in used])
        free = " or ".join(mode.name for mode in data.equation.modes)
        raise InputError(
            f"nothing fixes {free}, so what flows in must flow out. But the loads, fluxes and "
            f"sources add up to {net[at]:.6g}{f' for {settings}' if used else ''}, which is "
            f"{100 * shares[at]:.3g} % of all that flows in and out. "
            f"{data.equation.remedy}, or balance them",
            "boundary",
        )
    if subdomain.space is data.space:
        text = "Nothing fixes {}, so the solution is the one whose average is zero."
        remark(text.format(" or ".join(mode.name for mode in data.equation.modes)))
        if shares.max() > _ROUNDING:
            remark(
                f"On this mesh the load is out of balance by {shares.max():.1e} of all that "
                "flows in and out. That much was subtracted from it, evenly over the mesh."
            )
