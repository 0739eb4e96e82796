"""Put samples of the dropped modes of random fields back into the data.

What varies within a block of cells is too fine for the mesh, so it is homogenized. The coefficient
takes the power mean that gives its effective value along the flow, to second order: from the
arithmetic mean along layers to the harmonic mean across them. Other data take their plain mean.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import elliprd

from sgfem.adapt.truncation.dropped_modes import DroppedModes
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.errors import NotPositiveError
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.equations.terms import Prescribed, Term
from sgfem.formulas.evaluation import Plan, compute
from sgfem.formulas.graph import Node
from sgfem.random_fields.random_field import RandomField
from sgfem.space.mesh.mesh import locator
from sgfem.space.places import ALL, Place

_GAUSS = ((0.0, 2 / 3), (-math.sqrt(3), 1 / 6), (math.sqrt(3), 1 / 6))
_CELLS = 20_000  # in a batch
_KEPT = 50_000_000  # values of modes
_GEOMETRIC = 1e-6  # a power that stands for 0


def _depolarization(field: RandomField, dimension: int) -> Floats:
    """The factors of the ellipsoid with the correlation lengths as its axes, as a tensor."""
    lengths = np.ones(dimension) * (1 if callable(field.covariance) else np.array(field.length))
    factors = 1 / lengths
    if dimension == 3:
        factors = elliprd(*(np.roll(lengths / lengths.max(), shift) ** 2 for shift in (1, 2, 0)))
    axes = field.axes(dimension)
    return axes.T * (factors / factors.sum()) @ axes


def _powers(subdomain: Subdomain, field: RandomField, mean: Floats) -> Floats:
    """For each cell, the order of the power mean for the direction of the gradient of `mean`."""
    space, cells = subdomain.space, subdomain.own(Place(ALL, on_boundary=False))
    dimension = space.mesh.dimension
    tensor, shares = (
        _depolarization(field, dimension),
        np.full(space.mesh.cell_count, 1 / dimension),
    )
    for some in batches(len(cells) * (space.components == 1), _CELLS):
        sample = subdomain.localized(space.sample(cells[some], 2, gradient=True))
        slopes = np.einsum("cqdi,ci->cqd", sample.shapes, mean[sample.dofs])
        squares = (slopes**2).sum(axis=(1, 2))
        along = np.einsum("cqd,de,cqe->c", slopes, tensor, slopes)
        shares[cells[some]] = np.divide(along, squares, out=shares[cells[some]], where=squares > 0)
    return 1 - 2 * shares


def _effective(values: Floats, weights: Floats, powers: Floats) -> Floats:
    """The power mean of rows. An entry of a tensor that changes its sign has the plain mean."""
    powers, signs = np.where(np.abs(powers) < _GEOMETRIC, _GEOMETRIC, powers), np.sign(values)
    with np.errstate(all="ignore"):
        mean = np.log1p(weights @ np.expm1(powers * np.log(np.abs(values)))) / powers
    return np.where(np.ptp(signs, axis=0) == 0, signs[0] * np.exp(mean), weights @ values)


class WholeFields:
    """The data of a system at sampled variables, with or without the dropped modes.

    `mean` is that of the solution on a subdomain, which tells the direction of the flow.

    Attributes
    ----------
    germs
        Those of the last draw.
    """

    def __init__(self, system: System, names: list[str], mean: tuple[Subdomain, Floats]) -> None:
        self._system, self._random = system, np.random.default_rng(0)
        self._dropped = [DroppedModes(system, name) for name in names]
        self._nodes = [each.node for each in self._dropped]
        fields = system.data.inputs.fields
        self._powers = [_powers(mean[0], fields[name]._field, mean[1]) for name in names]
        self._plans: dict[Node, Plan] = {}
        # By the hash of a batch of points, which every solve asks for again:
        self._cells: dict[int, Integers] = {}
        self._fixed: dict[tuple[int, Node], Any] = {}  # the modes, as far as there is room
        self._room = _KEPT
        self._kept: dict[int, list[Floats]] = {}
        self._averages: list[Floats] = []
        self.germs = np.empty(0)

    def draw(self) -> None:
        """Go on to the next sample."""
        self.germs = self._system.data.variables.sample(self._random, 1)[0]
        self._averages = [each.sample(self._random) for each in self._dropped]
        self._kept.clear()

    def _plan(self, root: Node) -> Plan:
        if root not in self._plans:
            self._plans[root] = Plan([root], [node for node in self._nodes if node is not root])
        return self._plans[root]

    def _truncated(self, field: Node, points: Floats, batch: int) -> Floats:
        def rule(node: Node, operands: list[Any]) -> Any:
            if node.op != "block":
                return compute(node, operands, points, self.germs)
            if (batch, node) not in self._fixed:
                values = compute(node, operands, points, self.germs)
                if self._room < np.size(values):
                    return values
                self._fixed[batch, node], self._room = values, self._room - np.size(values)
            return self._fixed[batch, node]

        return self._plan(field).last(rule)

    def _datum(self, root: Node, points: Floats, fields: Mapping[Node, Floats]) -> Floats:
        def rule(node: Node, operands: list[Any]) -> Any:
            return fields[node] if node in fields else compute(node, operands, points, self.germs)

        return fields[root] if root in fields else self._plan(root).last(rule)

    def values(self, sign: int, owner: Term | Prescribed, points: Floats) -> Floats:
        """A datum with `sign` times the dropped modes: 1, -1, or 0 to leave them out."""
        if (batch := hash(points.tobytes())) not in self._kept:
            self._kept[batch] = [self._truncated(node, points, batch) for node in self._nodes]
        fields, weights, powers = self._kept[batch], np.ones(1), np.ones(1)
        if sign:
            if batch not in self._cells:
                self._cells[batch] = locator(self._system.space.mesh).locate(points)[0]
            cells, rule = self._cells[batch], list(itertools.product(_GAUSS, repeat=len(fields)))
            places, shares = np.transpose(rule)
            weights = shares.prod(axis=0)
            blocks = [each.blocks(owner.place, points, cells) for each in self._dropped]
            stds = np.array([each.fine_std[own] for each, own in zip(self._dropped, blocks)])
            fields = [
                kept + sign * average[own] + np.outer(place, std)
                for kept, average, own, place, std in zip(
                    fields, self._averages, blocks, places, stds
                )
            ]
            powers = np.average([own[cells] for own in self._powers], 0, stds**2 + 1e-300)
        values = self._datum(owner.datum.root, points, dict(zip(self._nodes, fields)))
        values = np.broadcast_to(values, (len(weights), points.shape[1]))
        if isinstance(owner, Term) and owner.trial:
            if owner.is_square and (values < 0).any():
                raise NotPositiveError("it can be negative with the whole field", owner.datum.key)
            if owner.differentiates:
                return _effective(values, weights, powers)
        return weights @ values
