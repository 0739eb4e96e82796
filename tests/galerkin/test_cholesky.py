"""The sparse Cholesky factorization, against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse as sp

import sgfem as sg
from sgfem.core.simd import aligned_zeros
from sgfem.core.threads import using_threads
from sgfem.galerkin.cholesky import factor, fronts
from sgfem.galerkin.cholesky.factor import Cholesky, SingularError, analyze
from sgfem.galerkin.cholesky.graph import contracted
from sgfem.galerkin.cholesky.ordering import Corners
from sgfem.galerkin.cholesky.tree import elimination_tree
from sgfem.space.space import Space


def random_matrix(random, size, per_row):
    """Positive definite, and in several pieces if it has few entries per row."""
    half = sp.random_array((size, size), density=min(per_row / size, 1), rng=random)
    both = half + half.T
    return sp.csr_array(sp.diags_array(both.sum(axis=1) + 0.1) - both)


def on_cells(cells):
    """A positive definite matrix that couples the unknowns of each cell."""
    rows = np.repeat(np.arange(len(cells)), cells.shape[1])
    incidence = sp.csr_array((np.ones(cells.size), (rows, cells.ravel())))
    return sp.csr_array(incidence.T @ incidence + sp.eye_array(incidence.shape[1]))


def graph_of(matrix):
    vertices = np.arange(matrix.shape[0], dtype=np.int32)
    return contracted(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), vertices)


@pytest.mark.parametrize("seed", range(40))
def test_solves_agree_with_dense_ones(seed):
    random = np.random.default_rng(seed)
    size = [1, 2, 5, 23, 150][seed % 5]
    matrix = random_matrix(random, size, random.choice([0, 0.5, 2, 8]))
    free = random.random(size) < 0.8
    free[0] = True
    loads = random.standard_normal((size, random.choice([1, 9, 50, 110])))
    found = Cholesky(matrix, analyze(matrix, ~free, 1 + seed % 3)).solve(loads)
    expected = np.linalg.solve(matrix.toarray()[free][:, free], loads[free])
    np.testing.assert_allclose(found[free], expected, atol=1e-10)
    assert not found[~free].any()


@pytest.mark.parametrize("seed", range(10))
def test_the_predicted_entries_are_those_of_the_dense_factor(seed):
    random = np.random.default_rng(seed)
    nodes, sizes = random_matrix(random, 40, 1.5), random.integers(1, 4, 40)
    tree = elimination_tree(graph_of(nodes), sizes, random.permutation(40))
    of_unknowns = np.repeat(tree.vertices, tree.sizes)
    linked = (nodes.toarray() != 0)[of_unknowns][:, of_unknowns]
    lower = np.linalg.cholesky(len(linked) * 2 * np.eye(len(linked)) - linked)
    assert tree.entries == np.count_nonzero(lower)


@pytest.mark.parametrize("metis", [False, True])
def test_a_solid_with_either_order(metis, monkeypatch):
    if metis:
        pytest.importorskip("pymetis")
    monkeypatch.setattr(factor, "has_metis", lambda: metis)
    monkeypatch.setattr(factor, "_latest", [])
    monkeypatch.setattr(fronts, "_STRETCH", 1e7)
    monkeypatch.setattr(fronts, "_LARGE", 3e7)
    space = Space(sg.box([0, 0, 0], [1, 1, 1], 5, "tetrahedron"), 2, 3)
    matrix = on_cells(space.cell_dofs)
    analysis = analyze(matrix, components=3)
    exact = np.random.default_rng(0).standard_normal((space.size, 70))
    with using_threads(2):
        found = Cholesky(matrix, analysis).solve(matrix @ exact)
    np.testing.assert_allclose(found, exact, atol=1e-10)
    assert analysis.entries < 0.2 * space.size**2 / 2


def test_only_corners_are_ordered():
    space = Space(sg.rectangle([0, 0], [1, 1], [6, 6]), 3)
    corners = Corners(graph_of(on_cells(space.cell_nodes)))
    assert 25 <= len(corners.graph.starts) - 1 <= 49


def test_a_dense_row_does_not_spoil_the_order():
    nodes = Space(sg.rectangle([0, 0], [1, 1], [40, 40]), 1).cell_nodes
    plain = analyze(on_cells(nodes))
    with_hub = analyze(on_cells(np.pad(nodes + 1, ((0, 0), (0, 1)))))
    assert with_hub.entries < 1.3 * plain.entries


def test_entries_without_a_mirror_image_repeated_and_out_of_order():
    values, columns = np.array([1e-30, 1.0, 1, 4, -1, 3, -1]), np.array([2, 0, 0, 1, 2, 2, 1])
    matrix = sp.csr_array((values, columns, [0, 3, 5, 7]))
    expected = np.linalg.solve(matrix.toarray(), np.ones(3))
    np.testing.assert_allclose(Cholesky(matrix).solve(np.ones(3)), expected)


def test_an_analysis_serves_new_values_but_not_a_new_pattern():
    matrix = random_matrix(np.random.default_rng(0), 60, 2)
    first = analyze(matrix)
    assert analyze(matrix + sp.eye_array(60)) is first
    assert analyze(matrix @ matrix) is not first
    assert analyze(matrix, np.arange(60) == 3) is not first


@pytest.mark.parametrize("shift", [0, -0.5, np.nan])
def test_singular_and_indefinite_matrices_are_refused(shift):
    differences = sp.diags_array([-0.3, 0.3], offsets=[0, 1], shape=(29, 30))
    with pytest.raises(SingularError):
        Cholesky(sp.csr_array(differences.T @ differences + shift * sp.eye_array(30)))


def test_a_failed_solve_leaves_nothing_behind():
    matrix = random_matrix(np.random.default_rng(1), 7, 7)
    cholesky, spoiled = Cholesky(matrix), aligned_zeros(7, 8) + np.nan
    cholesky.apply(spoiled, spoiled)
    np.testing.assert_allclose(matrix @ cholesky.solve(np.ones(7)), 1)
