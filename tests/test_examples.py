"""Every problem file in examples/ gives its known figures."""

import tomllib

import pytest
from support import EXAMPLES, ROOT, example

import sgfem as sg

EXPECTED = tomllib.loads((ROOT / "tests" / "expected.toml").read_text())


def test_no_example_is_left_out():
    assert {path.stem for path in EXAMPLES.glob("*.toml")} == set(EXPECTED)


@pytest.mark.parametrize("name", EXPECTED)
def test_example(name):
    summary = sg.solve(example(name)).summary()
    figures = summary | (summary["probes"] or [{}])[0]
    assert summary["converged"]
    for key, wanted in EXPECTED[name]["figures"].items():
        assert figures[key] == pytest.approx(wanted, rel=EXPECTED[name]["rtol"], abs=0), key
