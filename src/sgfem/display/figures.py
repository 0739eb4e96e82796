"""A figure and the error of its computation as separate texts, so that neither reads as scatter."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

_OF_SCATTER, _OF_VALUE = 1e-3, 1e-5  # the finest digit that tells a reader anything
_UNKNOWN_DIGITS = 4
_RAREST, _RAREST_UNCHECKED = 1e-12, 1e-6  # A smaller probability is given as less than this.
_WORDS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))

MOMENTS_HEADER = ("Mean", "Scatter (std)")
CAUSES_HEADER, ERROR_HEADER = "Causes (share of the variance)", "Error of the computation"


def _place(value: float) -> int:
    return math.floor(math.log10(abs(value)) + 1e-9)


def to_place(value: float, place: int) -> str:
    """A number down to the digit for that power of ten, with an exponent only if it needs one."""
    if not math.isfinite(value):
        return str(value)
    if not (units := round(value / 10.0**place)):
        return "0"
    lead = place + len(str(abs(units))) - 1
    if -5 <= lead <= 6:
        return f"{units * 10.0**place:.{max(-place, 0)}f}"
    return f"{units * 10.0 ** (place - lead):.{lead - place}f}e{lead}"


def to_digits(value: float, digits: int = _UNKNOWN_DIGITS) -> str:
    """So many leading digits, without zeros at the end."""
    if not (value and math.isfinite(value)):
        return to_place(value, 0)
    return _trimmed(to_place(value, _place(value) - digits + 1))


def _trimmed(text: str) -> str:
    number, mark, power = text.partition("e")
    return (number.rstrip("0").rstrip(".") if "." in number else number) + mark + power


def _rounded_up(error: float) -> float:
    """To one digit."""
    unit = 10.0 ** _place(error)
    return math.ceil(error / unit - 1e-9) * unit


class Figure(NamedTuple):
    """A value with the digits that hold, and its error. That is empty where it is unknown."""

    value: str
    error: str


def figure(value: float, error: float | None, finest: float) -> Figure:
    """Down to the digit of its error, but no further than that of `finest`."""
    if not math.isfinite(value + (error or 0)):
        return Figure(str(value), "")
    if not (finest or error):
        return Figure(to_digits(value), "" if error is None else "0")
    if error and (not finest or _rounded_up(error) >= 10.0 ** _place(finest)):
        error = _rounded_up(error)
        text, place = to_place(value, _place(error)), _place(error)
        plain = "e" not in text and text != "0"
        return Figure(text, f"{error:.{max(-place, 0)}f}" if plain else to_digits(error, 1))
    bound = f"< {to_place(10.0 ** _place(finest), _place(finest))}"
    return Figure(_trimmed(to_place(value, _place(finest))), "" if error is None else bound)


def scatters(entry: Mapping[str, Any]) -> bool:
    """Whether an output varies by more than the solver's noise and its own error."""
    return bool(entry["std"] > max(entry["noise"], entry["std_error"] or 0))


def moments(entry: Mapping[str, Any]) -> tuple[Figure, Figure]:
    """The mean and the std of an output, which has the keys that it has in a summary.

    Without an estimate they have four digits, or as many as it takes to see the scatter.
    """
    mean, std, noise = entry["mean"], entry["std"], entry["noise"]
    std = std if std > noise else 0.0
    finest = _OF_SCATTER * std or _OF_VALUE * abs(mean)
    if entry["mean_error"] is None and math.isfinite(mean + std):
        finest = min(10.0 ** (1 - _UNKNOWN_DIGITS) * max(abs(mean), std), std / 10 or math.inf)
        return figure(mean, None, max(finest, 2 * noise)), Figure(to_digits(std, 3), "")
    finest = max(finest, noise)
    return figure(mean, entry["mean_error"], finest), figure(std, entry["std_error"], finest)


def errors_text(mean: Figure, std: Figure) -> str:
    """The errors of both, or nothing where they are unknown."""
    return f"mean {mean.error}, std {std.error}" * bool(mean.error)


def _bound(chance: float, error: float | None) -> float | None:
    """What a small probability is less than, if it cannot be told itself."""
    if error is None:
        return _RAREST_UNCHECKED if chance < _RAREST_UNCHECKED else None
    if chance > max(error, _RAREST):
        return None
    return min(_rounded_up(max(chance + error, _RAREST)), 1.0)


def probability(chance: float, error: float | None) -> Figure:
    """With at most three digits, or two without an error. One that has none is given as a bound."""
    if chance > 0.5 and (bound := _bound(1 - chance, error)) and bound < 0.5:
        return Figure(f"> {1 - max(bound, _RAREST_UNCHECKED):.6g}", "")
    if bound := _bound(chance, error):
        return Figure(f"< {to_digits(bound, 1)}" if bound < 1 else "unknown", "")
    return figure(chance, error, min(chance, 1 - chance) / (10 if error is None else 100))


def chance_in_words(chance: float, error: float | None) -> str:
    """As a percentage or, if it is small, as one in so many."""
    text = probability(chance, error).value
    if text == "unknown":
        return text
    sign, _, number = text.rpartition(" ")
    start, value = {"<": "less than ", ">": "more than ", "": ""}[sign], float(number)
    if not 0 < value < 1e-3:
        return f"{start}{to_digits(100 * value, 2 if value < 0.99 else 6)} %"
    odds = 1 / value
    if sign:  # A bound is rounded so that it still holds.
        odds = math.floor(odds / 10.0 ** _place(odds) + 1e-9) * 10.0 ** _place(odds)
    size, word = next((each for each in _WORDS if odds >= 0.995 * each[0]), (1, ""))
    return f"{start}1 in {float(to_digits(odds / size, 2)):,g} {word}".rstrip()
