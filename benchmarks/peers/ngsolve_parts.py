"""NGSolve on the steady problems of parts/: the yardstick for speed, and the reference values.

Usage: ngsolve_parts.py PROBLEM.toml one | study [ORDER] | reference ORDER

  one        One solve at the median inputs: order 2, assembly and sparse Cholesky, on one thread.
  study      What an analyst would do: a quadratic fit to twice as many solves as it has terms,
             each by conjugate gradients with that one factorization. It states no error.
  reference  Statistics at a higher order, from 2^15 Sobol points on a reduced basis of solves.
"""

import itertools
import json
import resource
import sys
import time
import tomllib
from pathlib import Path

import gmsh
import ngsolve as ng
import numpy as np
from netgen import meshing
from scipy import spatial, stats

VOLUME = {"bonus_intorder": 4}  # The default rule is too soft on curved cells.
# For each dimension: Gmsh's type of second-order cell, Netgen's class, and its order of nodes.
CELLS = {
    3: (11, meshing.Element3D, [0, 1, 2, 3, 4, 6, 7, 5, 9, 8]),
    2: (9, meshing.Element2D, [0, 1, 2, 4, 5, 3]),
}


def read_mesh(path):
    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 1)
    gmsh.open(str(path))
    tags, xyz, _ = gmsh.model.mesh.getNodes()
    corners = np.isin(tags, gmsh.model.mesh.getElementsByType(11)[1].reshape(-1, 10)[:, :4])
    first = np.argsort(~corners, kind="stable")  # Netgen wants the vertices first.
    number = np.zeros(int(tags.max()) + 1, int)
    number[tags[first]] = np.arange(1, len(tags) + 1)
    mesh = meshing.Mesh(dim=3)
    mesh.AddPoints(np.ascontiguousarray(xyz.reshape(-1, 3)[first]))
    for dim, tag in gmsh.model.getPhysicalGroups():
        index = mesh.AddRegion(gmsh.model.getPhysicalName(dim, tag), dim=dim)
        kind, element, nodes = CELLS[dim]
        for entity in gmsh.model.getEntitiesForPhysicalGroup(dim, tag):
            rows = number[gmsh.model.mesh.getElementsByType(kind, entity)[1]].reshape(
                -1, len(nodes)
            )
            for row in rows:
                mesh.Add(element(index, row[nodes].tolist()))
    return ng.Mesh(mesh)


def law(distribution, mean=0, std=1, low=0, high=1):
    spread, scale = np.sqrt(np.log1p((std / (mean or 1)) ** 2)), std * np.sqrt(6) / np.pi
    return {
        "uniform": stats.uniform(low, high - low),
        "normal": stats.norm(mean, std),
        "lognormal": stats.lognorm(spread, scale=mean * np.exp(-(spread**2) / 2)),
        "gumbel": stats.gumbel_r(mean - np.euler_gamma * scale, scale),
    }[distribution]


def value(formula, names):
    return eval(str(formula).replace("^", "**"), {"pi": np.pi}, names)


class Model:
    """A problem file as sums of (formula, form), for the matrix and for the load."""

    def __init__(self, problem, mesh, order):
        self.problem, self.mesh, self.solid = problem, mesh, problem.get("elasticity")
        sides = problem["boundary"]
        if self.solid:
            held = {
                f"dirichlet{axis}": "|".join(
                    n for n, b in sides.items() if {"value", f"u{i}"} & set(b)
                )
                for i, axis in enumerate("xyz", 1)
            }
            self.space = ng.VectorH1(mesh, order=order, **held)
            (u, v), (E, nu) = self.space.TnT(), (self.solid["young"], self.solid["poisson"])
            self.shear = f"{E} / (1 + {nu})"
            self.terms = [
                (
                    self.shear,
                    ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v))),
                    ng.dx(**VOLUME),
                ),
                (f"{self.shear} * {nu} / (1 - 2 * {nu})", ng.div(u) * ng.div(v), ng.dx(**VOLUME)),
            ]
        else:
            self.space = ng.H1(mesh, order=order)
            u, v = self.space.TnT()
            self.terms = [
                (k, ng.grad(u) * ng.grad(v), ng.dx(name))
                for name, k in problem["equation"]["coefficient"].items()
            ]
        self.loads, self.u = [], ng.GridFunction(self.space)
        for name, side in sides.items():
            self.loads += [
                (t, v[i] * ng.ds(name)) for i, t in enumerate(side.get("traction", ())) if t
            ]
            if "pressure" in side:  # Seen from the cells, the normal points outward.
                outward = ng.ds(skeleton=True, definedon=mesh.Boundaries(name))
                self.loads.append((side["pressure"], -v * ng.specialcf.normal(3) * outward))
            if "flux" in side:
                self.loads.append((side["flux"], v * ng.ds(name)))
            if "transfer" in side:
                self.terms.append((side["transfer"], u * v, ng.ds(name)))
                self.loads.append((f"{side['transfer']} * {side['ambient']}", v * ng.ds(name)))

    def inputs(self, shares):
        names = {
            name: law(**table).ppf(s)
            for (name, table), s in zip(self.problem["random"].items(), shares.T)
        }
        for name, formula in self.problem.get("define", {}).items():
            names[name] = value(formula, names)
        return names, *(
            np.array([value(each[0], names) + 0 * shares[:, 0] for each in part]).T
            for part in (self.terms, self.loads)
        )

    def lattice(self, name):
        """What evaluates at a lattice of points in a part, averaged over the cells at each."""
        steps = 1 if self.space.globalorder == 2 else 3

        def points(dim, where):
            rows = [p for p in itertools.product(range(steps + 1), repeat=dim) if sum(p) <= steps]
            return self.mesh.MapToAllElements(
                ng.IntegrationRule([tuple(np.divide(p, steps)) for p in rows], [0] * len(rows)),
                where,
            )

        xyz, is_side = ng.CF((ng.x, ng.y, ng.z)), name in self.mesh.GetBoundaries()
        inside = points(3, self.mesh.Materials(".*" if is_side or name == "all" else name))
        wanted = xyz(points(2, self.mesh.Boundaries(name)) if is_side else inside)
        distance, nearest = spatial.KDTree(np.unique(wanted.round(7), axis=0)).query(xyz(inside))
        inside, (_, which, counts) = (
            inside[distance < 1e-6],
            np.unique(nearest[distance < 1e-6], return_inverse=True, return_counts=True),
        )
        return lambda f: np.stack(
            [np.bincount(which, column) / counts for column in f(inside).T], axis=-1
        )

    def output(self, at=None, average=None, maximum=None, minimum=None, flux=None, of="u", **_):
        """What is read off a solution, linearly, and what makes the quantity of such rows."""
        strain = of == "von-mises" and ng.Sym(ng.Grad(self.u))
        field = (
            self.u
            if of == "u"
            else strain - ng.Trace(strain) / 3 * ng.Id(3)
            if of == "von-mises"
            else self.u[int(of[1]) - 1]
        )
        if at:
            point = self.mesh(*np.multiply(at, 1 - 1e-9))

            def read():
                return np.reshape(field(point), (1, -1))
        elif side := average or flux:
            area = ng.Integrate(ng.CF(1) * ng.ds(side), self.mesh)

            def read():
                return np.array([[ng.Integrate(field * ng.ds(side), self.mesh) / area]])
        else:
            evaluate = self.lattice(maximum or minimum)

            def read():
                return evaluate(field)

        def finish(rows, names):
            if flux:
                condition = self.problem["boundary"][flux]
                return (
                    value(condition["transfer"], names)
                    * area
                    * (value(condition["ambient"], names) - rows[:, 0, 0])
                )
            if of == "von-mises":
                return value(self.shear, names) * np.sqrt(1.5 * (rows**2).sum(2).max(1))
            return rows[..., 0].min(1) if minimum else rows[..., 0].max(1)

        return read, finish


def statistics(problem, found, names):
    for name, table in problem["quantity"].items():
        q = found[name] = (
            value(table["formula"], names | found) if "formula" in table else found[name]
        )
        chances = [(q > t).mean() for t in table.get("above", ())] + [
            (q < t).mean() for t in table.get("below", ())
        ]
        yield name, [float(f"{figure:.6g}") for figure in (q.mean(), q.std(), *chances)]


def main(path, job, order=2):
    ng.ngsglobals.msg_level = 0
    problem = tomllib.loads(path.read_text())
    mesh, count = read_mesh(path.parent / problem["mesh"]["file"]), len(problem["random"])
    began, model = time.process_time(), Model(problem, mesh, order)
    space, u = model.space, model.u.vec

    def report(**figures):
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(
            json.dumps(
                {
                    "seconds": round(time.process_time() - began, 2),
                    "megabytes": megabytes,
                    **figures,
                }
            )
        )

    def assembled(factors):
        form = ng.BilinearForm(space, symmetric=True)
        for factor, (_, term, where) in zip(factors, model.terms):
            form += float(factor or 1e-300) * term * where  # A zero would change the pattern.
        return form.Assemble().mat

    _, (factors,), (weights,) = model.inputs(np.full((1, count), 0.5))
    matrix, loads = (
        assembled(factors),
        np.array(
            [ng.LinearForm(form).Assemble().vec.FV().NumPy().copy() for _, form in model.loads]
        ),
    )
    inverse, f = matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky"), u.CreateVector()
    f.FV().NumPy()[:] = weights @ loads
    u.data = inverse * f
    if job == "one":
        return report(unknowns=sum(space.FreeDofs()))

    def quadratics(shares):
        columns = [
            s if table["distribution"] == "uniform" else stats.norm.ppf(s)
            for s, table in zip(shares.T, problem["random"].values())
        ]
        return np.array(
            [
                a * b
                for a, b in itertools.combinations_with_replacement(
                    [np.ones(len(shares)), *columns], 2
                )
            ]
        ).T

    outputs = {
        name: model.output(**table)
        for name, table in problem["quantity"].items()
        if "formula" not in table
    }
    parts = [assembled(row) for row in np.eye(len(factors))]
    many = stats.qmc.Sobol(count, seed=2).random_base2(15)
    few = many[: (count + 1) * (count + 2) if job == "study" else 12 if model.solid else 30]
    names, factors, weights = model.inputs(few)
    solutions, readings = [], {name: [] for name in outputs}
    for row, weight in zip(factors, weights):
        matrix.AsVector().FV().NumPy()[:] = sum(
            c * part.AsVector().FV().NumPy() for c, part in zip(row, parts)
        )
        f.FV().NumPy()[:] = weight @ loads
        u.data = (
            ng.CGSolver(
                matrix, inverse, tol=1e-4 if job == "study" else 1e-6, maxiter=200, printrates=False
            )
            * f
        )
        solutions.append(u.FV().NumPy().copy())
        for name, (read, _) in outputs.items():
            readings[name].append(read())
    every, factors, weights = model.inputs(many)
    if job == "study":
        fit = quadratics(many) @ np.linalg.pinv(quadratics(few))
        found = {
            name: fit @ finish(np.array(readings[name]), names)
            for name, (_, finish) in outputs.items()
        }
        return report(solves=len(few), **dict(statistics(problem, found, every)))

    turn, sizes, basis = np.linalg.svd(np.array(solutions), full_matrices=False)
    kept = sizes > 1e-7 * sizes[0]
    turn, basis, small = turn[:, kept] / sizes[kept], basis[kept], []
    for part, column in itertools.product(parts, basis):
        u.FV().NumPy()[:] = column
        f.data = part * u
        small.append(basis @ f.FV().NumPy())
    small = np.tensordot(factors, np.reshape(small, (len(parts), len(basis), -1)), 1)
    mixtures = np.linalg.solve(small, (weights @ (loads @ basis.T))[..., None])[..., 0] @ turn.T
    found = {name: np.empty(len(many)) for name in outputs}
    for name, (_, finish) in outputs.items():
        rows = np.array(readings[name])
        sizes = (
            (rows**2).sum(2)
            if model.solid
            else rows[..., 0] * (-1 if "minimum" in problem["quantity"][name] else 1)
        )
        rows = rows[
            :, np.unique(np.argsort(-sizes, axis=1)[:, :300])
        ]  # An extreme lies among these.
        for some in np.split(np.arange(len(many)), 64):
            their = {key: each[some] if np.ndim(each) else each for key, each in every.items()}
            found[name][some] = finish(np.tensordot(mixtures[some], rows, 1), their)
    report(unknowns=sum(space.FreeDofs()), **dict(statistics(problem, found, every)))


if __name__ == "__main__":
    ng.SetNumThreads(1)
    with ng.TaskManager():
        main(Path(sys.argv[1]), sys.argv[2], *map(int, sys.argv[3:]))
