"""Check that a load is in balance, where nothing else holds the solution."""

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError
from sgfem.core.remarks import remark
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.constraints.null_space import mode_name, mode_vectors
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.formulas.expression import evaluate
from sgfem.formulas.messages import listed

_REALIZATIONS = 12
# As shares of the gross load: what curved cells may miss of the true shape, and mere rounding.
_ALLOWED, _ROUNDING = 1e-4, 1e-9
_FINER = (2, 5)  # by these the degree is raised, for a better integral and for its error


def _cell_loads(source: Integral, degree: int, modes: Floats, germs: Floats) -> Floats:
    """Its work on each mode and its gross size, shaped (2, realizations, members, modes).

    `modes` has those of each realization, or of all.
    """
    expression = source.datum.expression
    germs = germs if expression.variables else germs[:, :1]
    loads = np.zeros((2, max(germs.shape[1], len(modes)), len(source.members), modes.shape[2]))
    for some, sample, points in source.samples(_REALIZATIONS * modes.shape[2], degree):
        values = evaluate(expression, points, germs).reshape(-1, *sample.weights.shape, 1)
        work = values * sample.weights[..., None] * (sample.shapes[:, :, 0] @ modes[:, sample.dofs])
        loads[:, :, some] = work.sum(axis=2), np.abs(work).sum(axis=2)
    return loads


def _refusal(data: Data, mode: Floats, net: float, share: float, settings: str) -> InputError:
    equation = data.equation
    cause = (
        f"so what flows in must flow out. But the loads, fluxes and sources add up to {net:.6g}"
        f"{settings}, which is {100 * share:.3g} % of all that flows in and out"
    )
    if equation.unknown.components > 1:
        cause = f"and the loads drive it with {100 * share:.3g} % of their size{settings}"
    name = mode_name(equation, mode)
    return InputError(
        f"nothing fixes {name}, {cause}. {equation.remedy}, or balance them", "boundary"
    )


def require_balance(
    data: Data, sources: list[Integral], subdomain: Subdomain, free: Floats
) -> None:
    """Refuse a load that works on a mode, beyond what quadrature explains, at sampled variables.

    The columns of `free` are the combinations of the equation's modes that nothing fixes.
    """
    variables, partition, equation = data.variables, subdomain.partition, data.equation
    samples = variables.sample(np.random.default_rng(0), _REALIZATIONS)
    turns = equation.position and any(mode.slope for mode in equation.modes)
    modes = np.array(
        [mode_vectors(subdomain.space, equation, y) for y in samples[: None if turns else 1]]
    )
    sums = np.zeros((3, _REALIZATIONS, len(free)))
    for source in sources:
        if not (source.gradient or source.term.test.over_depth):  # Those impose a displacement.
            (rough, _), (fine, gross) = (
                _cell_loads(
                    source, source.degree + more, modes[:, partition.rows], samples.T[:, :, None]
                )
                for more in _FINER
            )
            sums += np.sum([fine, gross, np.abs(fine - rough)], axis=2)
    net, gross, doubt = partition.processes.sum(sums)
    net, gross, doubt = net @ free, gross.max(axis=1, keepdims=True), doubt @ np.abs(free)
    shares = np.abs(net) / np.maximum(gross, np.finfo(float).tiny)
    excess = shares * (np.abs(net) > _ALLOWED * gross + 2 * doubt)
    if excess.any():
        sample, mode = np.unravel_index(excess.argmax(), excess.shape)
        used = sorted({m for source in sources for m in source.datum.expression.variables})
        values = variables.to_values(samples[sample, None])[0]
        settings = " for " + listed([f"{variables.names[m]} = {values[m]:.6g}" for m in used])
        raise _refusal(
            data, free[:, mode], net[sample, mode], shares[sample, mode], settings * bool(used)
        )
    if subdomain.space is data.space:
        names = " or ".join(dict.fromkeys(mode_name(equation, mode) for mode in free.T))
        if equation.unknown.components == 1:
            remark(f"Nothing fixes {names}, so the solution is the one whose average is zero.")
        else:
            names = "the body" if len(free.T) == len(free) else names
            remark(
                f"No support holds {names}. The loads are in balance, and displacements are given "
                "less their mean rigid motion."
            )
        if shares.max() > _ROUNDING:
            remark(
                f"On this mesh the load is out of balance by {shares.max():.1e} of its size. "
                "That much was subtracted from it, evenly over the mesh."
            )
