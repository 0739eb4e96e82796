import numpy as np
import pytest
from space.sample_meshes import ELEMENTS, area, irregular, unit, volume

import sgfem as sg
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.mesh import cell_centres, is_interior
from sgfem.space.mesh.validity import require_valid
from sgfem.space.refinement.refine import prolongation, refine
from sgfem.space.space import Space

pytestmark = pytest.mark.filterwarnings("error")


def measures(mesh):
    """The area of "all" would grow if a hanging node opened a crack."""
    areas = [area(mesh, name) for name in ("all", "left", "cut", "right")]
    return [volume(mesh), volume(mesh, "near"), *areas]


def volumes(mesh):
    return Space(mesh, 1).sample_points(np.arange(mesh.cell_count), 6)[1].sum(axis=1)


def worst_shape(mesh):
    ends = mesh._grid.points[:, mesh._grid.cells[:, mesh._grid.shape.edges]]
    longest = np.linalg.norm(ends[..., 0] - ends[..., 1], axis=0).max(axis=1)
    return (volumes(mesh) / longest**mesh.dimension).min()


@pytest.mark.parametrize("marked", [None, [0, 1]])
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_names_and_geometry_survive(shape, curved, marked):
    coarse = irregular(shape, 2, curved=curved)
    refinement = refine(coarse, marked)
    fine = refinement.mesh
    require_valid(fine._grid)
    assert measures(fine) == pytest.approx(measures(coarse), rel=1e-11)
    assert is_interior(fine, fine.boundary("cut")).all()
    assert np.bincount(refinement.parents, volumes(fine)) == pytest.approx(volumes(coarse))
    assert np.bincount(refinement.parents)[:2].min() >= 2**coarse.dimension


@pytest.mark.parametrize("marked", [None, [1]])
@pytest.mark.parametrize(("shape", "order"), [*ELEMENTS, ("interval", 20)])
def test_prolongation_keeps_the_function(shape, order, marked):
    coarse = Space(irregular(shape, 2, curved=order == 2), order)
    refinement = refine(coarse.mesh, marked)
    fine = Space(refinement.mesh, order)
    u = np.random.default_rng(0).normal(size=coarse.size)
    sample = fine.sample(fine.mesh.region("all"), 3)
    values = (prolongation(coarse, fine, refinement) @ u)[sample.dofs] @ sample.shapes[0, :, 0].T
    points = sample.points.reshape(fine.mesh.dimension, -1)
    assert values.ravel() == pytest.approx(coarse.evaluation(points) @ u, abs=1e-11)


@pytest.mark.parametrize("shape", ["interval", "triangle", "tetrahedron"])
def test_thirty_local_rounds_stay_regular(shape):
    mesh = coarse = irregular(shape, 2)
    for _ in range(30):
        distances = np.linalg.norm(cell_centres(mesh) - 0.3137, axis=0)
        mesh = refine(mesh, distances == distances.min()).mesh
    require_valid(mesh._grid)
    assert measures(mesh) == pytest.approx(measures(coarse), rel=1e-11)
    assert volumes(mesh).min() < 1e-8**mesh.dimension
    assert worst_shape(mesh) > worst_shape(coarse) / 3
    assert mesh.cell_count < 40 * 10 ** (mesh.dimension - 1) * mesh.dimension**2


@pytest.mark.parametrize("shape", ["quad", "hex"])
def test_sheets_grade_a_mesh_towards_a_corner(shape):
    mesh = unit(shape, 2)
    for _ in range(8):
        mesh = refine(mesh, [np.linalg.norm(cell_centres(mesh), axis=0).argmin()]).mesh
    assert mesh.cell_count == 10**mesh.dimension
    assert volumes(mesh).min() == pytest.approx(2.0 ** (-9 * mesh.dimension))
    marked = np.zeros((mesh.cell_count, mesh.dimension), bool)
    marked[0, 1] = True
    assert refine(mesh, marked).mesh.cell_count == 11 * 10 ** (mesh.dimension - 1)


def test_uniform_steps_keep_the_shape_of_tetrahedra():
    mesh = unit("tetrahedron", 1)
    fine = mesh.refined(3)
    assert fine.cell_count == 6 * 8**3
    assert worst_shape(fine) == pytest.approx(worst_shape(mesh))


def test_nothing_marked_changes_nothing():
    assert refine(unit("triangle", 2), []).mesh.cell_count == 8


def test_refinement_stops_at_rounding():
    mesh = sg.interval(1, 2, 1)
    with pytest.raises(sg.MeshError, match="too small"):
        for _ in range(60):
            mesh = refine(mesh, [0]).mesh
