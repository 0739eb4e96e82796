"""Read the numbers of a table, with a decimal point or a decimal comma."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError

_PLAIN = re.compile(r"[-+\d.eE\s]*")
_FORMS = {  # by decimal mark
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other} '\u2019\u202f]\d{{3}})+|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eEdD][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_PYTHON = {
    mark: str.maketrans({mark: ".", "d": "e", "D": "e"} | dict.fromkeys(f"{other} '\u2019\u202f"))
    for mark, other in (".,", ",.")
}
_MISSING = re.compile(r"|#?n/?a|#nv|[-+]?nan|null|none|[-\u2013\u2014]+|\?", re.IGNORECASE)
_FAILED = re.compile(r"#[\w/]+[!?]|#+|[-+]?inf(inity)?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"[-+\u2212]?[\d.,]+(?: |(?=°))([^\W\d_]\S*|°\w*)")  # but not per cent
_NAMES = {".": "point", ",": "comma"}


def _signed(text: str) -> str:
    """Some loggers put blanks after the sign."""
    text = text.strip().replace("\u2212", "-")
    return text[0] + text[1:].lstrip() if text.startswith(("+ ", "- ")) else text


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or holds one of the signs for no value."""
    return bool(_MISSING.fullmatch(text.strip()))


def is_failed(text: str) -> bool:
    """Whether a cell holds a spreadsheet's error, or infinity."""
    return bool(_FAILED.fullmatch(text.strip()))


def is_numeral(text: str) -> bool:
    """Whether a cell holds a number, with either decimal mark."""
    return any(form.fullmatch(_signed(text)) for form in _FORMS.values())


def readings_of(text: str) -> list[tuple[float, float]]:
    """What a cell may stand for, with the unit of its last digit. A decimal point comes first."""
    text = _signed(text)
    forms = (text.translate(_PYTHON[m]) for m, form in _FORMS.items() if form.fullmatch(text))
    readings = []
    for form in dict.fromkeys(forms):
        digits, _, power = form.lower().partition("e")
        step = float(f"1e{power[:9] or 0}") * 0.1 ** len(digits.partition(".")[2])
        readings.append((float(form), step))
    return readings


def without_unit(texts: list[str]) -> tuple[list[str], str]:
    """The cells of a column without a unit that all its numbers have, as in 21.5 °C, and that."""
    filled = (text for text in texts if not is_missing(text))
    if not (match := _WITH_UNIT.fullmatch(next(filled, ""))):
        return texts, ""
    if not all((own := _WITH_UNIT.fullmatch(text)) and own[1] == match[1] for text in filled):
        return texts, ""
    return [text if is_missing(text) else text.removesuffix(match[1]) for text in texts], match[1]


def _fault(row: int, name: str, text: str) -> InputError:
    if is_missing(text):
        return InputError(f"row {row}: the {name} is missing. Fill it in, or remove the row")
    return InputError(f"row {row}: the {name} {text[:40]!r} is not a finite number")


def _decimal_mark(columns: Mapping[str, list[str]], rows: Sequence[int], usual: str) -> str:
    """The mark that some number proves. Without proof, none may need more than the `usual` one."""
    proofs: dict[str, tuple[int, str]] = {}
    doubt = None
    for name, texts in columns.items():
        for row, text in zip(rows, texts):
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
            if not marks:
                raise _fault(row, name, text)
            if len(marks) == 1:
                proofs.setdefault(marks[0], (row, text))
            elif not doubt and usual not in text and ("," in text or "." in text):
                doubt = row, text
    if len(proofs) > 1:
        (first, (row, text)), (second, (later, other)) = sorted(proofs.items(), key=lambda p: p[1])
        raise InputError(
            f"row {later}: {other!r} has a decimal {_NAMES[second]}, but {text!r} in row {row} "
            f"has a decimal {_NAMES[first]}. Use one of them throughout"
        )
    if doubt and not proofs:
        row, text = doubt
        raise InputError(
            f"row {row}: {text!r} could be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}. "
            f"Write it with a decimal {_NAMES[usual]}, and no mark between thousands"
        )
    return next(iter(proofs), usual)


def read_numbers(
    columns: Mapping[str, list[str]], rows: Sequence[int], usual: str = "."
) -> dict[str, Floats]:
    """The numbers in named columns of text. `rows` are their numbers in the file."""
    numbers = None
    if usual == "." and all(_PLAIN.fullmatch("".join(texts)) for texts in columns.values()):
        with suppress(ValueError):
            numbers = {name: np.array(texts, float) for name, texts in columns.items()}
    if numbers is None:
        columns = {name: [*map(_signed, texts)] for name, texts in columns.items()}
        table = _PYTHON[_decimal_mark(columns, rows, usual)]
        numbers = {
            name: np.array([text.translate(table) for text in texts], float)
            for name, texts in columns.items()
        }
    for name, values in numbers.items():
        if not (finite := np.isfinite(values)).all():
            raise _fault(rows[finite.argmin()], name, columns[name][finite.argmin()])
    return numbers
