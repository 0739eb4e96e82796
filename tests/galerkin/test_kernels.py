"""Each kernel against a plain NumPy version."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from support import UNIT

import sgfem as sg
from sgfem.chaos.distributions.polynomials import evaluate, gauss_rule
from sgfem.chaos.forms.form import Exponential, Product, Series, Sum
from sgfem.chaos.moments.matrices import couplings
from sgfem.core.grouping import group
from sgfem.core.threads import using_threads
from sgfem.galerkin.low_rank.block import as_block
from sgfem.galerkin.operators.expanded import ExpandedPart, MatrixStack
from sgfem.galerkin.operators.factored import CellTables, FactoredPart
from sgfem.galerkin.operators.pointwise import multiply
from sgfem.galerkin.operators.program import compile_form
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.vectors import block_vector, combine, dot

GERMS = [UNIT.germ, sg.Normal(0, 1).germ, sg.Beta(2, 5).germ]
AFFINE = Series(sg.total_degree(3, 1), np.arange(4))
CUBIC = Series(sg.IndexSet([[3, 0, 0], [0, 1, 2]]), np.array([4, 5]))
EXP = Exponential(0, np.arange(3), np.array([1, 2, 3]))
FORMS = [
    CUBIC,
    Product((AFFINE,) * 4),
    Sum((CUBIC, Product((AFFINE, Sum((CUBIC, Product((AFFINE, AFFINE)))))))),
    EXP,
    Sum((AFFINE, Product((AFFINE, EXP, CUBIC)))),
]


def random_block(random, rows, columns):
    block = block_vector(rows, columns)
    block[:, :columns] = random.standard_normal((rows, columns))
    return block


def galerkin_matrix(form, table, rows, columns):
    """E[form Phi_row Phi_column] at one point, by a tensor Gauss rule."""
    rules = [gauss_rule(germ, 24) for germ in GERMS]
    nodes = np.array(list(itertools.product(*(rule[0] for rule in rules)))).T
    weights = np.prod(list(itertools.product(*(rule[1] for rule in rules))), axis=1)
    tables = [evaluate(germ, 8, xi) for germ, xi in zip(GERMS, nodes)]

    def basis(indices):
        return np.prod([t[degrees] for t, degrees in zip(tables, indices.to_array().T)], axis=0)

    def value(form):
        if isinstance(form, Series):
            return table[form.rows] @ basis(form.terms)
        if isinstance(form, Exponential):
            return np.exp(table[form.offset] + table[form.rows] @ nodes[form.variables])
        return (np.sum if isinstance(form, Sum) else np.prod)([*map(value, form.parts)], axis=0)

    return (basis(rows) * weights * value(form)) @ basis(columns).T


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (sg.total_degree(3, 3), None),
        (sg.IndexSet([[2, 1, 0], [0, 0, 0], [0, 3, 2], [1, 1, 1]]), None),
        (sg.tensor_product(3, 2), sg.total_degree(3, 0)),
    ],
)
def test_programs_give_the_galerkin_projection(form, rows, columns):
    random, columns = np.random.default_rng(0), columns or rows
    table, u = random.uniform(-0.6, 0.6, (6, 9)), random.standard_normal((9, len(columns)))
    found = multiply(compile_form(form, rows, columns, GERMS), table, u)
    for point in (0, 8):
        expected = galerkin_matrix(form, table[:, point], rows, columns) @ u[point]
        np.testing.assert_allclose(found[point], expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("threads", [1, 3])
def test_factored_part(threads):
    random, indices, form = np.random.default_rng(1), sg.total_degree(3, 4), FORMS[1]
    dofs = np.array([random.permutation(30)[:3] for _ in range(90)], np.int32)
    shapes = np.zeros((90, 16, 3))
    shapes[:, :10] = random.standard_normal((90, 10, 3))
    table = np.tile(random.standard_normal((4, 1, 5)), (1, 90, 1))
    tiled = np.ascontiguousarray(shapes.reshape(90, 2, 8, 3).transpose(0, 1, 3, 2))
    part = FactoredPart(
        CellTables(dofs, tiled, table, 2), compile_form(form, indices, indices, GERMS)
    )
    u, out, expected = random_block(random, 30, 35), block_vector(30, 35), np.zeros((30, 35))
    with using_threads(threads):
        part.add(u, out)
    for point in range(5):
        matrix = galerkin_matrix(form, table[:, 0, point], indices, indices)
        for own, b in zip(dofs, shapes[:, 2 * point : 2 * point + 2]):
            expected[own] += b.T @ b @ u[own, :35] @ matrix
    np.testing.assert_allclose(out[:, :35], expected, atol=1e-12 * np.abs(expected).max())
    assert not out[:, 35:].any()


@pytest.mark.parametrize("seed", range(4))
def test_expanded_part(seed):
    random = np.random.default_rng(seed)
    indices, terms = sg.total_degree(3, seed + 1), sg.total_degree(3, 3 - seed)
    pattern, size = (
        sp.random_array((200, 200), density=0.02, format="csr", rng=random),
        len(indices),
    )
    values = random.standard_normal((pattern.nnz, len(terms)))
    stack = MatrixStack(pattern.indptr.astype(np.int64), pattern.indices, values)
    u, out = random_block(random, 200, size), block_vector(200, size)
    ExpandedPart(stack, couplings(indices, indices, terms.sparse, GERMS), size).add(u, out)
    moments = sg.triple_products(indices, terms, [UNIT, sg.Normal(0, 1), sg.Beta(2, 5)])
    units = np.eye(len(terms))
    expected = sum(stack.weighted(e) @ u[:, :size] @ g for e, g in zip(units, moments))
    np.testing.assert_allclose(out[:, :size], expected, atol=1e-11)


def laplacian(side):
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


@pytest.mark.parametrize("columns", [1, 16, 21])
def test_direct_solve(columns):
    matrix, fixed = laplacian(12), np.arange(144) % 7 == 0
    r, out = random_block(np.random.default_rng(2), 144, columns), block_vector(144, columns) + 1
    MeanPreconditioner(matrix, fixed).apply(r, out)
    expected = np.linalg.solve(matrix.toarray()[~fixed][:, ~fixed], r[~fixed])
    np.testing.assert_allclose(out[~fixed], expected, atol=1e-12)
    assert not out[fixed].any()


@pytest.mark.parametrize("seed", range(20))
def test_direct_solve_where_entries_of_the_factor_cancel(seed):
    random = np.random.default_rng(seed)
    lower = np.eye(12) + np.tril(
        random.integers(-1, 2, (12, 12)) * (random.random((12, 12)) < 0.4), -1
    )
    stored = sp.csr_array(np.ones((12, 12)))  # so that zeros are entries too
    stored.data[:] = (lower @ lower.T).ravel()
    r, out = random_block(random, 12, 1), block_vector(12, 1)
    MeanPreconditioner(stored, np.zeros(12, bool)).apply(r, out)
    np.testing.assert_allclose(stored @ out, r, atol=1e-10)


def test_vector_operations():
    random = np.random.default_rng(4)
    x, y = random_block(random, 20_000, 29), random_block(random, 20_000, 29)
    expected = 2 * x - 3 * y
    assert dot(x, y) == pytest.approx((x * y).sum())
    combine(2.0, x, -3.0, y)
    np.testing.assert_allclose(as_block(y).packed(29), expected[:, :29], atol=1e-14)


def test_group():
    labels = np.random.default_rng(5).integers(0, 9, 100)
    order, starts = group(labels, 11)
    assert order.tolist() == np.argsort(labels, kind="stable").tolist()
    assert starts.tolist() == np.searchsorted(labels[order], np.arange(12)).tolist()
