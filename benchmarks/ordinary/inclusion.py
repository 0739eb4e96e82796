"""A rectangular inclusion, with quartic elements of scikit-fem on a graded mesh as the truth."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
import skfem
from scipy import linalg
from scipy.sparse.linalg import splu
from skfem.models import laplace, unit_load

from ordinary.case import Case, Draw
from ordinary.lines import Outputs


def inclusion(draw: Draw) -> Case:
    """A square between a hot and a cold side, with a block of another material."""
    metre, zero, cells = draw.metre(), draw.zero(), 8
    side, k = draw.between(0.05, 1) * metre, draw.between(0.2, 5) / metre
    on_grid = not draw.whether("off grid", 0.35)
    shifts = 0 if on_grid else draw.rng.uniform(-0.4, 0.4, (2, 2))
    box = (draw.rng.integers([1, 5], [4, 8], (2, 2)) + shifts) / cells
    draw.positive(k2=k * draw.between(2, 30) ** draw.pick([-1, 1]), k1=k)
    draw.level("T", zero + 100, 80)
    point = box[:, 0] + np.diff(box)[:, 0] * draw.rng.uniform(0.15, 0.4, 2)

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        inside, average, flow = _unit_outputs(box, point, fine)(v.k2 / v.k1)
        rise = v.T - zero - 20
        return {
            "inside": zero + 20 + rise * inside,
            "average": zero + 20 + rise * average,
            "flow": v.k1 * rise * flow,
        }

    (x0, x1), (y0, y1) = side * box
    problem = {
        "mesh": draw.rectangle([0, 0], [side, side], cells),
        "equation": {"coefficient": f"where({x0} < x < {x1} and {y0} < y < {y1}, k2, k1)"},
        "boundary": {"left": {"value": "T"}, "right": {"value": zero + 20}},
    }
    outputs = {
        "inside": {"at": (side * point).tolist()},
        "average": {"average": "all"},
        "flow": {"flux": "left"},
    }
    return Case(problem, outputs, exact)


def _graded(low: float, high: float, fine: bool) -> np.ndarray:
    """Grid lines in (0, 1) that close in geometrically on `low` and `high`."""
    steps = np.r_[0, 0.7, 0.4 * 0.3 ** np.arange(7 if fine else 5), 1]
    middle = (low + high) / 2
    pairs = [(low, 0), (low, middle), (high, middle), (high, 1)]
    return np.unique(np.round([start + (end - start) * steps for start, end in pairs], 13))


def _unit_outputs(box: np.ndarray, point: np.ndarray, fine: bool) -> Callable[..., np.ndarray]:
    """The value at the point, the average and the flux, as functions of the ratio k2 / k1.

    They are smooth in its logarithm, so the span of a few solutions serves for every ratio.
    """
    mesh = skfem.MeshTri.init_tensor(*(_graded(*ends, fine) for ends in box))
    element = skfem.ElementTriP4() if fine else skfem.ElementTriP3()
    centres = mesh.p[:, mesh.t].mean(axis=1)
    within = ((box[:, :1] < centres) & (centres < box[:, 1:])).all(axis=0)
    basis = skfem.Basis(mesh, element)
    whole = laplace.assemble(basis)
    block = laplace.assemble(basis.with_elements(np.flatnonzero(within)))
    lift = 1 - basis.doflocs[0]
    free = np.flatnonzero(np.abs(lift - 0.5) < 0.5 - 1e-12)

    snapshots = np.zeros((basis.N, 8 if fine else 6))
    for column, ratio in enumerate(np.geomspace(0.01, 100, snapshots.shape[1])):
        matrix = whole + (ratio - 1) * block
        factors = splu(matrix[free][:, free].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        snapshots[free, column] = factors.solve(-(matrix @ lift)[free])
    span = linalg.orth(snapshots)
    shares, vectors = linalg.eigh(span.T @ (block @ span), span.T @ (whole @ span))
    span = span @ vectors
    loads, lift_energy = span.T @ (block @ lift), lift @ (block @ lift)  # The lift is harmonic.
    outputs = np.array([basis.probes(point[:, None]).toarray()[0], unit_load.assemble(basis)])

    def evaluate(ratio: np.ndarray) -> np.ndarray:
        excess = ratio - 1
        amounts = -excess[..., None] * loads / (1 + excess[..., None] * shares)
        values = outputs @ lift + amounts @ (outputs @ span).T
        energy = 1 + excess * (lift_energy + amounts @ loads)
        return np.array([values[..., 0], values[..., 1], energy])

    return evaluate
