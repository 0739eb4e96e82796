"""Read the mesh in an archive of Ansys, as CDWRITE or Workbench writes it.

Materials and components are its groups. mapdl-archive is not used: it reads a file that is cut
short in part, and knows no compact blocks.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from sgfem.core.errors import FileError, InputError, MeshError
from sgfem.core.memory import require_memory
from sgfem.reading.meshes.blocks import MeshFile
from sgfem.reading.meshes.faults import warn_of_cut
from sgfem.reading.meshes.listing import Listing
from sgfem.reading.text import read_text

_NUMBERS = {  # of the types of element
    "line": "1 3 4 8 10 16 20 23 24 31 32 33 34 44 51 54 59 61 68 116 160 161 167 180 188 189 208 "
    "209 288 289 290",
    "triangle": "2 35 146",
    "quad": "13 25 28 29 41 42 43 53 55 57 63 67 75 77 78 79 81 82 83 88 91 93 99 106 108 121 131 "
    "132 141 145 150 157 162 163 181 182 183 212 213 222 223 230 233 238 281 292 293",
    "tetra": "72 87 92 98 119 123 127 148 168 187 217 221 227 232 237 240 285 291",
    "hexahedron": "5 30 45 46 62 64 65 69 70 73 80 86 89 90 95 96 97 107 117 120 122 128 142 147 "
    "164 185 186 190 191 215 216 220 225 226 231 236 239 278 279",
    # Masses, springs, contacts, surface loads, constraints and guides for meshing.
    "": "7 11 12 14 21 26 27 37 39 40 48 49 50 52 71 94 124 125 126 151 152 153 154 155 156 165 "
    "166 169 170 171 172 173 174 175 176 177 178 179 184 200 201 214 250 251 252 263 264 265",
}
_FAMILIES = {int(number): family for family, own in _NUMBERS.items() for number in own.split()}
_CURVED_LINES = (189, 209, 289, 290)
_GUIDE = 200  # MESH200, which counts where there is no other type. Its first option is its shape.
_GUIDES = {str(n): ("triangle", "quad", "tetra", "hexahedron")[n // 2 - 2] for n in range(4, 12)}
_CUT = "is cut short. Save the mesh again"
_BYTES_PER_LABEL = 50


def _collapsed(family: str, nodes: list[int]) -> tuple[str, list[int]]:
    """Ansys writes other shapes as bricks or quadrilaterals that repeat nodes."""
    if family == "hexahedron":
        nodes = (nodes + [0] * 12)[:20]
        flat, pointed = nodes[2] == nodes[3], len({*nodes[4:8]}) == 1
        if flat and pointed:
            return "tetra", [nodes[n] for n in (0, 1, 2, 4, 8, 9, 11, 16, 17, 18)]
        if pointed:
            return "pyramid", [nodes[n] for n in (0, 1, 2, 3, 4, 8, 9, 10, 11, 16, 17, 18, 19)]
        if flat and nodes[6] == nodes[7]:
            return "wedge", [nodes[n] for n in (0, 1, 2, 4, 5, 6, 8, 9, 11, 12, 13, 15, 16, 17, 18)]
        return family, nodes
    if family == "quad":
        nodes = (nodes + [0] * 5)[:8]
        if nodes[3] in (0, nodes[2]):
            return "triangle", [nodes[n] for n in (0, 1, 2, 4, 5, 7)]
        return family, nodes
    return family, (nodes + [0] * 6)[: {"tetra": 10, "triangle": 6}[family]]


class _Archive:
    """Follows the commands of a file."""

    def __init__(self, text: str) -> None:
        self.listing = Listing()
        self._types, self._options = dict[int, int](), dict[int, str]()  # KEYOPT(1) of each
        self._lines = enumerate(text.split("\n"), 1)
        self._present = {"TYPE": 1, "MAT": 1}
        self._elements: list[tuple[int, int, int, list[int]]] = []  # label, type, material, nodes
        self._number = 0

    def _line(self) -> str:
        for number, line in self._lines:
            self._number = number
            if line.strip():
                return line
        raise FileError(_CUT)

    def _layout(self) -> list[slice]:
        """The fields of the lines that follow, from a format such as (3i9,6e21.13e3)."""
        fields, start = [], 0
        for count, width in re.findall(
            r"(\d{0,2})[iega](\d+)(?:\.\d+(?:e\d)?)?", self._line().lower()
        ):
            for _ in range(int(count or 1)):
                fields.append(slice(start, start := start + int(width)))
        return fields

    def _records(self, layout: list[slice]) -> Iterator[list[str]]:
        """The fields of each line, up to the one that ends a block."""
        while not re.match(r"\s*(-1\s*$|N,)", line := self._line().rstrip(), re.IGNORECASE):
            yield [line[field] for field in layout if field.start < len(line)]

    def _read_nodes(self) -> None:
        layout = self._layout()
        widths = [field.stop - field.start for field in layout]
        first = widths.index(widths[-1])  # of the coordinates. Zeros at the end are left out.
        for fields in self._records(layout):
            point = [float(text.strip() or 0) for text in fields[first : first + 3]]
            self.listing.points[int(fields[0])] = [*point, 0, 0, 0][:3]

    def _read_elements(self, width: int, form: str) -> None:
        records = self._records(layout := self._layout())
        for fields in records:
            row = [int(text.strip() or 0) for text in fields]
            wanted = {"SOLID": 11 + sum(row[8:9]), "COMPACT": width}.get(form, 0)
            while len(row) < wanted and not len(row) % len(layout):
                row += map(int, next(records))
            if form == "SOLID":
                label, kind, material, nodes = row[10], row[1], row[0], row[11:]
            elif form == "COMPACT":
                label, kind, material, nodes = row[0], *self._present.values(), row[1:]
            else:
                label, kind, material, nodes = row[0], row[1], row[3], row[5:]
            if form != "SOLID" and kind not in self._types:  # those of loads and contacts
                continue
            self._elements.append((label, kind, material, nodes))

    def _read_component(self, name: str, kind: str, count: int) -> None:
        """A negative number ends a run of labels."""
        layout, values, labels = self._layout(), list[int](), list[int]()
        while len(values) < count:
            line = self._line()
            values += [int(line[field]) for field in layout if line[field].strip()]
        for value in values:
            if value < 0:
                require_memory(_BYTES_PER_LABEL * (-value - labels[-1]), f"the component {name}")
            labels += range(labels[-1] + 1, 1 - value) if value < 0 else [value]
        if kind.upper().startswith("ELEM"):
            self.listing.element_sets[name] = labels
        elif kind.upper() == "NODE":
            self.listing.node_sets[name] = labels

    def _is_solid(self, kind: int) -> bool:
        return bool(_FAMILIES.get(self._types.get(kind, 0)))

    def _obey(self, command: str, words: list[str]) -> None:
        first = int(words[0]) if words[0].isdigit() else 0  # Workbench's loads have parameters.
        if command == "NBLOCK":
            self._read_nodes()
        elif command == "EBLOCK":
            self._read_elements(first, words[1].upper())
        elif command == "CMBLOCK":
            self._read_component(words[0], words[1], int(words[2]))
        elif command == "ETBLOCK":
            for label, number, option, *_ in ([*own, ""] for own in self._records(self._layout())):
                self._types[int(label)], self._options[int(label)] = int(number), option.strip()
        elif command == "ET" and first and (digits := re.search(r"\d+$", words[1])):
            self._types[first], self._options[first] = int(digits[0]), words[2]
        elif command.startswith("KEYO") and words[1] == "1":
            self._options[first] = words[2]
        elif command in self._present:
            self._present[command] = first
        elif command in ("E", "EN") and words[2] != "-1" and self._is_solid(self._present["TYPE"]):
            raise FileError(f"line {self._number}: elements must be in blocks. Use CDWRITE")

    def read(self) -> None:
        for number, line in self._lines:
            self._number = number
            try:
                for statement in line.partition("!")[0].split("$"):
                    command, *words = (word.strip() for word in statement.split(","))
                    self._obey(command.upper(), [*words, "", "", ""])
                    if command.startswith("/"):  # The rest of a title or a comment is text.
                        break
            except InputError:
                raise
            except (ValueError, LookupError, StopIteration):
                raise FileError(f"line {self._number} is damaged or cut short") from None

    def _family(self, label: int, kind: int) -> str:
        if kind not in self._types:
            raise FileError(f"element {label} has type {kind}, which no ET command defines")
        number, option = self._types[kind], self._options.get(kind, "")
        if number not in _FAMILIES:
            raise MeshError(f"elements of Ansys type {number} are not supported")
        if number == _GUIDE and not any(map(self._is_solid, self._types)):
            return _GUIDES.get(option, "")
        return "triangle" if number in (183, 293) and option == "1" else _FAMILIES[number]

    def add_elements(self) -> None:
        for label, kind, material, nodes in self._elements:
            if (family := self._family(label, kind)) == "line":
                count = 2 + (self._types[kind] in _CURVED_LINES)
                self.listing.add_element(label, family, nodes[:count], material)
            elif family:
                self.listing.add_element(label, *_collapsed(family, nodes), material)


def read_ansys(path: Path) -> MeshFile:
    """The blocks of nodes, elements and components in a .cdb file."""
    archive = _Archive(text := read_text(path))
    if not re.search(r"^\s*NBLOCK", text, re.IGNORECASE | re.MULTILINE):
        raise FileError("has no NBLOCK, so it is no archive of Ansys. Write it by CDWRITE, blocked")
    archive.read()
    archive.add_elements()
    if re.fullmatch(r"[-\d ]*\d", last := text.rpartition("\n")[2]) and last.strip() != "-1":
        warn_of_cut(path)
    return archive.listing.mesh_file()
