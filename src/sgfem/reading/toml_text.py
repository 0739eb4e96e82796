"""Parse the text of a problem file."""

import re
import tomllib
from itertools import chain
from pathlib import Path
from typing import Any

from sgfem.core.errors import FileError
from sgfem.reading.text import read_text
from sgfem.reading.toml_typos import mended, with_thousands

MAX_BYTES = 16_000_000

_SHOWN = 120  # characters of a line
_MENDED = 1_000_000  # characters in the longest line that is searched for slips
# The parser's words, and ours.
_CAUSES = {
    "twice|overwrite|Duplicate|redefine|immutable": "this key or table is already given above",
    "Unclosed array": "a list lacks a comma or its closing ], here or above",
    "Unclosed inline": "a table in { } needs commas between its keys, and its } on the same line",
    "Unterminated|Illegal character '.n'|Expected \"'": "a quote is not closed, here or above",
    "Illegal|invalid character": "the line has a control character",
    "Expected '='": "expected key = value, a [table], or a comment after #",
    "Invalid statement": "expected key = value, a [table], or a comment after #",
    "initial character": "expected a key. A table in { } must stay on one line",
    "Expected '.?]": "a table's name is written as in [boundary.left]",
    "Expected newline": "something follows the value. Text and formulas need quotes",
    "Invalid value": "expected a number, true, false, text in quotes, or a list closed by ]",
}


def _place(error: tomllib.TOMLDecodeError, lines: list[str]) -> tuple[int, int]:
    """The line and the column of an error, counted from 0."""
    if found := re.search(r"line (\d+), column (\d+)\)$", str(error)):
        return int(found[1]) - 1, int(found[2]) - 1
    return len(lines) - 1, len(lines[-1])


def _holds(lines: list[str], row: int, line: str) -> bool:
    """Whether the parser gets past a row with that line in its place."""
    try:
        tomllib.loads("\n".join([*lines[:row], line, *lines[row + 1 :], ""]))
    except tomllib.TOMLDecodeError as error:
        return _place(error, lines)[0] > row
    except (ValueError, RecursionError):
        return False
    return True


def _excerpt(line: str, column: int) -> str:
    start = max(0, column - _SHOWN // 2) if len(line) > _SHOWN else 0
    part = line[start : start + _SHOWN].strip(" \t").expandtabs(1)
    part = "".join(c if c.isprintable() else f"<U+{ord(c):04X}>" for c in part)
    return "..." * (start > 0) + part + "..." * (start + _SHOWN < len(line))


def _repair(lines: list[str], row: int, line: str) -> tuple[list[str], str]:
    """The slips in a line, and the least mended version of it that holds in that row, or ""."""
    versions = chain([([], line)], mended(line) if len(line) <= _MENDED else ())
    return next((each for each in versions if _holds(lines, row, each[1])), ([], ""))


def _explained(error: tomllib.TOMLDecodeError, text: str) -> str:
    """The cause, the line and, if there is one that holds, the mended line."""
    lines = text.rstrip(" \t\n").split("\n")
    row, column = _place(error, lines)
    line = lines[row := min(row, len(lines) - 1)]
    start, found = f"not valid TOML at line {row + 1}", f"  found:  {_excerpt(line, column)}"
    causes, better = _repair(lines, row, line)
    if causes:
        change = next((n for n, (a, b) in enumerate(zip(line, better)) if a != b), len(line))
        told = f"{start}: {'; '.join(causes)}\n{found}\n  write:  {_excerpt(better, change)}"
        other = _repair(lines, row, whole)[1] if (whole := with_thousands(line)) != line else ""
        return told + f"\n  or:     {_excerpt(other, change)}" * (other not in ("", better))
    known = (cause for words, cause in _CAUSES.items() if re.search(words, str(error)))
    return f"{start}: {next(known, f'it cannot be read from column {column + 1} on')}\n{found}"


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """The tables of a TOML file, and its text."""
    text = read_text(path, MAX_BYTES)
    try:
        return tomllib.loads(text + "\n"), text
    except tomllib.TOMLDecodeError as error:
        cause = "expected a problem file, but this is not text"
        cause = cause if "\0" in text else _explained(error, text)
    except RecursionError:
        cause = "lists or tables are nested too deeply"
    except ValueError:
        cause = "a number has too many digits"
    raise FileError(cause, str(path))
