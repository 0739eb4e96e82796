import re

import numpy as np
import pytest
from support import rod

import sgfem as sg
from sgfem.cli.printing import print_summary
from sgfem.display.figures import chance_in_words, figure, moments, probability
from sgfem.display.numbers import with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (73.42581, 0.0021, "73.426 +- 0.003"),
        (68569.56, 31, "68570 +- 40"),
        (-1.743721e-13, 9.6e-16, "(-1.74 +- 0.01)e-13"),
        (0.000807, 2e-5, "0.00081 +- 0.00002"),
        (1714664540, 1e6, "(1.715 +- 0.001)e9"),
        (0.01, 3, "0 +- 3"),
        (8, 0, "8.00000000 +- 0.00000008"),
        (0, 0, "0"),
        (73.42581, None, "73.43"),
    ],
)
def test_only_the_digits_that_hold_are_shown(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(
    ("mean", "std", "error", "texts"),
    [
        (66.9512, 3.7834, 0.024, ["66.95", "0.03", "3.78", "0.03"]),
        (-65.00000001, 3.00000002, 7e-7, ["-65", "< 0.001", "3", "< 0.001"]),
        (-20000.3, 0, 1e-9, ["-20000.3", "< 0.1", "0", "< 0.1"]),
        (1.7146e-13, 2.2e-14, 9e-16, ["1.715e-13", "9e-16", "2.20e-14", "9e-16"]),
        (293.15014, 0.0012, None, ["293.1501", "", "0.0012", ""]),
        (-20000, 30, None, ["-20000", "", "30", ""]),
        (5.0687, 0.5, None, ["5.069", "", "0.5", ""]),
        (-1, 1.7e-17, None, ["-1", "", "0", ""]),
    ],
)
def test_moments_have_the_digits_that_hold_and_tell_something(mean, std, error, texts):
    entry = {"mean": mean, "std": std, "noise": 5e-17, "mean_error": error, "std_error": error}
    assert [text for own in moments(entry) for text in own] == texts


@pytest.mark.parametrize(
    ("chance", "error", "text", "words"),
    [
        (0.1263, 0.003, "0.126", "13 %"),
        (0.000863, 0.00003, "0.00086", "1 in 1,200"),
        (3.1e-8, 2e-9, "3.1e-8", "1 in 32 million"),
        (6e-6, 0.002, "< 0.003", "less than 0.3 %"),
        (2e-8, 2.5e-7, "< 3e-7", "less than 1 in 3 million"),
        (8.998e-24, 1e-25, "< 1e-12", "less than 1 in 1 trillion"),
        (8.998e-24, None, "< 1e-6", "less than 1 in 1 million"),
        (0.012345, None, "0.012", "1.2 %"),
        (1, 0, "> 0.999999", "more than 99.9999 %"),
        (0.3, 0.9, "unknown", "unknown"),
    ],
)
def test_a_probability_claims_no_more_than_is_known(chance, error, text, words):
    assert (probability(chance, error).value, chance_in_words(chance, error)) == (text, words)


def test_a_figure_is_within_the_error_that_is_shown():
    random = np.random.default_rng(0)
    for value, share in zip(10 ** random.uniform(-20, 20, 500), 10 ** random.uniform(-7, 1, 500)):
        shown, error = figure(value, share * value, 1e-4 * value)
        assert float(error.lstrip("< ")) >= max(share * value, abs(float(shown) - value)) * 0.999


def test_the_text_covers_the_value_and_its_error():
    random = np.random.default_rng(0)
    for value, share in zip(10 ** random.uniform(-20, 20, 500), 10 ** random.uniform(-7, 1, 500)):
        body, _, power = with_error(value, share * value).replace("(", "").partition(")")
        shown, error = (float(part + power) for part in body.split(" +- "))
        assert share * value * (1 - 1e-8) <= error <= 2 * share * value
        assert abs(shown - value) <= error / 2 * (1 + 1e-6)


def test_the_terminal_leads_with_the_answers(capsys):
    quantities = {"middle": sg.Quantity(at=0.5, above=[0.1], unit="K")}
    print_summary(sg.solve(rod(quantities=quantities, chaos=sg.Adapt())).summary())
    text = capsys.readouterr().out
    said = re.match(
        r"middle is (\S+) K on average, with a scatter \(standard deviation\) of (\S+) K. "
        r"The chance that it is above 0.1 K is (\S+) %. All of the scatter comes from k.",
        " ".join(text.split()),
    )
    mean = np.log(3) / 16  # of 1 / (8 k)
    expected = mean, np.sqrt(1 / 192 - mean**2), 12.5
    assert [*map(float, said.groups())] == pytest.approx(expected, rel=0.05)
    assert "+-" not in text and "flux" not in text
    assert re.search(r"\nmiddle \[K] +\S+ +\S+ +k 100% +mean [^,]+, std .+\n", text)
    chance = next(line.split() for line in text.splitlines() if line.startswith("middle > 0.1 K"))
    assert abs(float(chance[-2]) - 0.125) <= float(chance[-1])
    print_summary(sg.solve(rod()).summary())
    assert "accuracy of these figures is unknown" in capsys.readouterr().out


def test_with_nothing_random_there_is_no_scatter_and_no_chance(capsys):
    quantities = {"middle": sg.Quantity(at=0.5, above=[0.1, 0.2])}
    print_summary(sg.solve(rod(random={}, coefficient=1, quantities=quantities)).summary())
    text = capsys.readouterr().out
    assert text.startswith("middle is 0.125. That is above 0.1. That is not above 0.2.")
    assert "Scatter" not in text and "Probability" not in text


def test_correlated_variables_are_one_cause(capsys):
    random = {"k": sg.Lognormal(1, 0.1), "f": sg.Normal(1, 0.1)}
    problem = rod(random=random, load="f", correlation={("k", "f"): 0.5}, probes=[0.5])
    print_summary(sg.solve(problem.replace(chaos=sg.Chaos(degree=2))).summary())
    text = capsys.readouterr().out
    assert "k with f 100%" in text and "k and f are correlated" in text
