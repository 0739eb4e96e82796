"""Read the mesh of an Abaqus or CalculiX input file, with its sets and surfaces.

meshio is not used: it loses elements after a comment, and knows no parts or instances.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from sgfem.core.arrays import Integers, offsets
from sgfem.core.errors import FileError, InputError
from sgfem.reading.meshes.abaqus_cards import Card, read_cards
from sgfem.reading.meshes.abaqus_elements import FACES, Shells
from sgfem.reading.meshes.abaqus_nodes import Frame, instance_frame
from sgfem.reading.meshes.abaqus_part import EDGES, FACE, FREE_FACES, INSTANCE, WHOLE_ELEMENT, Part
from sgfem.reading.meshes.blocks import (
    Block,
    Labels,
    MeshFile,
    are_outer,
    group_block,
    rows_by_tag,
    sides_of,
)
from sgfem.reading.meshes.faults import warn_of_cut
from sgfem.reading.text import read_text

_READERS: dict[str, Callable[[Part, Card], None]] = {
    "NODE": Part.read_node,
    "SYSTEM": Part.read_system,
    "NGEN": Part.read_ngen,
    "NFILL": Part.read_nfill,
    "ELEMENT": Part.read_element,
    "ELGEN": Part.read_elgen,
    "NSET": Part.read_set,
    "ELSET": Part.read_set,
    "SURFACE": Part.read_surface,
}
_NOT_READ = ("NCOPY", "NMAP", "ELCOPY", "IMPORT", "SYMMETRICMODELGENERATION")
_SECTIONS = ("PART", "ASSEMBLY", "INSTANCE")


class _Model:
    """Follows the keywords of a file through its parts and instances."""

    def __init__(self) -> None:
        self.whole = self._present = Part()
        self._parts: dict[str, tuple[str, Part]] = {}
        self._open: list[Card] = []
        self.instances: list[str] = []

    def read(self, card: Card) -> None:
        if card.keyword in _READERS:
            _READERS[card.keyword](self._present, card)
        elif card.keyword in _NOT_READ:
            raise card.error(
                f"*{card.keyword} is not supported. Import the model into Abaqus/CAE and write "
                "the input file again, which lists every node and element"
            )
        elif card.keyword in _SECTIONS:
            self._begin(card)
        elif card.keyword.removeprefix("END") in _SECTIONS:
            self._end(card)

    def _begin(self, card: Card) -> None:
        if self._present is not self.whole:
            raise self._unclosed()
        self._open.append(card)
        if card.keyword == "ASSEMBLY":
            return
        self._present = Part()
        if card.keyword == "INSTANCE":
            if (name := card.option("PART")).upper() not in self._parts:
                raise card.error(f"no part called {name!r} is defined before this line")
            self._present.include(self._parts[name.upper()][1], Frame())

    def _end(self, card: Card) -> None:
        if not self._open or "END" + (first := self._open.pop()).keyword != card.keyword:
            raise card.error(f"this *END has no *{card.keyword[3:]} before it")
        if first.keyword == "ASSEMBLY":
            return
        name = first.option("NAME")
        if name.upper() in (self._parts if first.keyword == "PART" else self.whole.instances):
            raise first.error(f"the name {name!r} is given to a second *{first.keyword}")
        if first.keyword == "PART":
            self._parts[name.upper()] = name, self._present
        else:
            self._place(name, self._present, instance_frame(first))
        self._present = self.whole

    def _place(self, name: str, part: Part, frame: Frame) -> None:
        self.whole.include(part, frame, name)
        self.instances.append(name)

    def _unclosed(self) -> FileError:
        card = self._open[-1]
        return card.error(f"*{card.keyword} has no *END {card.keyword}. The file is cut short")

    def finish(self) -> None:
        """Parts that no assembly places stay where they are."""
        if self._open:
            raise self._unclosed()
        if not self.instances:
            for name, part in self._parts.values():
                self._place(name, part, Frame())

    def sets(self, kind: str) -> dict[str, Integers]:
        """A set of a part goes by its own name too, for all instances together."""
        short, named = Part(), {}
        for (of, key), (name, members) in self.whole.sets.items():
            if of == kind:
                labels = np.concatenate(members)
                owner = next((n for n in self.instances if key.startswith(f"{n.upper()}.")), None)
                own = name[len(owner) + 1 :] if owner else name
                if taken := (kind, own.upper()) in self.whole.sets:
                    named[name] = labels
                else:
                    short.extend(kind, own, labels)
                if not taken and len(self.instances) > 1:
                    named[name] = labels
        if kind == "ELSET" and len(self.instances) > 1:
            labels = self.whole.all_elements()
            for number, name in enumerate(self.instances, 1):
                named.setdefault(name, labels[labels // INSTANCE == number])
        return named | {name: np.concatenate(members) for name, members in short.sets.values()}


def _faces(block: Block, rows: Integers, faces: Integers, file: MeshFile) -> Iterator[Integers]:
    """The corners of the faces that a surface has on some elements of a block."""
    if isinstance(block, Shells):
        numbered = (faces > FREE_FACES) & (faces < WHOLE_ELEMENT)
        faces = np.where(numbered, np.where(faces > 2, faces - 2, WHOLE_ELEMENT), faces)
    faces = np.where(faces > EDGES, faces - EDGES, faces)
    whole = (faces == WHOLE_ELEMENT) | ((faces == FREE_FACES) & (block.dimension < file.dimension))
    free, table = (faces == FREE_FACES) & ~whole, FACES[block.family]
    if whole.any() and block.dimension < 3:
        yield block.corners[rows[whole]]
    yield from sides_of(block.nodes[rows[~whole & ~free]], faces[~whole & ~free], table)
    for face in table if free.any() else []:
        sides = block.nodes[rows[free]][:, face]
        yield sides[are_outer(sides, file.of_dimension(block.dimension))]


def _data(model: _Model) -> MeshFile:
    whole, labels = model.whole, model.whole.all_elements()
    if not whole.nodes or not len(labels):
        raise FileError(
            "holds no nodes or no continuum elements: it was saved unmeshed, has only springs and "
            "the like, or is cut short"
        )
    if len(twice := np.sort(labels)[1:][np.diff(np.sort(labels)) == 0]):
        raise FileError(f"element {twice[0] % INSTANCE} is defined twice. Renumber the elements")
    nodes, elements = Labels(np.array(list(whole.nodes))), Labels(labels)
    blocks = [type(block)(block.type, nodes.find(block.nodes)) for _, block in whole.elements]
    for (own, given), block in zip(whole.elements, blocks):
        for row, column in np.argwhere(block.nodes < 0)[:1]:
            element, node = own[row] % INSTANCE, given.nodes[row, column] % INSTANCE
            raise FileError(f"element {element} has node {node}, which is not defined")
    starts = offsets(np.array([len(block.nodes) for block in blocks]))

    def by_block(members: Integers) -> Iterator[tuple[Block, Integers, Integers]]:
        places = elements.find(members % FACE)
        for number, some in rows_by_tag(np.searchsorted(starts, places, "right") - 1).items():
            if number >= 0:
                yield blocks[number], places[some] - starts[number], members[some] // FACE

    sets = {name: np.setdiff1d(nodes.find(each), -1) for name, each in model.sets("NSET").items()}
    file = MeshFile(np.array(list(whole.nodes.values())), blocks, node_sets=sets)
    for name, members in model.sets("ELSET").items():
        for block, rows, _ in by_block(members):
            block.groups[name] = rows
    surfaces = [
        group_block(name, corners)
        for name, members in model.sets("SURFACE").items()
        for block, rows, faces in by_block(members)
        for corners in _faces(block, rows, faces, file)
    ]
    blocks += surfaces
    return file


def read_abaqus(path: Path) -> MeshFile:
    """The nodes and elements of all instances, in their places."""
    model = _Model()
    for card in read_cards(path):
        try:
            model.read(card)
        except InputError:
            raise
        except (ValueError, LookupError, ArithmeticError):
            raise card.error(f"the data of *{card.keyword} are not as Abaqus expects") from None
    model.finish()
    file = _data(model)
    used = np.unique(np.concatenate([block.nodes.ravel() for block in file.blocks]))
    last_line = read_text(path).rpartition("\n")[2].strip()
    if last_line and (card.keyword in _READERS or not card.lines) and "END" not in card.keyword:
        warn_of_cut(path)
    elif card.keyword == "ELEMENT" and (unused := len(file.points) - len(used)):
        warn_of_cut(path, f"it ends among the elements, and {unused:,} nodes belong to none")
    elif beyond := model.whole.set_beyond_elements():
        warn_of_cut(path, f"the set {beyond[0]!r} names element {beyond[1]}, after the last one")
    return file
