"""The entries of Nastran's bulk data, in small, large or free fields."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sgfem.core.errors import FileError
from sgfem.reading.text import named_path, read_text

_BEGIN = re.compile(r"^[ \t]*BEGIN[ \t]+BULK\b(?![^$\n]*= *[1-9]).*$", re.IGNORECASE | re.MULTILINE)
_SHORT_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])")  # as in 1.5-3
_NUMBER = re.compile(r"\d+|[-+]?\d*\.\S*")
_DEEPEST = 20  # files within files

Place = tuple[str, int]  # the name of an included file or "", and the number of a line


def _error(place: Place, cause: str) -> FileError:
    return FileError(f"line {place[1]}{place[0] and ' of '}{place[0]}: {cause}")


class Entry(NamedTuple):
    """Its name in capitals, and the fields of all its lines, eight to a line."""

    name: str
    fields: list[str]
    place: Place

    def error(self, cause: str) -> FileError:
        return _error(self.place, cause)

    def _refuse(self, text: str, wanted: str) -> FileError:
        if text[0] in "=*":
            return self.error(f"the replication {text!r} is not supported. Write the entries out")
        return self.error(f"{self.name} needs {wanted} here, got {text!r}. Are its fields aligned?")

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def whole(self, index: int, default: int = 0) -> int:
        try:
            return int(text) if (text := self.text(index)) else default
        except ValueError:
            raise self._refuse(text, "a whole number") from None

    def real(self, index: int) -> float:
        text = self.text(index) or "0"
        try:
            return float(text)
        except ValueError:
            try:
                return float(_SHORT_EXPONENT.sub("E", text.replace("D", "E").replace(" ", "")))
            except ValueError:
                raise self._refuse(text, "a number") from None


class _Line(NamedTuple):
    """The first field, the fields of data, and the marker by which the entry goes on."""

    head: str
    fields: list[str]
    marker: str
    place: Place


def _included(name: str, folders: list[Path], place: Place) -> Path:
    """Some programs look beside the main file, and others beside the one that includes."""
    if len(folders) > _DEEPEST:
        raise _error(place, "files include each other in a circle")
    for folder in (folders[0], folders[-1]):
        if (path := named_path(name, folder)).is_file():
            return path
    raise _error(place, f"the included file {name!r} is not there")


def _texts(path: Path, folders: list[Path]) -> Iterator[tuple[Place, str]]:
    """The lines after any BEGIN BULK, without comments, and with those of included files."""
    text, title = read_text(path), path.name if folders else ""
    start = begin.end() if (begin := _BEGIN.search(text)) else 0
    lines = enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1)
    for number, line in lines:
        line = line.partition("$")[0].rstrip()
        if not line or line.startswith(("#", "//")) or _BEGIN.match(line):
            continue
        if line.lstrip()[:7].upper() != "INCLUDE":
            yield (title, number), line.upper()
            continue
        name, within = line.lstrip()[7:].strip(), [*folders, path.parent]
        while name.count("'") == 1:  # A long name runs over several lines.
            name += next(lines, (0, "'"))[1].strip()
        yield from _texts(_included(name.strip("'\""), within, (title, number)), within)


def _split(line: str, place: Place) -> _Line:
    if "," in line[:72]:
        head, *fields = (field.strip() for field in line.split(","))
        count, marker = 4 if "*" in head else 8, ""
        early = "+" in fields[-1][:1] and head != "GRID"  # which has one line, and may end in +1
        if not _NUMBER.fullmatch(fields[-1]) and (len(fields) == count + 1 or early):
            marker = fields.pop()
        return _Line(
            head, fields + [""] * (-len(fields) % count or count * (not fields)), marker, place
        )
    line = line.expandtabs(8)
    head = line[:8].strip()
    width = 16 if "*" in head else 8
    fields = [line[at : at + width].strip() for at in range(8, 72, width)]
    return _Line(head, fields, line[72:80].strip(), place)


def read_entries(path: Path) -> list[Entry]:
    """Those of the bulk data, up to ENDDATA and with it."""
    lines = []
    for place, text in _texts(path, []):
        if text.lstrip().startswith("ENDDATA"):
            lines.append(_Line("ENDDATA", [], "", place))
            break
        if re.match(r"\s*BEGIN\s", text):
            raise _error(place, "superelements and modules are not supported. Export one part")
        lines.append(_split(text, place))
    # A line goes on from the one before it, unless its marker belongs to another.
    pairs = zip(lines, [*lines[1:], *lines[:1]])
    markers = {one.marker[1:] for one, two in pairs if one.marker[1:] != two.head[1:]} - {""}
    runs: list[list[_Line]] = []
    moved: dict[str, list[_Line]] = {}
    run: list[_Line] = []
    for line in lines:
        if line.head[:1] not in "+*":
            runs.append(run := [])
        elif line.head[1:] in markers and not (run and run[-1].marker[1:] == line.head[1:]):
            moved[line.head[1:]] = run = []
        run.append(line)
    for run in runs:
        while run[-1].marker[1:] in moved:
            run += moved.pop(run[-1].marker[1:])
    return [
        Entry(
            run[0].head.rstrip("* "), [field for own in run for field in own.fields], run[0].place
        )
        for run in runs
    ]
