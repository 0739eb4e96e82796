"""The answers that open a report: a card for each leading output, and a table of the others."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import varies
from sgfem.chaos.expansions.tables import BAND
from sgfem.core.arrays import Floats
from sgfem.display.numbers import Row, joint_names, moment_texts, with_error
from sgfem.reporting.histograms import histogram
from sgfem.reporting.pages import element, headed_table, notes, signed, table
from sgfem.reporting.postprocessing import Postprocessed
from sgfem.solution.presentation.answers import (
    answer_rows,
    caveats,
    flux_label,
    outputs,
    probability_rows,
    scatters,
)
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
    """All quantities and the first probes, or else the average. Then some fluxes that vary."""
    summary, probes, parts = processed.summary, processed.probes, processed.parts
    quantities = dict(zip(summary["quantities"], processed.quantities))
    found = [
        Answer(label, name, entry, solution.evaluated[name].expansion, own.quantiles[0])
        for (label, entry), (name, own) in zip(outputs(summary, 0), quantities.items())
    ]
    for n, entry in enumerate(summary["probes"][:_CARDS]):
        found.append(Answer(probes.labels[n], None, entry, probes.values[n], probes.quantiles[n]))
    entries = {} if found else {parts.labels[0]: statistics(parts.values[:1])[0]}
    asked = {(each.entry["mean"], each.entry["std"]) for each in found}
    for name, entry in summary["fluxes"].items():
        if scatters(entry) and (entry["mean"], entry["std"]) not in asked:
            entries[flux_label(name, entry)] = entry
    shown = [(n, label) for n, label in enumerate(parts.labels) if label in entries][:_CARDS]
    return found + [
        Answer(label, None, entries[label], parts.values[n], parts.quantiles[n])
        for n, label in shown
    ]


def _shares(summary: dict[str, Any], entry: dict[str, Any]) -> dict[str, tuple[float, float]]:
    """First-order and total indices. Many variables go by their declared names, if they can."""
    grouped = len(summary["variables"]) > _BARS and len(summary["groups"]) > 1
    grouped = grouped or not any(entry["sobol_total"])
    names, prefix = (summary["groups"], "group_") if grouped else (summary["variables"], "")
    joint = joint_names(summary["correlated"])
    pairs = zip(entry[f"{prefix}sobol_first"], entry[f"{prefix}sobol_total"])
    return {joint.get(name, name): pair for name, pair in zip(names, pairs) if None not in pair}


def _causes(summary: dict[str, Any], entry: dict[str, Any]) -> str:
    shares = {name: pair for name, pair in _shares(summary, entry).items() if pair[1] > _FAINT}
    rows = []
    for name in sorted(shares, key=lambda name: -shares[name][1])[:_BARS]:
        first, total = np.clip(shares[name], 0, 1)
        bars = f'<i class="total" style="width:{total:.1%}"></i><i style="width:{first:.1%}"></i>'
        figure = element("span", f"{100 * total:.0f} %" if total > 0.005 else "< 1 %")
        rows.append(f'{element("span", name)}<span class="track">{bars}</span>{figure}')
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
    texts = (with_error(value, error) for value in quantiles)
    values = (text.lstrip("(").split(" ")[0] + text.partition(")")[2] for text in texts)
    return [value if float(value) else "0" for value in values]


def _figures(answer: Answer) -> Iterator[Row]:
    entry = answer.entry
    yield "Standard deviation", moment_texts(entry)[1]
    low, median, high = _quantiles(entry, answer.quantiles)
    if median:
        yield "Median", median
        yield f"{100 * BAND[0]:g} % to {100 * BAND[-1]:g} %", f"{low} to {high}"


def _mean(entry: dict[str, Any]) -> str:
    """The value stands out from its error, unless the two share a power of ten."""
    text = signed(moment_texts(entry)[0])
    value, *error = [text] if "(" in text else text.split(" ", 1)
    after = element("span", " ".join([*error, entry.get("unit", "")]))
    return f'<p class="mean">Mean {element("b", value)} {after}</p>'


def _truncation(entry: dict[str, Any]) -> str:
    if not any((effect := entry.get("truncation", {})).values()):
        return ""
    mean, std = (signed(with_error(effect[key], effect[f"{key}_noise"])) for key in ("mean", "std"))
    return notes([f"The truncated modes would add {mean} to the mean, and {std} to the std."])


def _card(summary: dict[str, Any], answer: Answer, count: int) -> str:
    entry = answer.entry
    chances = probability_rows({"quantities": {answer.name: entry}})[1:] if answer.name else []
    figures = [
        element("h3", answer.label),
        _mean(entry),
        table(_figures(answer)),
        *(
            f'<p class="chance">{element("span", f"P({event})")} {element("b", signed(chance))}</p>'
            for event, chance in chances
        ),
    ]
    if varies(answer.values):
        thresholds = (
            [each["value"] for each in entry.get(side, ())] for side in ("above", "below")
        )
        charts = histogram(answer.values.sample(count), *thresholds)
        charts += _causes(summary, entry) if scatters(entry) else ""
    else:
        charts = element("div", "It does not vary, as far as the solver can tell.", "note")
    return (
        f'<article class="card"><div>{"".join(figures)}</div>{charts}{_truncation(entry)}</article>'
    )


def _other_rows(processed: Postprocessed, answers: Sequence[Answer]) -> list[Row]:
    """The probes and fluxes that have no card, and the averages."""
    summary, parts = processed.summary, processed.parts
    fluxes = {flux_label(name, entry) for name, entry in summary["fluxes"].items()}
    averages = {
        label: entry | {"unit": ""}
        for label, entry in zip(parts.labels, statistics(parts.values))
        if label not in fluxes
    }
    listed = summary | {"quantities": averages}
    quantiles = {
        label: row
        for each in (processed.probes, parts)
        for label, row in zip(each.labels, each.quantiles)
    }
    header, *rows = answer_rows(listed, _ROWS)
    entries, carded = dict(outputs(listed, _ROWS)), {each.label for each in answers}
    found = [(*header[:3], *(f"{100 * level:g} %" for level in BAND), header[3])]
    for label, mean, std, causes in rows:
        if label in entries and label not in carded:
            own = _quantiles(entries[label], quantiles.get(label, np.full(len(BAND), np.nan)))
            found.append((label, mean, std, *own, causes))
    return found


def answer_section(processed: Postprocessed, answers: Sequence[Answer], about: str) -> str:
    """With a sentence `about` the fluxes."""
    summary, count = processed.summary, min(processed.sample_count, _SAMPLES)
    reading = [
        "A figure after ± is the estimated error of the computation, and not the scatter.",
        "The causes are shares of the variance: Sobol indices, of first order and total.",
        f"Quantiles come from {processed.sample_count:,} seeded samples of the expansion.",
        about,
        *["An answer that names no time is that at the end."] * ("time" in summary),
    ]
    return "\n".join(
        [
            "<h2>Answers</h2>",
            notes(caveats(summary, _ROWS), "caveat"),
            *(_card(summary, answer, count) for answer in answers),
            headed_table(_other_rows(processed, answers)),
            notes(reading[not summary["error_sources"] :]),
        ]
    )
