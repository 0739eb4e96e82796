"""Sample the part of a random field that its truncation dropped.

The cells are gathered in blocks, and so are the boundaries whose data use the field. The average
of the dropped part over each block is drawn from its covariance.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.data import Data
from sgfem.discrete.system import System
from sgfem.equations.terms import Prescribed, Term
from sgfem.formulas.graph import Node, ordered
from sgfem.space.mesh.mesh import Mesh, cell_centres
from sgfem.space.places import Place
from sgfem.space.space import Space

_BLOCKS = 256  # at most
_POINTS = 1024  # in all blocks together, at which the covariance is taken
_MOST_IN_BLOCK = 16
_PATCHES = 24  # blocks on one boundary, at most
_NODES_ACROSS = 3  # of a block, at least, so that the elements can follow the flow around it


def _blocks(space: Space, cells: Integers) -> tuple[Integers, Floats]:
    """The block of each of some cells, and points spread over each: (dimension, blocks, n)."""
    mesh, dimension = space.mesh, space.mesh.dimension
    nodes = len(cells) * space.size / (space.components * mesh.cell_count)
    count = _BLOCKS if dimension == 1 else np.clip(nodes // _NODES_ACROSS**dimension, 1, _BLOCKS)
    order = KDTree(cell_centres(mesh)[:, cells].T, leafsize=1).indices  # Neighbours stay close.
    across = math.ceil((4 * _POINTS / len(cells)) ** (1 / dimension))
    points, weights = space.sample_points(cells[order], 2 * min(across, 2 * _MOST_IN_BLOCK) - 1)
    volumes = weights.sum(axis=1)
    ends = np.cumsum(volumes)
    shares = ((ends - volumes / 2) * count / ends[-1]).astype(int)
    _, first, blocks = np.unique(shares, return_index=True, return_inverse=True)
    each = min(_POINTS // len(first), _MOST_IN_BLOCK)
    within = np.outer(np.bincount(blocks, volumes), (np.arange(each) + 0.5) / each)
    chosen = np.searchsorted(np.cumsum(weights), (ends - volumes)[first, None] + within)
    return blocks[np.argsort(order)], points.reshape(dimension, -1)[:, chosen]


def _places_off_cells(data: Data, field: Node) -> list[Place]:
    """The boundaries and the points at which a datum uses a field."""
    places = {}
    owners: list[Term | Prescribed] = [*data.terms, *data.prescribed]
    for owner in owners:
        roots = [expression.root for expression in (owner.datum, owner.timed) if expression]
        if (owner.place.on_boundary or owner.place.at) and field in ordered(roots):
            places[owner.place] = True
    return [place for place in places if len(place.members(data.space.mesh))]


def _patches(mesh: Mesh, place: Place, each: int) -> Floats:
    """Points on the blocks of a boundary or of a point: (dimension, blocks, each)."""
    members = place.members(mesh)
    across = math.ceil((_PATCHES * each / len(members)) ** (1 / max(mesh.dimension - 1, 1)))
    points = place.points(mesh, members, 2 * min(across, _MOST_IN_BLOCK) - 1)
    order, count = KDTree(points.T, leafsize=1).indices, min(_PATCHES, points.shape[1])
    chosen = (np.arange(count * each) + 0.5) * len(order) / (count * each)
    return points[:, order[chosen.astype(int)].reshape(count, each)]


class DroppedModes:
    """Those of one field. Its arrays have an entry for each block, and a last 0 for no block.

    Attributes
    ----------
    node
        What the field stands for in formulas.
    fine_std
        The standard deviation of what varies within the blocks.
    """

    def __init__(self, system: System, name: str) -> None:
        inputs, mesh = system.data.inputs, system.space.mesh
        region, field = inputs.field_places[name], inputs.fields[name]
        self.node, self._of_cells = inputs.field_nodes[name], np.full(mesh.cell_count, -1)
        cells = region.members(mesh) if region else np.arange(mesh.cell_count)
        self._of_cells[cells], points = _blocks(system.space, cells)
        self._patches: dict[Place, tuple[int, KDTree]] = {}  # the first block, and their centres
        for place in _places_off_cells(system.data, self.node):
            own = _patches(mesh, place, points.shape[2])
            self._patches[place] = points.shape[1], KDTree(own.mean(axis=2).T)
            points = np.hstack([points, own])
        flat = points.reshape(mesh.dimension, -1)
        covariance = field.dropped_covariance(flat[:, :, None], flat[:, None])
        of_averages = covariance.reshape(points.shape[1:] * 2).mean(axis=(1, 3))
        values, vectors = np.linalg.eigh(of_averages)
        self._root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        variances = covariance.diagonal().reshape(points.shape[1:]).mean(axis=1)
        self.fine_std = np.append(np.sqrt(np.maximum(variances - of_averages.diagonal(), 0)), 0)

    def blocks(self, place: Place, points: Floats, cells: Integers) -> Integers:
        """Those of some points of a place, which lie in the given cells."""
        if place not in self._patches:
            return self._of_cells[cells]
        first, centres = self._patches[place]
        return np.where(self._of_cells[cells] < 0, -1, first + centres.query(points.T)[1])

    def sample(self, random: np.random.Generator) -> Floats:
        """The averages over the blocks. As sums of many modes, they are taken to be normal."""
        return np.append(self._root @ random.standard_normal(len(self._root)), 0)
