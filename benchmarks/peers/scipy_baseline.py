"""The speed baseline: stochastic Galerkin as a careful user writes it with SciPy.

One sparse product per term of the coefficient, the mean matrix as preconditioner,
conjugate gradients. It is a yardstick and a cross-check, not a design to follow.

    python scipy_baseline.py nonaffine-1d   # the problem of examples/paper-example-3.toml
    python scipy_baseline.py affine-2d      # the problem of examples/cosine-speed.toml
"""

import itertools
import json
import math
import sys
import time

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad


def total_degree(variables, degree):
    """Multi-indices as rows, the zero index first."""
    rows = np.zeros((1, 0), np.int64)
    for _ in range(variables):
        counts = degree - rows.sum(1) + 1
        last = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        rows = np.column_stack([np.repeat(rows, counts, axis=0), last])
    return rows


def moment_matrices(indices, exponents):
    """E[y^mu Phi_a Phi_b] for y uniform on [-1, 1], one matrix per row mu of exponents."""
    n = np.arange(1, indices.max() + exponents.max() + 1)
    off_diagonal = n / np.sqrt(4.0 * n * n - 1)
    jacobi = np.diag(off_diagonal, 1) + np.diag(off_diagonal, -1)
    powers = [np.linalg.matrix_power(jacobi, k) for k in range(exponents.max() + 1)]
    salt = np.random.default_rng(0).integers(1, 2**62, indices.shape[1])
    keys = indices @ salt
    order = np.argsort(keys)
    sorted_keys = keys[order]
    matrices = []
    for mu in exponents:
        support = np.flatnonzero(mu)
        parts = []
        for shift in itertools.product(*[range(-mu[m], mu[m] + 1, 2) for m in support]):
            wanted = keys + np.array(shift, np.int64) @ salt[support]
            found = np.minimum(np.searchsorted(sorted_keys, wanted), len(keys) - 1)
            rows = np.flatnonzero(sorted_keys[found] == wanted)
            columns = order[found[rows]]
            values = np.ones(len(rows))
            for m in support:
                values *= powers[mu[m]][indices[rows, m], indices[columns, m]]
            parts.append((values, rows, columns))
        values, rows, columns = map(np.concatenate, zip(*parts))
        matrices.append(sp.csr_array((values, (rows, columns)), shape=(len(keys),) * 2))
    return matrices


def solve(basis, indices, exponents, functions, tolerance=1e-10):
    """Solve -div(a grad u) = 1, u = 0 on the boundary, a = sum of function(x) y^exponent."""
    free = basis.complement_dofs(basis.get_dofs())
    points = basis.global_coordinates().value
    form = skfem.BilinearForm(lambda u, v, w: w.a * dot(grad(u), grad(v)))
    stiffness = [form.assemble(basis, a=f(points))[free][:, free] for f in functions]
    terms = list(zip(moment_matrices(indices, exponents), stiffness))
    mean = sum(g[0, 0] * a for g, a in terms).tocsc()
    factor = splu(mean, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    load = skfem.LinearForm(lambda v, _: v).assemble(basis)[free]

    u = np.zeros((len(free), len(indices)))
    residual = u.copy()
    residual[:, 0] = load
    direction = factor.solve(residual)
    rho = initial = np.vdot(residual, direction)
    iterations = 0
    while rho > tolerance**2 * initial:
        image = sum(a @ (g @ direction.T).T for g, a in terms)
        step = rho / np.vdot(direction, image)
        u += step * direction
        residual -= step * image
        smoothed = factor.solve(residual)
        previous, rho = rho, np.vdot(residual, smoothed)
        direction = smoothed + rho / previous * direction
        iterations += 1
    return {
        "indices": len(indices),
        "iterations": iterations,
        "energy_norm": math.sqrt(load @ u[:, 0]),
    }


def nonaffine_1d(variables=6, degree=9, decay=1.5, power=4):
    """a = 1 + (1 + sum of m^-decay sin(m pi x) y_m)^power on (-1, 1)."""

    def term(mu):
        m = np.arange(1, variables + 1)[:, None, None]
        multinomial = math.perm(power, mu.sum()) / math.prod(map(math.factorial, mu))
        return lambda x: (
            (not mu.any())
            + multinomial
            * np.prod((m**-decay * np.sin(m * np.pi * x[0])) ** mu[:, None, None], axis=0)
        )

    basis = skfem.Basis(skfem.MeshLine(np.linspace(-1, 1, 21)), skfem.ElementLinePp(4), intorder=17)
    exponents = total_degree(variables, power)
    return solve(basis, total_degree(variables, degree), exponents, list(map(term, exponents)))


def affine_2d(variables=10, degree=3, cells=128, decay=2, amplitude=0.547):
    """The cosine benchmark of Eigel, Gittelson, Schwab and Zander on the unit square."""

    def term(m):
        k = math.floor(-0.5 + math.sqrt(0.25 + 2 * m))
        b = m - k * (k + 1) // 2
        scale = amplitude / m**decay if m else 1
        return lambda x: scale * np.cos(2 * np.pi * b * x[0]) * np.cos(2 * np.pi * (k - b) * x[1])

    ticks = np.linspace(0, 1, cells + 1)
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(ticks, ticks), skfem.ElementQuad1(), intorder=5)
    exponents = np.eye(variables + 1, variables, -1, dtype=np.int64)
    return solve(
        basis, total_degree(variables, degree), exponents, list(map(term, range(variables + 1)))
    )


if __name__ == "__main__":
    start = time.perf_counter()
    result = {"nonaffine-1d": nonaffine_1d, "affine-2d": affine_2d}[sys.argv[1]]()
    print(json.dumps({**result, "seconds": time.perf_counter() - start}))
