"""Each question of a problem, answered in a few sentences."""

import re
from collections.abc import Iterator
from typing import Any

from sgfem.display.figures import chance_in_words, figure, moments, probability, scatters
from sgfem.display.numbers import point_text
from sgfem.solution.presentation.answers import probe_label, shares_of

NO_BREAK = "\N{NO-BREAK SPACE}"

_PROBES = 4  # that get sentences, where no quantity is named
_ALL, _SECOND = 0.995, 0.6  # the share of the only cause, and of the first for a second to count
_ROUGH = 0.1  # A larger relative error, or effect of truncation, is pointed out.


def _subject(name: str, entry: dict[str, Any]) -> str:
    name += " with the flow" * entry.get("with_flow", False)
    if (time := entry.get("time")) is None:
        return name
    return f"The {time} of {name}" if isinstance(time, str) else f"At t = {time:g}, {name}"


def _cause(summary: dict[str, Any], entry: dict[str, Any]) -> str:
    """A random field or a list of variables counts as one cause."""
    shares = shares_of(summary, entry, grouped=True)
    ranked = sorted(((total, name) for name, (_, total) in shares.items()), reverse=True)
    if not ranked or not ranked[0][0]:
        return ""
    (share, name), (following, other) = [*ranked, (0, "")][:2]
    if share > _ALL and following < 1 - _ALL:
        return f"All of the scatter comes from {name}."
    then = f", followed by {other} with {100 * following:.0f} %" * (following > _SECOND * share)
    return (
        f"The main cause of the scatter is {name}, with {100 * share:.0f} % of the variance{then}."
    )


def _left_out(entry: dict[str, Any], unit: str) -> str:
    """What the truncated modes of random fields would do, where that would change the answer."""
    effect = entry.get("truncation", {})
    changes = [
        f"{figure(effect[key], effect[f'{key}_noise'], 0).value}{unit} to the {word}"
        for key, word in (("mean", "mean"), ("std", "scatter"))
        if effect and abs(effect[key]) > max(_ROUGH * entry["std"], 2 * effect[f"{key}_noise"])
    ]
    added = " and ".join(changes)
    return added and f" Detail of the random fields that was left out would add {added}."


def _is_rough(entry: dict[str, Any]) -> bool:
    size = max(abs(entry["mean"]), entry["std"], 10 * entry["noise"] / _ROUGH)
    return max(entry["mean_error"] or 0, entry["std_error"] or 0) > _ROUGH * size


def answer(summary: dict[str, Any], subject: str, entry: dict[str, Any]) -> str:
    """The value of an output, its scatter, its chance to pass each threshold, and its cause."""
    (mean, std), unit = moments(entry), f" {entry.get('unit', '')}".rstrip()
    parts = [f"{subject} is {mean.value}{unit}"]
    if scatters(entry):
        parts[0] += f" on average, with a scatter (standard deviation) of {std.value}{unit}"
    elif summary["variables"]:
        parts[0] += ", with no scatter that the computation can tell"
    if where := entry.get("location"):
        parts.append(f"It is reached near {point_text(where)}")
    for side in ("above", "below"):
        for each in entry.get(side, ()):
            event = f"{side} {each['value']:.10g}{unit}"
            if summary["variables"]:
                chance = chance_in_words(each["probability"], each["error"])
                parts.append(f"The chance that it is {event} is {chance}")
            elif abs(entry["mean"] - each["value"]) < (entry["mean_error"] or 0):
                parts.append(f"That is too near {each['value']:.10g}{unit} to tell on which side")
            else:
                parts.append(f"That is {'not ' * (each['probability'] < 0.5)}{event}")
    text = " ".join([*(f"{part}." for part in parts), _cause(summary, entry) * scatters(entry)])
    text = text.rstrip() + _left_out(entry, unit)
    return text + " These figures are rough: see their errors." * _is_rough(entry)


def unbroken(text: str) -> str:
    """With no-break spaces before percent signs, and within points."""
    return re.sub(r" (?=%)|(?<=\d,) (?=-?\d)", NO_BREAK, text)


def errors_in_words(entry: dict[str, Any]) -> str:
    """The errors of the computation, for the figures of `answer`."""
    (mean, std), unit = moments(entry), f" {entry.get('unit', '')}".rstrip()
    if not mean.error:
        return "The error of the computation is unknown."
    parts = [f"{mean.error}{unit} in the {'mean' if scatters(entry) else 'value'}"]
    parts += [f"{std.error}{unit} in the scatter"] * scatters(entry)
    for side in ("above", "below"):
        for each in entry.get(side, ()):
            if probability(each["probability"], each["error"]).error:
                share = 100 * each["error"] / each["probability"]
                size = f"{share:.0f} %" if share >= 1 else "< 1 %"
                parts.append(f"{size} of the chance {side} {each['value']:.10g}{unit}")
    return f"Error of the computation: {', '.join(parts)}."


def questions(summary: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """The subject and the entry of each quantity or, if there is none, of the first probes."""
    for name, entry in summary["quantities"].items():
        yield _subject(name, entry), entry
    for entry in () if summary["quantities"] else summary["probes"][:_PROBES]:
        yield probe_label(entry), entry


def answers(summary: dict[str, Any]) -> list[str]:
    """A paragraph for each question."""
    return [answer(summary, *question) for question in questions(summary)]
