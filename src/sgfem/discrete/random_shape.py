"""Which data of a large body with a random position share their functions of the germs.

A position turns a term into one for each entry of a tensor: up to 45 for a solid, and more for
its stress. Projecting each of those at each point would cost hundreds of solves.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.discrete.assembly.by_nodes import joint_tensor
from sgfem.equations.position import CoordinateMap
from sgfem.equations.terms import Formulation, Term
from sgfem.factoring.shared_terms import SharedTerms
from sgfem.formulas.expression import evaluate
from sgfem.formulas.graph import Node, ordered
from sgfem.space.mesh.mesh import Mesh, cell_centres, outer_facets
from sgfem.space.mesh.sides import first_sides
from sgfem.space.space import Space

_FEWEST_CELLS = {1: np.inf, 2: 2000, 3: 100}  # On fewer, exact data cost little.
_MARGIN = 30  # how many times smaller than the accuracy the error of the data is, at least
_PENALTY = 1e3  # how many times the stiffness of the body that of a weak constraint may be
_SLIGHT, _REALIZATIONS, _CENTRES = 0.15, 8, 4000  # the range of a cofactor, and where it is seen
_ZERO = 1e-10  # an eigenvalue of the tensor against the largest, as for a rotation


def _groups(terms: Sequence[Term], space: Space, split: bool) -> list[list[Term]]:
    """Terms with like operators on one place. Those that see a level of u may be `split` off."""
    groups: dict[object, list[Term]] = defaultdict(list)
    for term in (term for term in terms if len(term.place.members(space.mesh))):
        key: object = term
        if term.trial and not (term.test.jump or term.is_penalty):
            level = split and term.test.ignores_level and term.trial.ignores_level
            key = term.place, level, replace(term.test, rows=())
        groups[key].append(term)
    return [
        group
        for group in groups.values()
        if all(term.by_shape for term in group)
        and any(each.datum.root.spatial and (each.datum.root.random or group[1:]) for each in group)
    ]


def _slenderness(space: Space) -> float:
    """The diameter of the body over its mean thickness."""
    mesh = space.mesh
    volume = space.sample_points(np.arange(mesh.cell_count), 0)[1].sum()
    area = space.sample_sides(first_sides(mesh, outer_facets(mesh)), 0).weights.sum()
    return float(np.linalg.norm(np.ptp(mesh._grid.points, axis=1)) * area / (2 * volume))


def _anisotropy(terms: list[Term], space: Space) -> float:
    """The largest ratio of two eigenvalues of their tensor, but for those that are zero."""
    points = terms[0].place.some_points(space.mesh)
    germs = terms[0].datum.declared.sample(np.random.default_rng(0), 1)[0]
    values = np.array(
        [np.broadcast_to(evaluate(t.datum, points, germs), points.shape[1]) for t in terms]
    )
    tensors = np.einsum("en,ecdkl->nckdl", values, joint_tensor(terms, space.components)[1])
    size = tensors.shape[1] * tensors.shape[2]
    sizes = np.linalg.svd(tensors.reshape(-1, size, size), compute_uv=False)
    shares = sizes / np.maximum(sizes[:, :1], 1e-300)
    return float(1 / shares[shares > _ZERO].min(initial=1))


def _points(terms: list[Term], space: Space) -> Floats:
    place, mesh = terms[0].place, space.mesh
    return np.hstack([place.some_points(mesh), place.points(mesh, place.members(mesh), 1)])


def shared_terms(equation: Formulation, space: Space, accuracy: float) -> dict[Term, SharedTerms]:
    """For the terms of the operator and of the derived field that have them.

    The energy of a solid bounds its rotations only up to the square of its slenderness (Korn's
    inequality), and an error in the tensor gives them an energy. So it must be that much smaller.
    """
    mesh, position = space.mesh, equation.position
    plain = equation.has_energy and not equation.time_dependence
    if not (position and plain and mesh.cell_count >= _FEWEST_CELLS[mesh.dimension]):
        return {}
    if not (groups := _groups(equation.terms, space, split=True)):
        return {}
    margin = max(_MARGIN, _slenderness(space) ** 2 if space.components > 1 else 0)
    on_cells = [group for group in groups if group[0].trial and not group[0].place.on_boundary]
    tolerance = accuracy / margin / max((_anisotropy(own, space) for own in on_cells), default=1)
    derived = _groups(equation.derived.terms if equation.derived else [], space, split=False)
    found: dict[Term, SharedTerms] = {}
    for group in groups + derived:
        own = tolerance / (_PENALTY if group[0].test.over_depth else 1)
        if group in derived or not group[0].trial:  # A rotation enters these only once.
            own *= math.sqrt(margin)
        if shared := SharedTerms.fit([t.datum for t in group], _points(group, space), own):
            found |= dict.fromkeys(group, shared)
    return found


def slight_kinks(position: CoordinateMap, mesh: Mesh) -> set[Node]:
    """The nodes of the cofactors of a position, if those are nearly the same all over the body.

    A jump by a share d costs d^2 of the energy in the cells that it cuts, so it needs no fit.
    """
    roots = [entry for row in position.cofactors for entry in row]
    germs = position.variables.sample(np.random.default_rng(0), _REALIZATIONS).T[:, :, None]
    centres = cell_centres(mesh)[:, :: mesh.cell_count // _CENTRES + 1]
    values = np.array(
        np.broadcast_arrays(*(evaluate(position.expression(r), centres, germs) for r in roots))
    )
    slight = np.ptp(values, axis=2).max() <= _SLIGHT * np.abs(values).max()
    return set(ordered([*roots, position.volume])) if slight else set()
