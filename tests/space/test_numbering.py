"""Cuts and periodic sides, on curved meshes whose cells are numbered and turned at random."""

import numpy as np
import pytest
from space.sample_meshes import ELEMENTS, irregular

from sgfem.space.mesh.mesh import with_features
from sgfem.space.mesh.periodicity import opposite_facets, sides_of_facets
from sgfem.space.mesh.sides import first_sides, second_sides
from sgfem.space.refinement.refine import refine
from sgfem.space.space import Space


def wavy(x):
    return x + 0.04 * np.sin(2 * np.pi * np.roll(x, 1, axis=0) + 0.3)


def moments(space, sides, u):
    """The integrals of u and of its square over each side."""
    sample = space.sample_sides(sides, 2 * space.order + 6)
    values = np.einsum("fqi,fi->fq", sample.shapes[:, :, 0], u[sample.dofs])
    return np.array([(sample.weights * values**power).sum(axis=1) for power in (1, 2)])


@pytest.mark.parametrize(("shape", "order"), ELEMENTS)
def test_functions_repeat_on_periodic_sides_and_jump_on_cuts(shape, order):
    mesh, random = irregular(shape, 2, wavy, curved=True), np.random.default_rng(0)
    sides = sides_of_facets(mesh._grid, mesh.boundary("left"), mesh.boundary("right"), "left")
    mesh = with_features(mesh, periodic=(sides,), cuts=("cut",))
    for _ in range(2):
        mesh = refine(mesh, random.integers(mesh.cell_count, size=3)).mesh
    space, (sides,), cut = Space(mesh, order), mesh._features.periodic, mesh.boundary("cut")
    u, opposite = random.normal(size=space.size), opposite_facets(mesh._grid, sides)
    here, there = (moments(space, first_sides(mesh, f), u) for f in (sides.first, opposite))
    assert here == pytest.approx(there, abs=1e-7)
    near, far = first_sides(mesh, cut), second_sides(mesh, cut)
    jumps = space.sample_jumps(cut, 2 * order + 6)
    found = np.einsum("fq,fqi,fi->f", jumps.weights, jumps.shapes[:, :, 0], u[jumps.dofs])
    assert found == pytest.approx(moments(space, near, u)[0] - moments(space, far, u)[0], abs=1e-7)
    assert np.abs(found).min() > 1e-7
