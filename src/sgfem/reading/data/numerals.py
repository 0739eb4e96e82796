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
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?"}
_NAMES = {".": "point", ",": "comma"}


def _fault(row: int, name: str, text: str) -> InputError:
    if text.lower() in _MISSING:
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
        columns = {
            name: [text.strip().replace("\u2212", "-") for text in texts]
            for name, texts in columns.items()
        }
        table = _PYTHON[_decimal_mark(columns, rows, usual)]
        numbers = {
            name: np.array([text.translate(table) for text in texts], float)
            for name, texts in columns.items()
        }
    for name, values in numbers.items():
        if not (finite := np.isfinite(values)).all():
            raise _fault(rows[finite.argmin()], name, columns[name][finite.argmin()])
    return numbers
