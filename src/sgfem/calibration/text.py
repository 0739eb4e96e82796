"""The summary of a calibration as rows of text, with the prior beside the posterior."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sgfem.calibration.observations import describe_place
from sgfem.display.figures import (
    ERROR_HEADER,
    Figure,
    chance_in_words,
    errors_text,
    figure,
    moments,
    probability,
    to_digits,
)
from sgfem.display.numbers import Row

_CORRELATED = 0.3  # the least coefficient that is listed


def _to_std(value: float, std: float) -> str:
    """A number down to the second digit of a standard deviation, or the third if that is 1."""
    return figure(value, std / 20, 0).value if 0 < std < math.inf else to_digits(value, 5)


def _moments(own: dict[str, Any]) -> tuple[Figure, Figure]:
    return moments(own | {"noise": 0.0})


def _figures(own: dict[str, Any], prior: dict[str, Any]) -> Row:
    low, high = (_to_std(end, own["std"]) for end in own["interval"])
    before = [_to_std(prior[key], prior["std"]) for key in ("mean", "std")]
    return (*before, *(each.value for each in _moments(own)), f"{low} to {high}")


_HEADER = ("Prior mean", "Prior std", "Posterior mean", "Posterior std", "90 % interval")


def _answer(own: dict[str, Any], prior: dict[str, Any]) -> str:
    unit = f" {own.get('unit', '')}".rstrip()
    before, spread, mean, std, _ = _figures(own, prior)
    text = (
        f" is {mean}{unit}, with an uncertainty (standard deviation) of {std}{unit}. Before the "
        f"readings it was {before}{unit}, with {spread}{unit}."
    )
    for side in ("above", "below"):
        for pair in zip(own.get(side, ()), prior.get(side, ())):
            now, then = (chance_in_words(each["probability"], each["error"]) for each in pair)
            event = f"{side} {pair[0]['value']:.10g}{unit}"
            text += f" The chance that it is {event} is {now}, and was {then}."
    return text


def answers(summary: dict[str, Any], most: int) -> list[tuple[str, str]]:
    """Up to `most` quantities and as many variables, each with what follows its name."""
    found = [(n, _answer(own, own["prior"])) for n, own in [*summary["quantities"].items()][:most]]
    names = most_informed(summary, most)
    return found + [(n, _answer(summary["posterior"][n], summary["prior"][n])) for n in names]


def most_informed(summary: dict[str, Any], most: int) -> list[str]:
    """The variables that the readings have changed most, in their own order."""

    def change(name: str) -> float:
        prior, own = summary["prior"][name], summary["posterior"][name]
        return math.hypot(own["mean"] - prior["mean"], own["std"] - prior["std"]) / (
            prior["std"] or 1
        )

    chosen = {*sorted(summary["variables"], key=change, reverse=True)[:most]}
    return [name for name in summary["variables"] if name in chosen]


def variable_rows(summary: dict[str, Any], most: int) -> list[Row]:
    """A header, and up to `most` variables."""
    rows: list[Row] = [("", *_HEADER, "Most likely", ERROR_HEADER)]
    for name in most_informed(summary, most):
        own = summary["posterior"][name]
        likely = _to_std(own["most_likely"], own["std"])
        figures = _figures(own, summary["prior"][name])
        rows.append((name, *figures, likely, errors_text(*_moments(own))))
    return rows


def output_rows(summary: dict[str, Any], most: int) -> list[Row]:
    """A header, the quantities, and up to `most` probes."""
    named = [
        (f"{n} [{e['unit']}]" if e["unit"] else n, e) for n, e in summary["quantities"].items()
    ]
    named += [(describe_place({"of": "u"} | entry), entry) for entry in summary["probes"][:most]]
    rows = [(label, *_figures(e, e["prior"]), errors_text(*_moments(e))) for label, e in named]
    return [("", *_HEADER, ERROR_HEADER), *rows] if rows else []


def chance_rows(summary: dict[str, Any]) -> list[Row]:
    """A header, and each probability that was asked for."""
    rows: list[Row] = []
    for name, entry in summary["quantities"].items():
        for side, sign in (("above", ">"), ("below", "<")):
            for pair in zip(entry["prior"][side], entry[side]):
                label = f"{name} {sign} {pair[0]['value']:g} {entry['unit']}".rstrip()
                before, after = (probability(e["probability"], e["error"]) for e in pair)
                rows.append((label, before.value, *after))
    return [("Probability", "Prior", "Posterior", ERROR_HEADER), *rows] if rows else []


def correlation_rows(summary: dict[str, Any], most: int) -> list[Row]:
    """A header, and the pairs of variables with the strongest posterior correlation."""
    upper, names = np.triu(summary["correlation"], 1), summary["variables"]
    pairs = zip(*np.unravel_index(np.argsort(-np.abs(upper), axis=None)[:most], upper.shape))
    rows = [
        (f"{names[a]} with {names[b]}", f"{upper[a, b]:+.3f}")
        for a, b in pairs
        if abs(upper[a, b]) >= _CORRELATED
    ]
    return [("", "Posterior correlation"), *rows] if rows else []


def reading_rows(summary: dict[str, Any], most: int) -> list[Row]:
    """A header, and up to `most` readings: those with the largest misfits, in their own order."""
    readings = summary["readings"]
    rows: list[Row] = [
        ("Reading", "Value", "Noise", "Prior mean", "Posterior mean", "Misfit / noise")
    ]
    for n in sorted(sorted(range(len(readings)), key=lambda n: -abs(readings[n]["misfit"]))[:most]):
        each = readings[n]
        means = (_to_std(each[key]["mean"], each["noise"]) for key in ("prior", "posterior"))
        misfit = f"{each['misfit']:+.2f}" + ("" if each["explained"] else ", not explained")
        label = f"{n + 1}: {describe_place(each)}"
        rows.append((label, f"{each['value']:.8g}", f"{each['noise']:g}", *means, misfit))
    return rows


def notes(summary: dict[str, Any], most: int) -> Iterator[str]:
    """What the rows leave out, and the remarks."""
    for kind in ("variables", "probes", "readings"):
        if (more := len(summary[kind]) - most) > 0:
            yield f"{more:,} more {kind} are in the JSON summary."
    yield from summary["remarks"]


def method_rows(summary: dict[str, Any]) -> list[Row]:
    """How the posterior was found."""
    check = summary["verification"]
    expansion = f"{summary['indices']:,} polynomials"
    if check["fitted"]:
        expansion += f", improved near the posterior by {check['fitted']:,} ordinary solves"
    if check["refinements"]:
        expansion += " on a finer mesh"
    shifts = f"ordinary solves shift the posterior by at most {check['shift']:.1g} std"
    if check["mesh_shift"] is not None:
        shifts += f", a finer mesh by {check['mesh_shift']:.1g}"
    sizes = f"{summary['samples']:,}, with an effective size of {summary['effective_samples']:,}"
    return [
        ("Misfit", f"{summary['misfit']:.2g} times the noise, in the root mean square"),
        ("Samples", f"{sizes}; seed {summary['seed']}"),
        ("Expansion", expansion),
        ("Verified", shifts),
        ("Cost", f"{check['solves']:,} ordinary solves, {summary['seconds']:.3g} s in all"),
    ]
