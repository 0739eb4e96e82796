"""Readings in, and results, warnings and refusals out."""

import csv
import json

import meshio
import numpy as np
import pytest
from support import example, rod, run

import sgfem as sg

FEW = {"samples": 500, "threads": 1}
FIN = """
[mesh]
interval = [0, 0.1]
cells = 8
[random]
k = { distribution = "lognormal", mean = 180, std = 30 }
h = { distribution = "lognormal", mean = 30, std = 12 }
[equation]
coefficient = "k"
reaction = "400 * h"
[boundary]
left = { value = 80 }
[quantity.heat]
flux = "left"
[readings]
file = "fin.csv"
noise = 0.5
"""


@pytest.fixture
def fin(tmp_path):
    (tmp_path / "fin.csv").write_text("Fin 3\nX;value\n0,02;69,3\n0,05;57,2\n0,1;51,4\n")
    (tmp_path / "fin.toml").write_text(FIN)
    return tmp_path / "fin.toml"


def test_the_command_against_quadrature(fin):
    done = run("calibrate", fin, "--json", "--out", out := fin.parent / "out", "--threads", 1)
    assert done.returncode == 0 and "warning" not in done.stderr
    summary, z = json.loads(done.stdout), np.linspace(-6, 6, 801)
    assert summary == json.loads((out / "calibration.json").read_text())
    spreads = np.sqrt(np.log1p(np.square([30 / 180, 12 / 30])))
    k = 180 * np.exp(spreads[0] * z[:, None] - spreads[0] ** 2 / 2) + 0 * z
    h = 30 * np.exp(spreads[1] * z - spreads[1] ** 2 / 2) + 0 * k
    m, squares = np.sqrt(400 * h / k), z**2 + z[:, None] ** 2
    for x, value in ((0.02, 69.3), (0.05, 57.2), (0.1, 51.4)):
        squares = squares + ((80 * np.cosh(m * (0.1 - x)) / np.cosh(0.1 * m) - value) / 0.5) ** 2
    entries, weights = summary["posterior"] | summary["quantities"], np.exp(-squares / 2)
    for name, values in {"k": k, "h": h, "heat": 80 * k * m * np.tanh(0.1 * m)}.items():
        mean = np.average(values, weights=weights)
        std = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        assert abs(entries[name]["mean"] - mean) < 2 * entries[name]["mean_error"] < 0.1 * std
        assert entries[name]["std"] == pytest.approx(std, rel=0.02)
    assert (summary["prior"]["h"]["mean"], summary["prior"]["h"]["std"]) == pytest.approx((30, 12))
    samples = np.genfromtxt(out / "posterior.csv", delimiter=",", names=True)
    assert samples["heat"].mean() == pytest.approx(entries["heat"]["mean"])
    with (out / "misfits.csv").open() as file:
        assert [row["value"] for row in csv.DictReader(file)] == ["69.3", "57.2", "51.4"]
    page = (out / "calibration.html").read_text()
    assert "Prior mean" in page and "Posterior mean" in page and page.count("<svg") == 4
    assert "Before the readings it was" in page and "±" not in page.split("<h2>Readings")[0]


def test_a_solve_leaves_the_readings_aside(fin):
    summary = sg.solve(sg.load_problem(fin)).summary()
    assert list(summary["quantities"]) == ["heat"] and summary["converged"]


def along(values, **changes):
    """Readings of u = x (1 - x) / (2 k), as multiples of that for k = 2."""
    x = np.linspace(0.1, 0.9, len(values))
    measured = sg.Measurements(x, np.multiply(values, x * (1 - x) / 4), 0.002)
    return rod(**{"readings": sg.Readings(measured)} | changes)


def test_a_seed_gives_the_same_samples_and_the_prior_has_no_readings(tmp_path):
    first, again, other = (sg.calibrate(along([1, 1]), seed=seed, **FEW) for seed in (1, 1, 2))
    assert np.array_equal(first.samples, again.samples)
    assert not np.array_equal(first.samples[:100], other.samples[:100])
    first.prior.save(tmp_path / "prior.npz")
    assert sg.load_solution(tmp_path / "prior.npz").summary()["quantities"] == {}


def test_a_faulty_sensor_is_named():
    with pytest.warns(sg.AccuracyWarning, match=r"reading 3 \(u at \(0.3\)\) by \+6.8"):
        summary = sg.calibrate(along([1, 1, 1.3, 1, 1, 1, 1, 1, 1]), **FEW).summary()
    assert [each["explained"] for each in summary["readings"]] == [n != 2 for n in range(9)]


def test_an_expansion_that_stays_wrong_is_not_called_converged():
    with pytest.warns(sg.AccuracyWarning) as caught:
        result = sg.calibrate(along([1.5] * 9, chaos=sg.Chaos(degree=1)), max_solves=0, **FEW)
    assert not result.converged and "still not accurate" in str(caught[0].message)


def test_a_field_against_kriging(tmp_path):
    """u = g where the reaction outweighs the diffusion, so readings of u are readings of g."""
    x, values, points = np.array([0.25, 0.5]), np.array([1.0, -0.5]), np.linspace(0, 1, 5)
    problem = rod(
        mesh=sg.interval(0, 1, 32),
        random={"g": sg.RandomField("gaussian", length=0.5, terms=7)},
        coefficient=1e-9,
        reaction=1,
        load="g",
        boundary={"left": sg.Flux(0)},
        chaos=sg.Chaos(degree=1),
        readings=sg.Readings(sg.Measurements(x, values), noise=0.2),
    )
    result = sg.calibrate(problem, samples=4000, threads=1)
    covariance = result.prior.at(points).covariance()
    gain = covariance[:, 1:3] @ np.linalg.inv(covariance[1:3, 1:3] + 0.04 * np.eye(2))
    mean, std = result.field_moments("g", points)
    assert std == pytest.approx(np.sqrt(np.diag(covariance - gain @ covariance[1:3])), rel=0.05)
    assert (np.abs(mean - gain @ values) < 0.06 * std).all()
    assert result.field_moments("g", points, prior=True)[1] == pytest.approx(1, abs=0.01)
    sg.write_calibration(result, tmp_path)
    fields = meshio.read(tmp_path / "posterior.vtu").point_data
    assert fields["g_posterior_mean"][[0, -1]] == pytest.approx(mean[[0, -1]])


def test_the_aquifer_is_recovered():
    """The truth is that of examples/aquifer_readings.py."""
    read = {"inflow": sg.Quantity(flux="left")}  # The example's probability would cost more solves.
    problem = example("aquifer", chaos=sg.Chaos(degree=2), estimate=False, quantities=read)
    result = sg.calibrate(problem, **FEW)
    x1, x2 = (axis.ravel() for axis in np.mgrid[0:2:21j, 0:1:11j])
    gravel, silt = (
        np.exp(-(((x1 - a) / 0.5) ** 2) - ((x2 - b) / 0.45) ** 2)
        for a, b in ((0.55, 0.7), (1.35, 0.3))
    )
    truth, (mean, std) = 0.9 * gravel - silt, result.field_moments("g", np.transpose([x1, x2]))
    assert result.converged and len(result.variable_names) == 24
    assert np.linalg.norm(mean - truth) < 0.4 * np.linalg.norm(truth)
    assert (np.abs(mean - truth) < 3 * std).all() and std.mean() < 0.25


def at(points, **more):
    return sg.Readings(sg.Measurements(points, [1] * len(points), 0.1, **more))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"readings": None}, "readings: a calibration needs readings"),
        ({"random": {}, "coefficient": 1}, "random: a calibration needs a random variable"),
        ({"readings": at([0.5, 2])}, r"readings: reading 2: .*outside"),
        ({"readings": at([[0.5, 0], [0.5, 1]])}, "readings: the mesh is in 1D"),
        ({"readings": at([0.5], times=[1])}, "readings: the problem is steady"),
        (
            {
                "readings": at([0.5] * 2, times=[1, -1]),
                "capacity": 1,
                "time": sg.Time(1, initial=0),
            },
            "readings: reading 2 is before the start",
        ),
        ({"readings": sg.Readings(quantities={"q": (1, 1)})}, "quantity.q: unknown quantity"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(sg.InputError, match=message):
        sg.calibrate(along([1], **changes))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("noise = 0.5", "", "readings.noise: give the standard deviation"),
        ("noise = 0.5", "noise = 0", "readings.noise: reading 1 has a noise of 0"),
        ("noise = 0.5", "noise = -1", "readings.noise: expected a standard deviation"),
        ("noise = 0.5", "nois = 1", "Did you mean 'noise'"),
        ('file = "fin.csv"', "", "readings.file: give a file"),
        ("fin.csv", "none.csv", "readings.file: .*none.csv"),
        ("0.5\n", "0.5\nquantity.heat = { value = 1 }", "readings.quantity.heat.noise: this key"),
        ("0.5\n", "0.5\nquantity.heat = { value = 1, noise = 0 }", "quantity.heat.noise: expected"),
    ],
)
def test_mistakes_in_the_table(fin, old, new, message):
    fin.write_text(FIN.replace(old, new))
    with pytest.raises(sg.InputError, match=message):
        sg.load_problem(fin)
