"""Noise and undefined values must not look like results."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import rod

import sgfem as sg
from sgfem.reporting.answer_cards import _quantiles
from sgfem.reporting.browser.scenes import view


@pytest.fixture(scope="module")
def warming():
    return sg.solve(
        rod(
            random={"k": sg.Lognormal(1, 0.1), "f": sg.Normal(1, 0.1)},
            correlation={("k", "f"): 0.5},
            load="f",
            capacity=1,
            time=sg.Time(end=1, initial=0, steps=2),
            probes=[0.5],
            chaos=sg.Chaos(degree=1),
            estimate=False,
        )
    )


def test_correlated_inputs_share_a_curve(warming, tmp_path):
    axes = warming.plot(Figure().add_subplot(), what="sobol_total_f")
    assert axes.get_ylabel() == "Total Sobol index of k with f in u"
    assert axes.get_ylim() == pytest.approx((0, 1), abs=0.03)
    sg.write_results(warming, tmp_path)
    histories = (tmp_path / "report.html").read_text("utf-8").split("<h2>")[3]
    assert ">k with f<" in histories and ">f<" not in histories


def test_a_flux_that_only_noise_varies_has_no_quantiles(tmp_path):
    sg.write_results(sg.solve(rod(load=1, coefficient="k + x")), tmp_path)
    with (tmp_path / "quantities.csv").open() as file:
        medians = {row["quantity"]: row["quantile_0.5"] for row in csv.DictReader(file)}
    assert not medians["flux in through all"] and float(medians["flux in through left"]) < 0


def test_a_sobol_index_is_drawn_up_to_a_prescribed_boundary():
    square = sg.solve(rod(mesh=sg.rectangle([0, 0], [1, 1], 2)))
    axes = square.plot(Figure().add_subplot(), what="sobol_total_k")
    drawn = np.vstack([path.vertices for path in axes.collections[0].get_paths()])
    assert np.ptp(drawn, axis=0) == pytest.approx([1, 1])


def test_quantiles_have_no_more_digits_than_the_moments_support():
    entry = {"std": 0.022, "noise": 0, "mean_error": 0.002, "std_error": 0.007}
    assert _quantiles(entry, np.array([0.04061, 0.11184])) == ["0.041", "0.112"]


def test_a_uniform_field_has_one_colour():
    low, high = view("u", 300 + np.array([0, 1e-12, np.nan]), "mean")["limits"]
    assert low == high == pytest.approx(300)
