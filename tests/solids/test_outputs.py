"""The outputs of a solid: their statistics, their errors, and where they have no value."""

import csv

import meshio
import numpy as np
import pytest
import scipy.integrate
import scipy.stats
from equations.manufactured import cube
from solids.bodies import bar, kolosov, kolosov_fields, quarter_ring, solid

import sgfem as sg
from sgfem.core.communicator import Communicator
from sgfem.discrete.data import Data
from sgfem.discrete.derived.recovery import recovery_of
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System

RING = {
    "mesh": quarter_ring((1, 1), (2, 2), 8, 6),
    "boundary": {"x": sg.Support(u2=0), "y": sg.Support(u1=0), "inner": sg.Pressure("p")},
    "young": "E",
    "plane": "stress",
    "random": {"E": sg.Uniform(2, 3), "p": sg.Normal(3, 0.3), "strength": sg.Normal(15, 3)},
    "quantities": {
        "peak": sg.Quantity(maximum="all", of="von-mises"),
        "margin": sg.Quantity(formula="strength - peak", below=[0]),
        "typical": sg.Quantity(average="all", of="von-mises"),
        "least": sg.Quantity(minimum="x", of="stress22"),
        "moved": sg.Quantity(average="outer", of="magnitude"),
        "held": sg.Quantity(flux="x", of="u2"),
    },
    "probes": [[0, 1]],
    "chaos": sg.Adapt(),
}


@pytest.fixture(scope="module")
def ring():
    """Lamé's ring, in which the stresses are p / 3 times 1 - 4 / r^2 and 1 + 4 / r^2."""
    return sg.solve(solid(**RING))


def test_every_kind_of_quantity_is_within_its_error(ring):
    r = np.linspace(1, 2, 2001)
    typical = scipy.integrate.simpson(r * np.sqrt(1 + 48 / r**4), x=r) / 1.5
    assert ring.converged
    for name, mean in {"peak": 7, "typical": typical, "least": 2, "held": -3}.items():
        found = ring.quantity(name)
        assert abs(found.mean() - mean) <= found.mean_error() + 1e-8 <= 0.01 * abs(mean)
        assert found.std() == pytest.approx(0.1 * abs(mean), rel=0.01)
        assert found.sobol_total() == pytest.approx([0, 1, 0], abs=1e-3)
    assert ring.quantity("moved").mean() == pytest.approx(4 * np.log(1.5), rel=0.01)
    (failure,) = ring.summary()["quantities"]["margin"]["below"]
    exact = scipy.stats.norm.cdf(-8 / np.hypot(3, 0.7))
    assert abs(failure["probability"] - exact) <= failure["error"] <= 0.1 * exact


def test_a_saved_solution_has_its_stresses_and_their_errors(ring, tmp_path):
    ring.save(tmp_path / "ring.npz")
    other = sg.load_solution(tmp_path / "ring.npz")
    own, again = (each.at([1.2, 0.7], "stress12") for each in (ring, other))
    assert (again.mean(), again.std_error()) == pytest.approx((own.mean(), own.std_error()))
    assert abs(again.mean() + 8 * 1.2 * 0.7 / 1.93**2) < again.mean_error() < 0.1
    assert other.maximum("inner", "von-mises").mean() == pytest.approx(7, rel=0.01)


def test_unknowns_and_a_compressed_solution(ring):
    assert 0 < ring.nodal().mean_error().max() < 0.01
    shorter = sg.compress(ring, 4).solution.at([1.5, 0], "stress22")
    assert shorter.std() == pytest.approx(0.1 + 0.4 / 2.25, rel=0.01)


def test_ordinary_solves_agree(ring):
    found = sg.check(solid(**RING), ring, samples=4)
    assert found.agrees()
    assert {"peak", "typical", "held", "probe 2"} <= found.scatter.keys()


def test_the_files_have_vectors_and_tensors(ring, tmp_path):
    sg.write_results(ring, tmp_path)
    grid = meshio.read(tmp_path / "solution.vtu")
    at = np.linalg.norm(grid.points - [1, 0, 0], axis=1).argmin()
    fields = {name: values[at] for name, values in grid.point_data.items()}
    assert fields["mean"] == pytest.approx([5.9 * np.log(1.5), 0, 0], rel=0.01)
    assert fields["stress_mean"] == pytest.approx([-3, 5, 0, 0, 0, 0], abs=0.1)
    assert fields["stress_std"] == pytest.approx([0.3, 0.5, 0, 0, 0, 0], abs=0.01)
    assert (fields["von_mises_mean"], fields["von_mises_std"]) == pytest.approx((7, 0.7), rel=0.02)
    assert fields["sobol_total_p"] == pytest.approx(ring.at([1, 0], "u1").sobol_total()[1])
    with open(tmp_path / "probes.csv") as file:
        assert [row["of"] for row in csv.DictReader(file)] == ["u1", "u2"]
    assert "force on x along x2" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("shape", "order"), [("triangle", 2), ("quad", 2), ("quad", 1)])
@pytest.mark.parametrize("ratio", [0.3, 0.4999])
def test_the_errors_of_stresses_hold_at_nearly_every_point(shape, order, ratio):
    solution = sg.solve(kolosov(shape, 6, ratio, order=order, estimate=True))
    points = np.random.default_rng(0).random((300, 2))
    found = solution.at(points, "stress22")
    errors = np.abs(found.mean() - kolosov_fields(points, ratio)["stress22"])
    assert np.mean(errors <= found.mean_error()) > 0.93
    assert found.mean_error().mean() < 4 * errors.mean()


def test_the_dual_load_of_a_stress_is_its_transpose():
    data = Data(bar("triangle", young="E * (1 + x)", poisson=0.49))
    system, indices = (
        System(data, Subdomain.even(data.space, Communicator())),
        sg.total_degree(1, 3),
    )
    recovery, random = recovery_of(system), np.random.default_rng(0)
    u, weights = (random.normal(size=(space.size, 4)) for space in (system.space, recovery.space))
    image = sum(v @ w for v, w in recovery.transposed(weights, np.eye(len(indices)), indices))
    assert np.vdot(weights, recovery(u, indices)) == pytest.approx(np.vdot(image, u))


def cantilever(shape="triangle", **changes):
    mesh = cube(shape, 4 if shape == "triangle" else 2)
    zeros = [0] * mesh.dimension
    boundary = {"left": sg.Value(zeros), "right": sg.Traction([0, "E", *zeros[2:]])}
    quantities = {
        "peak": sg.Quantity(maximum="all", of="von-mises"),
        "margin": sg.Quantity(formula="20 - peak"),
        "tip": sg.Quantity(average="right", of="u2"),
    }
    return solid(mesh, boundary, quantities=quantities, **changes)


@pytest.mark.parametrize(
    "changes",
    [{"chaos": sg.Adapt()}, {"estimate": True}, {}, {"shape": "hex", "estimate": True}],
    ids=["adaptive", "fixed", "without an estimate", "along an edge"],
)
def test_a_stress_at_a_singular_corner_has_no_value(changes):
    with pytest.warns(sg.AccuracyWarning, match=r"does not converge at the singular corner \(0, "):
        solution = sg.solve(cantilever(**changes))
    summary = solution.summary()
    assert not solution.converged
    assert (list(summary["quantities"]), list(summary["unbounded"])) == (
        ["tip"],
        ["peak", "margin"],
    )
    corner = [0, 0, 0.3][: solution.mesh.dimension]
    for ask in (lambda: solution.quantity("peak"), lambda: solution.at(corner, "stress11")):
        with pytest.raises(sg.MeshError, match="does not converge"):
            ask()
    assert solution.average(of="stress12").mean() == pytest.approx(2)


def test_a_corner_that_the_load_leaves_alone_has_its_stress():
    grid = cube("quad", 2)._grid
    notched = sg.Mesh(grid.points.T, grid.cells[:3])
    pressed = solid(notched, {"all": sg.Value(["x", "y"])}, poisson=0, estimate=True)
    assert sg.solve(pressed).at([0.5, 0.5], "stress11").mean() == pytest.approx(1)
    bent = pressed.replace(boundary={"all": sg.Value(["y^2", "x^3"])})
    with pytest.raises(sg.MeshError, match=r"singular corner \(0.5, 0.5\)"):
        sg.solve(bent).at([0.5, 0.5], "von-mises")


def test_a_stress_that_keeps_growing_has_no_value():
    """It is infinite at the corner of a stiff inclusion, which is no corner of the body."""
    problem = bar(
        "triangle",
        young={"inclusion": 100, "all": 1},
        regions={"inclusion": "x < 0.5 and y < 0.5"},
        quantities={"peak": sg.Quantity(maximum="all", of="von-mises")},
        chaos=sg.Adapt(),
    )
    with pytest.warns(sg.AccuracyWarning, match="peak has no value: it does not converge"):
        assert sg.solve(problem).summary()["quantities"] == {}


def test_a_stress_that_equilibrium_fixes_needs_no_further_polynomials():
    stretch = {"u": sg.Quantity(average="right", of="u1")}
    bar = sg.Problem(
        mesh=sg.rectangle([0, 0], [1, 0.1], [5, 1]),
        random={"a": sg.Normal(0, 0.3), "b": sg.Normal(0, 0.2)},
        elasticity=sg.Elasticity(
            young="3e10 * exp(a + b * cos(3 * x))", poisson=0.2, plane="stress"
        ),
        boundary={
            "left": sg.Support(u1=0),
            "bottom": sg.Support(u2=0),
            "right": sg.Traction([1e6, 0]),
        },
        quantities=stretch | {"stress": sg.Quantity(average="all", of="stress11")},
        chaos=sg.Adapt(mesh=False),
    )
    solution = sg.solve(bar)
    stress = solution.quantity("stress")
    assert solution.converged
    assert (stress.mean(), stress.std()) == pytest.approx((1e6, 0), abs=0.1)
    assert len(solution.indices) == len(sg.solve(bar.replace(quantities=stretch)).indices)


def test_a_peak_that_the_first_mesh_ranks_second_is_found():
    """A disc with a small bore and a stiff rim. The coarse cells at the bore miss its stress."""
    disc = sg.Problem(
        mesh=sg.rectangle([1, 0], [41, 5], [4, 1]),
        axisymmetric=True,
        regions={"rim": "x > 31"},
        elasticity=sg.Elasticity(young={"rim": 1.7, "all": 1}, poisson=0),
        boundary={"right": sg.Pressure(-1), "bottom": sg.Support(u2=0)},
        quantities={"peak": sg.Quantity(maximum="all", of="stress33")},
    )
    # u = a r + b / r in each ring, so the radial stress is E (a - b / r^2).
    s, e = 31.0**-2, 1.7
    rows = [[1, -1, 0, 0], [1, s, -1, -s], [1, -s, -e, e * s], [0, 0, e, -e / 41**2]]
    a, b, _, _ = np.linalg.solve(rows, [0, 0, 0, 1])
    assert sg.solve(disc).quantity("peak").mean() == pytest.approx(a + b, rel=0.01)
