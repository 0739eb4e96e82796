"""Adaptive runs get right what users read, with default settings."""

import math

import numpy as np
import pytest
from scipy import stats
from support import gauss, reference, rod

import sgfem as sg
from sgfem import Quantity


def adaptive(**changes):
    return sg.solve(rod(**{"chaos": sg.Adapt()} | changes))


@pytest.mark.parametrize("scatter", [1e-5, 1e-3, 0.03])
@pytest.mark.parametrize("named", [{}, {"probes": [0.5]}, {"chaos": sg.Adapt(0.2)}], ids=str)
def test_a_small_scatter_is_resolved_whatever_is_named(scatter, named):
    """Between two layers in series, u is the hot value times k / (k + 1)."""
    random = {"k": sg.Uniform(1 - scatter, 1 + scatter), "t": sg.Normal(500, 100 * scatter)}
    boundary = {"left": sg.Value("t"), "right": sg.Value(0)}
    layers = "where(x < 0.5, k, 1)"
    middle = adaptive(random=random, coefficient=layers, load=0, boundary=boundary, **named).at(0.5)
    parts = np.array([125**2 / 3, 50**2])
    assert middle.std() == pytest.approx(scatter * math.sqrt(parts.sum()), rel=0.01)
    assert middle.sobol_total() == pytest.approx(parts / parts.sum(), abs=0.01)


def test_a_flux_far_below_the_energy_is_resolved():
    y, weights = gauss(40)
    m = np.sqrt(200 * (2 + y) / 2)
    leaks = -m / np.sinh(m)
    solution = adaptive(
        coefficient=1,
        reaction="100 * k",
        load=0,
        boundary={"left": sg.Value(1), "right": sg.Value(0)},
        quantities={"leak": Quantity(flux="right")},
    )
    leak, mean = solution.quantity("leak"), weights @ leaks
    assert leak.mean() == pytest.approx(mean, rel=0.01)
    assert leak.std() == pytest.approx(math.sqrt(weights @ (leaks - mean) ** 2), rel=0.01)


@pytest.mark.parametrize("spread", [0.02, 0.5])
@pytest.mark.parametrize("chance", [1e-3, 1e-6])
def test_a_small_probability_is_right_to_a_tenth(spread, chance):
    """u = exp(-g - h) / 8 in the middle is lognormal."""
    threshold = math.exp(math.sqrt(2) * spread * stats.norm.isf(chance)) / 8
    solution = adaptive(
        random=dict.fromkeys("gh", sg.Normal(0, spread)),
        coefficient="exp(g + h)",
        quantities={"middle": Quantity(at=0.5, above=[threshold])},
    )
    (found,) = solution.summary()["quantities"]["middle"]["above"]
    assert found["probability"] == pytest.approx(chance, rel=0.1)
    assert abs(found["probability"] - chance) < 1.5 * found["error"] < 0.2 * chance


def test_a_threshold_just_inside_the_range_is_not_called_impossible():
    chance = 2e-6  # that k is below 1 + 2 * chance
    middle = Quantity(at=0.5, above=[1 / (8 + 16 * chance)])
    (found,) = adaptive(quantities={"u": middle}).summary()["quantities"]["u"]["above"]
    assert found["probability"] == pytest.approx(chance, rel=0.1)


@pytest.mark.filterwarnings("error")
def test_fluxes_that_are_only_rounding_do_not_prolong_a_run():
    solution = adaptive(load=0, boundary={"all": sg.Value(300)}, probes=[0.5])
    assert len(solution.record.history) == 1


def test_slow_convergence_is_not_taken_for_a_small_error():
    """1 / k has a mean and a std of 1/2, but no third moment."""
    random, middle = {"k": sg.Gamma(3, 1)}, {"u": Quantity(at=0.5)}
    found = adaptive(random=random, load=8, quantities=middle, chaos=sg.Adapt(accuracy=0.03))
    u = found.quantity("u")
    assert abs(u.std() - 0.5) < min(u.std_error() / 0.7, 0.03)


def column(shape, **changes):
    """Case 1 of ISO 10211, in which two temperatures meet at a corner."""
    return rod(
        mesh=sg.rectangle([0, 0], [1, 2], [4, 8], shape),
        coefficient=1,
        load=0,
        boundary={"left": sg.Value(0), "bottom": sg.Value(0), "top": sg.Value("10 * k")},
        **{"chaos": sg.Adapt()} | changes,
    )


@pytest.mark.parametrize("shape", ["triangle", "quad"])
def test_infinite_energy_does_not_stop_an_answer_elsewhere(shape):
    solution = sg.solve(column(shape, probes=[[1, 1]]))
    assert solution.converged
    assert solution.mean([1, 1]) == pytest.approx(5, rel=1e-3)
    assert "differ where they meet, at (0, 2)" in solution.record.remarks[0]
    assert "default tolerance was not met" in solution.record.remarks[1]


def test_an_infinite_flux_is_not_called_converged():
    with pytest.warns(sg.AccuracyWarning, match="accuracy 0.01 was not reached.*infinite"):
        solution = sg.solve(column("triangle", quantities={"heat": Quantity(flux="top")}))
    assert not solution.converged


@pytest.mark.parametrize("shape", ["triangle", "quad"])
def test_nafems_t4_takes_few_unknowns(shape):
    """The published temperature is 18.3, and fine meshes give 18.25."""
    solution = sg.solve(
        reference(
            "nafems-t4",
            mesh=sg.rectangle([0, 0], [0.6, 1], [3, 5], shape),
            random={"k": sg.Uniform(51.9, 52.1)},
            coefficient="k",
            quantities={},
            probes=[[0.6, 0.2]],
            chaos=sg.Adapt(),
        )
    )
    assert solution.mean([0.6, 0.2]) == pytest.approx(18.25, abs=0.02)
    assert solution.record.spatial_dofs < 2000


def test_a_std_that_is_zero_by_symmetry_ends_the_run():
    """The load is odd about the probe, and the triangles are not symmetric."""
    solution = adaptive(
        mesh=sg.rectangle([0, 0], [1, 1], 3, "triangle"),
        load="sin(2 * pi * x) * exp(y)",
        quantities={"middle": Quantity(at=[0.5, 0.3])},
    )
    middle = solution.quantity("middle")
    assert solution.converged
    assert middle.std() < 3 * middle.std_error() < 1e-3 * solution.at([0.25, 0.5]).std()


def test_outputs_away_from_a_point_source_converge():
    """The series of the Green function of the square."""
    n = np.arange(1, 200) * np.pi
    terms = np.sin(0.3 * n) * np.sin(0.6 * n) * np.exp(-0.3 * n) / n
    terms *= np.expm1(-0.4 * n) * np.expm1(-n) / -np.expm1(-2 * n)
    solution = adaptive(
        mesh=sg.rectangle([0, 0], [1, 1], 3),
        load=0,
        sources={"well": sg.Source(1, [0.3, 0.2])},
        probes=[[0.6, 0.5]],
        chaos=sg.Adapt(accuracy=1e-3),
    )
    assert solution.converged
    assert solution.mean([0.6, 0.5]) == pytest.approx(terms.sum() * math.log(3) / 2, rel=1e-3)


@pytest.mark.parametrize("kind", ["regions", "boundaries"])
def test_a_start_does_not_bring_its_old_groups(kind):
    def problem(edited):
        points, cells = np.linspace(0, 1, 5), [[0, 1], [1, 2], [2, 3], [3, 4]]
        soft = [0, 1] if edited and kind == "regions" else [0]
        cold = [3] if edited and kind == "boundaries" else [4]
        mesh = sg.Mesh(points, cells, regions={"soft": soft}, boundaries={"hot": [0], "cold": cold})
        boundary = {"hot": sg.Value(1), "cold": sg.Value(0)}
        coefficient = {"soft": "k / 10", "all": "k"}
        halving = sg.Adapt(max_order=1)
        return rod(mesh=mesh, order=1, coefficient=coefficient, boundary=boundary, chaos=halving)

    old = sg.solve(problem(False))
    assert old.mesh.cell_count > 4
    assert not sg.solve(problem(False), start=old).record.remarks
    resumed, fresh = sg.solve(problem(True), start=old), sg.solve(problem(True))
    assert resumed.mean(0.5) == pytest.approx(fresh.mean(0.5), rel=1e-3)
    assert resumed.mean(0.5) != pytest.approx(old.mean(0.5), rel=0.05)
    assert "not as it was" in resumed.record.remarks[0]


def test_a_logarithm_waits_until_its_argument_is_accurate():
    """u = 1 / (8 k) in the middle, and the first expansions of that are often negative."""
    quantities = {"middle": Quantity(at=0.5), "log": Quantity(formula="log(middle)")}
    random = {"k": sg.Lognormal(median=1, log_std=0.8)}
    problem = rod(random=random, quantities=quantities, chaos=sg.Adapt(), estimate=None)
    found = sg.solve(problem).quantity("log")
    assert (found.mean(), found.std()) == pytest.approx((-math.log(8), 0.8), rel=0.01)
    quantities["log"] = Quantity(formula="log(middle - 0.1)")
    with pytest.raises(sg.InputError, match=r"quantity\.log: the result has no finite value"):
        sg.solve(problem.replace(quantities=quantities))
