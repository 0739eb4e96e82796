"""Abaqus's types of element, the numbering of their faces, and the lines that define them."""

import re

import numpy as np

from sgfem.core.arrays import Integers
from sgfem.core.remarks import remark
from sgfem.reading.meshes.abaqus_cards import Card
from sgfem.reading.meshes.blocks import Block
from sgfem.reading.meshes.families import FAMILIES, corner_lists, family_with
from sgfem.reading.meshes.faults import numbers_in

FACES = {
    "line": corner_lists("0 1"),
    "triangle": corner_lists("01 12 20"),
    "quad": corner_lists("01 12 23 30"),
    "tetra": corner_lists("012 031 132 230"),
    "pyramid": corner_lists("0123 041 142 243 340"),
    "wedge": corner_lists("012 354 0143 1254 2035"),
    "hexahedron": corner_lists("0123 4765 0451 1562 2673 3740"),
}
# By dimension, what stands before the number of nodes in the name of a type.
_PREFIXES = {
    1: r"T[23]D|R2D|RB[23]D|(?:DCC?|AC)1D|(?:SF)?MG?AX|RAX|DCCAX(?=2)",
    2: r"CP[ES]G?|(?:CG?|DCC?|AC|COH)AX|(?:C|DCC?|AC|EMC|COH)2D|(?:M|R|SFM)3D|STRI|D?S",
    3: r"(?:C|DCC?|AC|EMC|QC?|COH)3D|SC|CSS",
}
_WITHOUT_EXTENT = re.compile(
    r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN[23]D|DCOUP|D?GAP|JOINT|ITS|ITT|FLINK|D$"
)
_SHELL = re.compile(r"(?:D?S|STRI|M3D)\d")
_FULL_LINE = 16  # entries


class Shells(Block):
    """To CalculiX, their faces S1 and S2 are the two sides, and those from S3 on are the edges."""


def _kind(card: Card, name: str) -> tuple[str, int]:
    """The family of a type, and its number of nodes."""
    if beam := re.match(r"(?:(?:B|PIPE|ELBOW)[23]|D?SAX)(\d)", name):
        return "line", 3 if beam[1] == "2" else 2
    for dimension, prefix in _PREFIXES.items():
        match = re.match(f"(?:{prefix})" + (r"(\d\d?)" if dimension == 3 else r"(\d)"), name)
        if match and (family := family_with(dimension, int(match[1]))):
            return family, int(match[1])
    raise card.error(
        f"elements of type {name} are not supported. Use continuum elements of first or second "
        "order, such as DC2D4, CPS6 or C3D10"
    )


def _records(card: Card, count: int) -> Integers:
    """One row for each element: its label and its nodes, which may run over several lines."""
    lines = [line.replace(",", " ") for line in card.lines]
    try:
        values = numbers_in(" ".join(lines), np.int64)
    except ValueError:
        row = next((n for n, line in enumerate(lines) if re.search(r"[^\d\s]", line)), 0)
        cause = f"expected whole numbers with commas between them, got {card.lines[row][:80]!r}"
        raise card.error(cause, row) from None
    width, length = 0, 0
    for row, line in enumerate(lines):
        length += (entries := len(line.split()))
        continued = entries == _FULL_LINE and card.lines[row][-1] == "," and length != count + 1
        if row + 1 < len(lines) and (length <= count or continued):
            continue
        if length <= count or length != (width := width or length):
            cause = f"expected an element with {max(width - 1, count)} nodes, got {length - 1}"
            raise card.error(cause + ". The file is cut short" * (row + 1 == len(lines)), row)
        length = 0
    return values.reshape(-1, width)


def read_elements(card: Card) -> tuple[Integers, Block | None]:
    """The labels of the elements and, unless they are springs or the like, their nodes."""
    name = card.option("TYPE").upper()
    if _WITHOUT_EXTENT.match(name) or not card.lines:
        return np.zeros(0, np.int64), None
    family, count = _kind(card, name)
    records = _records(card, count)
    nodes = records[:, 1:]
    if family == "line":  # A further node turns a beam, and the middle node comes second.
        nodes = nodes[:, [0, 2, 1] if count == 3 else [0, 1]]
    elif count == 27 and not nodes.all():  # Nodes on faces are optional.
        nodes = nodes[:, :20]
    elif nodes.shape[1] != count and (family, nodes.shape[1]) != ("wedge", 18):  # Gmsh's C3D6
        raise card.error(f"expected an element with {count} nodes, got {nodes.shape[1]}", 0)
    if "AX" in name and FAMILIES[family].dimension == 2:
        remark(
            f"The mesh has axisymmetric elements ({name}). It stands for a body of revolution "
            "only with axisymmetric = true."
        )
    return records[:, 0], (Shells if _SHELL.match(name) else Block)(family, nodes)
