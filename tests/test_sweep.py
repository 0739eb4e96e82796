"""A quick part of benchmarks/sweep.py."""

import dataclasses

import numpy as np
import pytest
from scipy import special
from support import benchmark

import sgfem as sg

sweep, runs = benchmark("sweep"), benchmark("ordinary.runs")
QUICK = {
    sweep.PLAIN: (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 13),
    sweep.MIXED: (7, 16, 24, 27, 28, 32, 102),
}


@pytest.mark.parametrize(
    ("kinds", "share"), [(sweep.PLAIN, 0.9), (sweep.MIXED, 0.8)], ids=["plain", "mixed"]
)
def test_seeded_problems_converge_to_their_accuracy_and_state_their_errors(kinds, share):
    done = {number: sweep.run(sweep.ordinary(number, 0, kinds), 1e-2) for number in QUICK[kinds]}
    for number, run in done.items():
        assert run.outcome == runs.RIGHT, (number, run)
        assert "std" in [one.what for one in run.figures if one.named]
    # Below 1e-6 the solver's tolerance sets the stated error, and a sampling error is a matter
    # of chance. The whole sweep counts those too, but so few problems cannot average them out.
    figures = [one for run in done.values() for one in run.figures if one.what in ("mean", "std")]
    honest = [one.honest for one in figures if one.clear and one.error > 1e-6 * one.scale]
    assert len(honest) > 3 * len(done)
    assert sum(honest) >= share * len(honest)


def test_the_spectral_elements_resolve_a_skin_of_a_millionth():
    spectral, depth = benchmark("ordinary.spectral"), 1e-6
    rod = spectral.Rod(
        spectral.graded([0, 1], [0], depth / 12),
        order=6,
        start=0,
        stretch=np.ones((1, 1, 1)),
        power=0,
        data=lambda x, u: {"k": 1, "m": 1, "v": 0, "c": 0, "f": 0},
        ends=lambda u, t: {0: ("value", 1), -1: ("value", 0)},
        cut=None,
    )
    u = rod.evolve(np.array([[0, depth**2]]), 1e-8, 1)[-1]
    assert rod.at(u, depth) == pytest.approx(special.erfc(0.5), rel=1e-5)
    assert rod.inflow(u, depth**2, 0) == pytest.approx(1 / np.sqrt(np.pi) / depth, rel=1e-5)


def test_each_outcome_is_told_apart(monkeypatch):
    case = sweep.ordinary(1, 0, sweep.PLAIN)
    truths = {key: truth._replace(value=1.1 * truth.value) for key, truth in case.truths.items()}
    assert sweep.run(dataclasses.replace(case, truths=truths), 1e-2).outcome == runs.WRONG
    tables = case.tables | {"equation": {"coefficient": -1}}
    assert sweep.run(dataclasses.replace(case, tables=tables), 1e-2).outcome == runs.REFUSED
    monkeypatch.setattr(sg, "solve", lambda *_, **__: 1 / 0)
    assert sweep.run(case, 1e-2).outcome == runs.CRASHED
    monkeypatch.setattr(sg, "solve", lambda *_, **__: any(x < 0 for x in range(10**9)))
    assert sweep.run(case, 1e-2, seconds=0.05).outcome == runs.UNFINISHED


def test_a_sweep_goes_on_from_its_results_file(tmp_path, capsys, monkeypatch):
    settings = {"kinds": sweep.PLAIN, "results": tmp_path / "runs.jsonl", "each": True}
    sweep.sweep([1], **settings)
    first = capsys.readouterr().out
    monkeypatch.delattr(sweep, "run")
    sweep.sweep([1], **settings)
    assert capsys.readouterr().out == first
