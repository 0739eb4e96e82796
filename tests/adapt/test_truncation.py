import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import sgfem as sg
from sgfem.adapt.truncation import effect as truncation
from sgfem.solution.presentation.answers import answer_rows, caveats
from sgfem.solution.presentation.sentences import answers

SIDES = {"left": sg.Value(1), "right": sg.Value(0)}


def solved(field, degree=3, **given):
    """The solution, and its warnings."""
    stated = {"random": {"g": field}, "coefficient": "exp(g)", "chaos": sg.Chaos(degree=degree)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = sg.solve(sg.Problem(**stated | given))
    return solution, " ".join(str(each.message) for each in caught)


def effect_on(solution, table, name):
    return SimpleNamespace(**solution.summary()[table][name]["truncation"])


def exact_paths(length, std, count=20_000, steps=400):
    """Of the exponential covariance on (0, 1), by its Markov property."""
    random, link = np.random.default_rng(1), np.exp(-1 / (steps * length))
    paths = std * random.standard_normal((steps, count))
    for step in range(1, steps):
        paths[step] = link * paths[step - 1] + np.sqrt(1 - link**2) * paths[step]
    return (np.arange(steps) + 0.5) / steps, paths


@pytest.mark.parametrize(("length", "cells"), [(0.1, 20), (0.02, 6)])
def test_the_effect_leads_to_the_statistics_of_the_whole_field(length, cells):
    field = sg.RandomField("exponential", length=length, std=0.8, terms=4)
    solution, warned = solved(field, mesh=sg.interval(0, 1, cells), load=10, probes=[0.5])
    x, paths = exact_paths(length, 0.8)
    resistances = np.exp(-paths) / len(x)
    divide = x @ resistances / resistances.sum(axis=0)
    exact = 10 * np.sum(((divide - x[:, None]) * resistances)[x < 0.5], axis=0)
    probe, effect = solution.at(0.5), effect_on(solution, "probes", 0)
    assert effect.mean_noise < effect.mean / 4
    assert effect.mean == pytest.approx(exact.mean() - probe.mean(), abs=3 * effect.mean_noise)
    assert effect.std == pytest.approx(exact.std() - probe.std(), abs=3 * effect.std_noise)
    assert "field.g keeps" in warned
    assert "probe 1" in warned


@pytest.mark.parametrize(("shape", "order"), [("quad", 2), ("triangle", 1)])
def test_a_fine_field_in_the_plane_conducts_as_its_geometric_mean(shape, order):
    """Matheron's result."""
    field = sg.RandomField("gaussian", length=0.1, std=0.6, terms=6)
    mesh = sg.rectangle([0, 0], [1, 1], 8, shape)
    solution, _ = solved(field, degree=2, mesh=mesh, order=order, boundary=SIDES)
    effect = effect_on(solution, "fluxes", "left")
    assert solution.flux("left").mean() + effect.mean == pytest.approx(1, abs=0.02)
    assert not any(vars(effect_on(solution, "fluxes", "all")).values())


def test_a_field_in_the_load_adds_variance_and_leaves_the_mean():
    field = sg.RandomField("exponential", length=0.1, terms=1)
    given = {"coefficient": 1, "load": "1 + g", "boundary": {"left": sg.Value(0)}}
    solution, _ = solved(field, mesh=sg.interval(0, 1, 20), **given)
    effect, whole = effect_on(solution, "fluxes", "left"), np.sqrt(0.2 - 0.02 * (1 - np.exp(-10)))
    assert effect.mean == 0
    assert effect.std == pytest.approx(
        whole - solution.flux("left").std(), abs=3 * effect.std_noise
    )


def test_nothing_is_solved_where_nearly_all_variance_is_kept_or_the_field_is_unused(monkeypatch):
    monkeypatch.delattr(truncation, "WholeFields")
    smooth = sg.RandomField("gaussian", length=1, std=0.3, terms=4)
    rough, mesh = sg.RandomField("exponential", length=0.1, terms=1), sg.interval(0, 1, 4)
    assert solved(smooth, mesh=mesh, load=1)[1] == ""
    assert solved(rough, mesh=mesh, load=1, coefficient=1)[1] == ""
    unestimated = solved(rough, mesh=mesh, load=1, estimate=False)[0].summary()
    assert "truncated modes of the field g is unknown" in " ".join(caveats(unestimated, 5))


def test_a_small_effect_is_reported_without_a_warning():
    field = sg.RandomField("exponential", length=1, std=0.2, terms=6)
    solution, warned = solved(field, degree=2, mesh=sg.interval(0, 1, 16), load=1, probes=[0.5])
    assert 0 < effect_on(solution, "probes", 0).mean < 1e-3 * 0.125
    assert not warned


def test_a_coefficient_that_the_whole_field_makes_negative_is_named():
    field = sg.RandomField("exponential", length=0.02, std=0.9, terms=1, distribution="uniform")
    solution, warned = solved(field, mesh=sg.interval(0, 1, 8), load=1, coefficient="1 + g")
    assert not solution.record.truncation
    assert "could not be estimated: equation.coefficient" in warned


def test_an_adaptive_run_reports_the_effect_beside_a_quantity_and_saves_it(tmp_path):
    """On a short field the rod conducts as its harmonic mean, exp(-std^2 / 2)."""
    field = sg.RandomField("gaussian", length=0.005, std=0.5, terms=2)
    quantities = {"flow": sg.Quantity(flux="left"), "double": sg.Quantity(formula="2 * flow")}
    given = {"boundary": SIDES, "quantities": quantities, "chaos": sg.Adapt()}
    solution, warned = solved(field, mesh=sg.interval(0, 1, 8), **given)
    whole = solution.quantity("double").mean() + effect_on(solution, "quantities", "double").mean
    assert whole == pytest.approx(2 * np.exp(-0.125), rel=0.01)
    assert "beyond the accuracy of 0.01" in warned
    assert answer_rows(solution.summary(), 5)[2][0].strip() == "truncated modes would add"
    assert "that was left out would add" in answers(solution.summary())[0]
    solution.save(tmp_path / "rod.npz")
    assert sg.load_solution(tmp_path / "rod.npz").record.truncation == solution.record.truncation


@pytest.mark.parametrize(
    ("inlet", "outlet", "power"), [("left", "right", 1), ("bottom", "top", -1)]
)
def test_thin_layers_conduct_as_their_arithmetic_mean_along_and_harmonic_mean_across(
    inlet, outlet, power
):
    field = sg.RandomField("separable-exponential", length=[1000, 0.05], std=0.7, terms=4)
    sides = {inlet: sg.Value(1), outlet: sg.Value(0)}
    solution, _ = solved(field, mesh=sg.rectangle([0, 0], [1, 1], 6), boundary=sides)
    exact = np.exp(power * exact_paths(0.05, 0.7)[1]).mean(axis=0) ** power
    change = exact.mean() - solution.flux(inlet).mean()
    assert abs(change) > 0.1
    assert effect_on(solution, "fluxes", inlet).mean == pytest.approx(change, rel=0.1)


def test_a_field_on_a_boundary_adds_the_variance_that_it_has_there():
    """The inflow is the integral of the field along one side."""
    field, sides = sg.RandomField("exponential", length=0.2, terms=6), {"left": sg.Value(0)}
    solution, _ = solved(
        field,
        1,
        mesh=sg.rectangle([0, 0], [1, 1], 6),
        coefficient=1,
        boundary=sides | {"right": sg.Flux("g")},
    )
    change = np.sqrt(0.4 - 0.08 * (1 - np.exp(-5))) - solution.flux("left").std()
    effect = effect_on(solution, "fluxes", "left")
    assert abs(effect.std - change) < 2 * effect.std_noise < change
