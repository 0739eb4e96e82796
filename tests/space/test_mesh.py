import json

import numpy as np
import pytest
from space.sample_meshes import area, irregular, volume

import sgfem as sg
from sgfem.space.elements.reference import require_order
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.mesh import cell_centres, facet_cells, is_interior
from sgfem.space.mesh.pieces import connected_pieces
from sgfem.space.mesh.saved_mesh import mesh_from_arrays, mesh_to_arrays
from sgfem.space.mesh.topology import number_rows
from sgfem.space.space import Space

pytestmark = pytest.mark.filterwarnings("error")
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
HALVES = [[0, 1, 2], [0, 2, 3]]


@pytest.mark.parametrize("shape", ["hex", "tetrahedron"])
def test_box_sides(shape):
    mesh = sg.box([1, 2, 3], [2, 4, 6], [2, 3, 1], shape)
    assert (mesh.dimension, mesh.shape) == (3, shape)
    assert mesh.cell_count == (6 if shape == "hex" else 36)
    sides = [("left", 0, 1, 6), ("right", 0, 2, 6), ("bottom", 1, 2, 3), ("top", 1, 4, 3)]
    for name, axis, level, size in [*sides, ("front", 2, 3, 2), ("back", 2, 6, 2)]:
        sample = Space(mesh, 1).sample_facets(mesh.boundary(name), 2)
        assert sample.points[axis] == pytest.approx(level)
        assert sample.weights.sum() == pytest.approx(size)
    assert (volume(mesh), area(mesh)) == pytest.approx((6, 22))


@pytest.mark.parametrize(
    ("build", "key", "words"),
    [
        (lambda: sg.interval(1, 0, 4), "high", "reversed"),
        (lambda: sg.interval(0, np.inf, 4), "high", "a number"),
        (lambda: sg.interval("a", 1, 4), "low", "numbers"),
        (lambda: sg.interval(0, 1, 0), "cells", "whole number"),
        (lambda: sg.interval(0, 1, 2.5), "cells", "whole number"),
        (lambda: sg.interval(1e15, 1e15 + 1, 100), "cells", "rounding"),
        (lambda: sg.rectangle([0, 0], [1, 0], 2), "high", "equal"),
        (lambda: sg.rectangle([0], [1, 1], 2), "low", "2 coordinates"),
        (lambda: sg.rectangle([0, 0], [1, 1], [2, 2, 2]), "cells", "list of 2"),
        (lambda: sg.rectangle([0, 0], [1, 1], 2, "triangel"), "shape", "'triangle'"),
        (lambda: sg.box([0] * 3, [1] * 3, 10**5), "cells", "GB"),
        (lambda: sg.box([0] * 3, [1] * 3, 10**200), "cells", "GB"),
        (lambda: sg.interval(0, 1, 2).refined(10**9), "steps", "GB"),
        (lambda: sg.interval(0, 1, 2).refined(-1), "steps", "whole number"),
        (lambda: sg.Mesh(SQUARE, [[0, 1, 4]]), "cells", "0 to 3"),
        (lambda: sg.Mesh(SQUARE, [[0, 1, -1]]), "cells", "0 to 3"),
        (lambda: sg.Mesh(SQUARE, []), "cells", "one row"),
        (lambda: sg.Mesh(SQUARE, [[0, 1, 2], [0, 1]]), "cells", "equal length"),
        (lambda: sg.Mesh(SQUARE, HALVES, "quad"), "cells", "4 or 8 or 9"),
        (lambda: sg.Mesh(SQUARE * np.nan, HALVES), "points", "numbers"),
        (lambda: sg.Mesh(SQUARE * 1e200, HALVES), "points", "unit"),
        (lambda: sg.Mesh(SQUARE, HALVES, regions={"a": [2]}), "regions.a", "0 to 1"),
        (lambda: sg.Mesh(SQUARE, HALVES, regions={"a": []}), "regions.a", "empty"),
        (lambda: sg.Mesh(SQUARE, HALVES, regions=[0]), "regions", "dictionary"),
        (lambda: sg.Mesh(SQUARE, HALVES, boundaries={"a": [[1, 3]]}), "boundaries.a", "no cell"),
        (lambda: require_order(SHAPES["hex"], 4), "order", "hex cells .* 1 to 3"),
    ],
)
def test_refusals(build, key, words):
    with pytest.raises(sg.InputError, match=words) as caught:
        build()
    assert caught.value.key == key


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("points", "cells", "words"),
    [
        ([[0, 0], [1, 0], [0, 1], [0.3, 0.7]], [[0, 1, 2], [1, 2, 3]], r"cell 1 at \(.*degenerate"),
        (SQUARE, [[0, 1, 2], [0, 2, 2]], "cell 1 .*degenerate"),
        (SQUARE, [[0, 1, 3, 2]], "cell 0 .*tangled"),
        ([[0, 0], [1, 0], [0.2, 0.2], [0, 1]], [[0, 1, 2, 3]], "tangled"),
        (SQUARE, [[0, 1, 2], [1, 0, 3]], "cell 0 .* cell 1 .*overlap"),
        (SQUARE, [*HALVES, [2, 1, 0]], "overlap"),
        ([0, 1, 1], [[0, 1], [1, 2]], "cell 1 .*degenerate"),
        ([0, 2, 1], [[0, 1], [1, 2]], "overlap"),
        ([[0, 0], [1, 0], [0, 1], [0.5, 0.6], [0.5, 0.5], [0, 0.5]], [range(6)], "tangled"),
        (np.eye(3), [[0, 1, 2]], "plane"),
    ],
)
def test_bad_cells_at_any_scale(points, cells, words, scale):
    with pytest.raises(sg.MeshError, match=words):
        sg.Mesh(scale * np.array(points), cells)


@pytest.mark.parametrize("size", [(1e-6, 1e-6), (1e6, 1e6), (1, 1e-8)])
def test_small_large_and_thin_cells_pass(size):
    assert volume(sg.Mesh(SQUARE * size, HALVES)) / np.prod(size) == pytest.approx(1)


def test_own_arrays():
    points = np.column_stack([np.vstack([[9, 9], SQUARE]), [7, 2, 2, 2, 2]])
    mesh = sg.Mesh(points, np.add(HALVES, 1), regions={3: [1, 1]}, boundaries={"cut": [[3, 1]]})
    assert (mesh.dimension, mesh.shape, Space(mesh, 1).size) == (2, "triangle", 4)
    assert mesh.region(3).tolist() == mesh.region("3").tolist() == [1]
    assert area(mesh, "cut") == pytest.approx(2**0.5)
    assert is_interior(mesh, mesh.boundary("cut")).all()
    assert not is_interior(mesh, mesh.boundary("all")).any()
    assert sorted(facet_cells(mesh, mesh.boundary("all"))) == [0, 0, 1, 1]
    assert cell_centres(mesh) == pytest.approx(np.array([[2, 1], [1, 2]]) / 3)
    with pytest.raises(sg.MeshError, match=r"Did you mean 'cut'\? Known: cut, all"):
        mesh.boundary("cat")
    with pytest.raises(AttributeError):
        mesh.shape = "quad"
    with pytest.raises(ValueError, match="read-only"):
        mesh.region(3)[0] = 0


def test_pieces_join_through_facets_and_not_through_vertices():
    points = np.vstack([SQUARE, [[2, 1], [2, 2]], SQUARE + 5])
    mesh = sg.Mesh(points, [[0, 1, 2], [6, 7, 8], [4, 5, 2], [0, 2, 3]])
    assert connected_pieces(mesh).tolist() == [0, 1, 2, 0]


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_arrays_round_trip(shape, curved):
    mesh = irregular(shape, 2, curved=curved)
    metadata, arrays = mesh_to_arrays(mesh)
    copy = mesh_from_arrays(json.loads(json.dumps(metadata)), arrays)
    assert all(array.dtype.kind in "if" for array in arrays.values())
    for name in ("left", "cut", "all"):
        first, second = (Space(m, 2).sample_facets(m.boundary(name), 3) for m in (mesh, copy))
        assert np.array_equal(first.points, second.points)
        assert np.array_equal(first.dofs, second.dofs)
    assert np.array_equal(copy.region("near"), mesh.region("near"))


def test_rows_that_overflow_one_key():
    rows = np.random.default_rng(1).integers(0, 3, (200, 4)) * (2**30 - 1)
    assert np.array_equal(
        number_rows(rows), np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    )
