import csv

import numpy as np
import pytest
from support import UNIT, example, rod

import sgfem as sg

EXACT = "(1 - x^2) / 2 / (1 + (1 + y[1] + 2^-1.5 * y[2])^6)"


@pytest.mark.parametrize(
    ("number", "weights", "rate"),
    [
        (1, [1.16, 3.82], 2.27),
        (2, [2.40, 4.17, 5.37, 6.38], 2.03),
        (3, [1.52, 3.56, 4.95, 5.76, 6.4, 6.85], 1.43),
    ],
)
def test_weights_and_rates_of_the_paper(number, weights, rate):
    problem = example(f"paper-example-{number}", estimate=False)
    assert sg.estimate_weights(sg.solve(problem)) == pytest.approx(weights, rel=0.06)
    weighted = sg.solve(problem.replace(chaos=sg.Chaos(size=1000, weights=weights)))
    assert sg.decay_rate(weighted, first=1, last=100) == pytest.approx(rate, abs=0.02)


def test_an_entry_of_the_table_of_rates():
    coefficient = "1 + (1 + sum(m^-4 * sin(m*pi*x) * y[m] for m in range(1, 5)))^2"
    problem = example("paper-example-2", coefficient=coefficient, chaos=sg.Chaos(degree=14))
    assert sg.decay_rate(sg.solve(problem)) == pytest.approx(4.0, abs=0.06)


def test_a_steep_rate_needs_a_tight_solve():
    coefficient = "2 + sin(pi*x) * y[1] + 2^-8 * sin(2*pi*x) * y[2]"
    problem = example("paper-example-1", coefficient=coefficient, chaos=sg.Chaos(degree=76))
    assert sg.decay_rate(sg.solve(problem.replace(tolerance=1e-15))) == pytest.approx(
        12.5, abs=0.06
    )
    with pytest.warns(sg.AccuracyWarning, match="lower its tolerance"):
        sg.decay_rate(sg.solve(problem))


def test_weights_of_idle_even_and_linear_variables():
    random = dict.fromkeys(["idle", "even", "linear"], UNIT)
    problem = rod(
        random=random, coefficient="1 + even^2", load="1 + linear", chaos=sg.Chaos(degree=10)
    )
    idle, even, linear = sg.estimate_weights(sg.solve(problem))
    assert even == pytest.approx(2 * np.log(1 + np.sqrt(2)), rel=0.03)  # from the poles at +-i
    assert idle > 20 * even
    assert linear == even


def test_automatic_weights_beat_the_isotropic_set():
    errors = []
    for weights in (None, "auto"):
        solution = sg.solve(example("paper-example-2", chaos=sg.Chaos(size=210, weights=weights)))
        errors.append(abs(solution.energy_norm - 0.570458339369))
    ratios = np.divide(solution.record.weights, [2.40, 4.17, 5.37, 6.38])
    assert ratios == pytest.approx(ratios[0], rel=0.06)
    assert errors[1] < errors[0] / 10


def test_study_of_example_1(tmp_path):
    problem = example("paper-example-1")
    study = sg.study(problem, max_size=200, exact=EXACT, weights=[1.16, 3.82])
    errors = {name: 100 * trials[-1].mean_error for name, trials in study.trials.items()}
    assert 0.5e-4 < errors["isotropic tensor product"] < 2e-4
    assert 0.5e-7 < errors["anisotropic tensor product"] < 4e-7
    assert min(errors, key=errors.get) == "best M terms"
    assert study.recommended == "anisotropic tensor product"
    assert (
        sg.solve(problem.replace(chaos=study.chaos)).indices
        == study.trials[study.recommended][-1].indices
    )
    sg.write_study(study, tmp_path)
    with (tmp_path / "convergence.csv").open() as file:
        assert float(list(csv.DictReader(file))[-1]["mean_error"]) == pytest.approx(
            errors["best M terms"] / 100
        )
    assert len(list(tmp_path.glob("*.pdf"))) == 3


def test_a_reference_solve_gives_the_errors_of_the_exact_moments():
    exact = {
        "mean": "x * (1 - x) * log(3) / 4",
        "variance": "(x * (1 - x))^2 * (1/3 - log(3)^2 / 4) / 4",
    }
    errors = [
        [trial.variance_error for trial in study.trials["isotropic total degree"]]
        for study in (sg.study(rod(), max_size=10, exact=given) for given in (None, exact))
    ]
    assert errors[0] == pytest.approx(errors[1], rel=1e-3)


def test_compression_reports_what_it_lost():
    whole = sg.solve(example("paper-example-1"))
    kept = sg.compress(whole, 12)
    assert set(kept.solution.indices) == set(
        sg.best_terms(whole.indices, whole.coefficient_norms(), 12)
    )
    assert kept.solution.mean(0.3) == whole.mean(0.3)
    assert kept.variance_lost == pytest.approx(
        1 - kept.solution.variance(0.3) / whole.variance(0.3)
    )
    square = whole.variance(0.3) + whole.mean(0.3) ** 2
    assert kept.error**2 == pytest.approx(kept.variance_lost * whole.variance(0.3) / square)


def test_check_tells_a_right_solution_from_a_wrong_one():
    problem = example("wall")
    solution = sg.solve(problem)
    assert sg.check(problem, solution).error < 1e-8
    assert sg.check(problem.replace(load=30), solution).error > 0.1
    rough = sg.solve(rod(chaos=sg.Chaos(degree=1), estimate=True))
    assert sg.check(rod(), rough, samples=150).error == pytest.approx(
        rough.error_estimate, rel=0.15
    )
