"""The answers that open a report: a card for each leading output, and a table of the others."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import varies
from sgfem.chaos.expansions.tables import BAND
from sgfem.core.arrays import Floats
from sgfem.display.figures import figure, moments, scatters
from sgfem.display.numbers import Row
from sgfem.reporting.histograms import histogram
from sgfem.reporting.pages import element, folded, headed_table, notes, summary_list, table
from sgfem.reporting.postprocessing import Postprocessed
from sgfem.solution.presentation.answers import (
    answer_rows,
    asked_for,
    caveats,
    flux_label,
    outputs,
    probability_rows,
    shares_of,
)
from sgfem.solution.presentation.sentences import answer, errors_in_words, questions
from sgfem.solution.presentation.summary import statistics
from sgfem.solution.solution_data import SolutionData

_CARDS, _ROWS = 8, 100  # the most probes, and the most fluxes, with a card and with a row
_BARS, _FAINT = 6, 1e-4  # the most causes, and the least share of one
_SAMPLES = 50_000  # in a histogram, at most


class Answer(NamedTuple):
    """An output with its entry in the summary. Only a quantity has a name."""

    label: str
    name: str | None
    entry: dict[str, Any]
    values: Expansion
    quantiles: Floats


def leading_answers(solution: SolutionData, processed: Postprocessed) -> list[Answer]:
    """All quantities and the first probes or, if there are none, the average and some fluxes."""
    summary, probes, parts = processed.summary, processed.probes, processed.parts
    quantities = dict(zip(summary["quantities"], processed.quantities))
    found = [
        Answer(label, name, entry, solution.evaluated[name].expansion, own.quantiles[0])
        for (label, entry), (name, own) in zip(outputs(summary, 0), quantities.items())
    ]
    for n, entry in enumerate(summary["probes"][:_CARDS]):
        found.append(Answer(probes.labels[n], None, entry, probes.values[n], probes.quantiles[n]))
    entries = {} if found else {parts.labels[0]: statistics(parts.values[:1])[0]}
    for name, entry in asked_for(summary)["fluxes"].items():
        if scatters(entry):
            entries[flux_label(name, entry)] = entry
    shown = [(n, label) for n, label in enumerate(parts.labels) if label in entries][:_CARDS]
    return found + [
        Answer(label, None, entries[label], parts.values[n], parts.quantiles[n])
        for n, label in shown
    ]


def _causes(summary: dict[str, Any], entry: dict[str, Any]) -> str:
    """Many variables go by their declared names, if they can."""
    grouped = len(summary["variables"]) > _BARS and len(summary["groups"]) > 1
    shares = {n: pair for n, pair in shares_of(summary, entry, grouped).items() if pair[1] > _FAINT}
    rows = []
    for name in sorted(shares, key=lambda name: -shares[name][1])[:_BARS]:
        first, total = np.clip(shares[name], 0, 1)
        bars = f'<i class="total" style="width:{total:.1%}"></i><i style="width:{first:.1%}"></i>'
        share = element("span", f"{100 * total:.0f} %" if total > 0.005 else "< 1 %")
        rows.append(f'{element("span", name)}<span class="track">{bars}</span>{share}')
    keys = element("span", "alone", "key bars s0") + element("span", "with others", "key band s0")
    return (
        f"<figure><figcaption><b>Causes</b>{keys}</figcaption>"
        f'<div class="causes">{"".join(rows)}</div></figure>'
    ) * bool(rows)


def _quantiles(entry: dict[str, Any], quantiles: Floats) -> list[str]:
    """To the digit that the samples and the errors of the moments can tell."""
    if not (scatters(entry) and np.isfinite(quantiles).all()):
        return [""] * len(quantiles)
    error = max(entry["std"] / 25, (entry["mean_error"] or 0) + (entry["std_error"] or 0))
    return [figure(value, error, 0).value for value in quantiles]


def _figures(own: Answer) -> Iterator[Row]:
    entry = own.entry
    if scatters(entry):
        yield "Scatter (std)", moments(entry)[1].value
    low, median, high = _quantiles(entry, own.quantiles)
    if median:
        yield "Median", median
        yield f"{100 * BAND[0]:g} % to {100 * BAND[-1]:g} %", f"{low} to {high}"


def _truncation(entry: dict[str, Any]) -> list[str]:
    if not any((effect := entry.get("truncation", {})).values()):
        return []
    mean, std = (figure(effect[key], effect[f"{key}_noise"], 0) for key in ("mean", "std"))
    return [
        f"The truncated modes would add {mean.value} to the mean and {std.value} to the scatter, "
        f"to within {mean.error} and {std.error}."
    ]


def _card(summary: dict[str, Any], own: Answer, count: int) -> str:
    entry = own.entry
    rows = probability_rows(summary | {"quantities": {own.name: entry}}) if own.name else []
    value = element("b", moments(entry)[0].value) + " " + element("span", entry.get("unit", ""))
    figures = [
        element("h3", own.label),
        f'<p class="mean">{"Mean " * scatters(entry)}{value}</p>',
        table(_figures(own)),
        *(
            f'<p class="chance">{element("span", f"P({event})")} {element("b", chance)}</p>'
            for event, chance, *_ in rows[1:]
        ),
    ]
    if varies(own.values):
        thresholds = (
            [each["value"] for each in entry.get(side, ())] for side in ("above", "below")
        )
        charts = histogram(own.values.sample(count), *thresholds)
        charts += _causes(summary, entry) if scatters(entry) else ""
    else:
        charts = element("div", "It does not vary, as far as the solver can tell.", "note")
    errors = notes([errors_in_words(entry), *_truncation(entry)], "note error")
    return f'<article class="card"><div>{"".join(figures)}</div>{charts}{errors}</article>'


def _rows(processed: Postprocessed, listed: dict[str, Any], answers: Sequence[Answer]) -> list[Row]:
    """The outputs of a summary that have no card, with their quantiles."""
    quantiles = {
        label: row
        for each in (processed.probes, processed.parts)
        for label, row in zip(each.labels, each.quantiles)
    }
    entries, carded = dict(outputs(listed, _ROWS)), {each.label for each in answers}
    header, *rows = answer_rows(listed, _ROWS) or [()]
    if not listed["variables"]:
        return [header, *(row for row in rows if row[0] not in carded)]
    found = [(*header[:3], *(f"{100 * level:g} %" for level in BAND), *header[3:])]
    for label, mean, std, *rest in rows:
        if label in entries and label not in carded:
            own = _quantiles(entries[label], quantiles.get(label, np.full(len(BAND), np.nan)))
            found.append((label, mean, std, *own, *rest))
    return found


def summary_section(summary: dict[str, Any], answers: Sequence[Answer]) -> str:
    """A paragraph for each question or, if the problem has none, for its first output."""
    asked = [*questions(summary)] or [(f"The {each.label}", each.entry) for each in answers[:1]]
    items = ((subject, answer(summary, "", entry)) for subject, entry in asked)
    return summary_list(items) + notes(caveats(summary, _ROWS, fluxes=False), "caveat")


def answer_section(processed: Postprocessed, answers: Sequence[Answer]) -> str:
    """The cards, and the probes that have none."""
    summary, count = processed.summary, min(processed.sample_count, _SAMPLES)
    reading = [
        "The scatter comes from the random inputs.",
        "The error of the computation says how well each figure is known.",
        "The causes are shares of the variance: Sobol indices, of first order and total.",
        f"Quantiles come from {processed.sample_count:,} seeded samples of the expansion.",
    ] * bool(summary["variables"])
    reading += ["An answer that names no time is that at the end."] * ("time" in summary)
    probes: dict[str, Any] = summary | {"quantities": {}, "fluxes": {}}
    cards = "\n".join(_card(summary, own, count) for own in answers)
    return (
        f"<h2>Answers</h2>{cards}{headed_table(_rows(processed, probes, answers))}{notes(reading)}"
    )


def other_results(processed: Postprocessed, answers: Sequence[Answer], about: str) -> str:
    """The averages and the fluxes that have no card, folded away with a sentence `about` them."""
    summary, parts = processed.summary, processed.parts
    fluxes = {flux_label(name, entry) for name, entry in summary["fluxes"].items()}
    averages = {
        label: entry | {"unit": ""}
        for label, entry in zip(parts.labels, statistics(parts.values))
        if label not in fluxes
    }
    listed = summary | {"quantities": averages, "probes": []}
    lines = ["These were not asked for, so their errors may be larger than those above.", about]
    if (more := len(summary["fluxes"]) - _ROWS) > 0:
        lines.append(f"{more:,} more fluxes are in the JSON summary.")
    rows = headed_table(_rows(processed, listed, answers))
    return rows and folded("Other results", rows + notes(lines))
