"""The nodes, elements and sets of one part of an Abaqus model, or of the whole of it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.memory import require_memory
from sgfem.reading.meshes import abaqus_nodes
from sgfem.reading.meshes.abaqus_cards import Card, fields
from sgfem.reading.meshes.abaqus_elements import read_elements
from sgfem.reading.meshes.abaqus_nodes import BYTES_PER_LABEL, Frame, known_points, label_range
from sgfem.reading.meshes.blocks import Block
from sgfem.space.elements.shapes import cube_points

# A label in the whole model is the label in its part, plus INSTANCE times the number of its
# instance. In a surface, FACE times the number of a face is added.
INSTANCE, FACE = 2**34, 2**56
FREE_FACES, WHOLE_ELEMENT, EDGES = 0, 9, 10  # The edge E1 is EDGES + 1.
_COMBINE: dict[str, Callable[[Integers, Integers], Integers]] = {
    "UNION": np.union1d,
    "INTERSECTION": np.intersect1d,
    "DIFFERENCE": np.setdiff1d,
}


@dataclass
class Part:
    """Names are kept in capitals, as Abaqus ignores their case.

    Attributes
    ----------
    elements
        Their labels, and blocks that hold the labels of their nodes.
    sets
        By kind (NSET, ELSET or SURFACE) and name: the name as it was first written, and the labels.
    instances
        What is added to the labels of each.
    listed
        The name and the highest label of each line of an element set. GENERATE may overshoot, and
        does not count.
    has_ignored
        Whether it has springs or the like, which sets may name though they are not kept.
    """

    nodes: dict[int, Floats] = field(default_factory=dict)
    elements: list[tuple[Integers, Block]] = field(default_factory=list)
    sets: dict[tuple[str, str], tuple[str, list[Integers]]] = field(default_factory=dict)
    instances: dict[str, int] = field(default_factory=dict)
    system: Frame = field(default_factory=Frame)
    listed: list[tuple[str, int]] = field(default_factory=list)
    has_ignored: bool = False

    def extend(self, kind: str, name: str | None, labels: Integers) -> None:
        """Add to a set, if one is named."""
        if name:
            self.sets.setdefault((kind, name.upper()), (name, []))[1].append(labels)

    def include(self, part: "Part", frame: Frame, name: str = "") -> None:
        """Take in a copy of a part. With a name it is an instance, with labels of its own."""
        shift = 0
        self.has_ignored |= part.has_ignored
        if name:
            shift = self.instances[name.upper()] = INSTANCE * (len(self.instances) + 1)
        self.listed += [(own, label + shift) for own, label in part.listed]
        points = frame.place(np.reshape(list(part.nodes.values()), (-1, 3)))
        self.nodes.update(zip((label + shift for label in part.nodes), points))
        for labels, block in part.elements:
            self.elements.append((labels + shift, replace(block, nodes=block.nodes + shift)))
        for (kind, _), (own, members) in part.sets.items():
            self.extend(kind, f"{name}.{own}" if name else own, np.concatenate(members) + shift)

    def _labels(self, card: Card, row: int | None, kind: str, entry: str) -> Integers:
        """What an entry stands for: a label or a set, which may be of an instance."""
        if instance := card.options.get("INSTANCE"):
            entry = f"{instance}.{entry}"
        owner, _, label = entry.upper().rpartition(".")
        if re.fullmatch(r"\d{1,10}", label) and (not owner or owner in self.instances):
            return np.array([int(label) + (self.instances[owner] if owner else 0)])
        for name in (entry.upper(), entry.upper().partition(".")[2]):  # Assembly.Instance.Set
            if (kind, name) in self.sets:
                return np.concatenate(self.sets[kind, name][1])
        raise card.error(f"no {kind} called {entry[:80]!r} is defined before this line", row)

    def _add_nodes(self, card: Card, labels: Integers, points: Floats) -> None:
        self.nodes.update(zip(labels.tolist(), points))
        self.extend("NSET", card.options.get("NSET"), labels)

    def read_node(self, card: Card) -> None:
        table = card.table(7 if all(line.count(",") >= 6 for line in card.lines) else 4)
        if (wrong := (table[:, 0] % 1 != 0) | (np.abs(table[:, 0]) >= INSTANCE)).any():
            raise card.error("expected the number of a node first", int(wrong.argmax()))
        points = self.system.place(abaqus_nodes.cartesian(card, table[:, 1:4]))
        self._add_nodes(card, table[:, 0].astype(np.int64), points)

    def read_system(self, card: Card) -> None:
        self.system = abaqus_nodes.system_frame(card)

    def read_ngen(self, card: Card) -> None:
        for labels, points in abaqus_nodes.generated_nodes(card, self.nodes, self.system):
            self._add_nodes(card, labels, points)

    def read_nfill(self, card: Card) -> None:
        if {"SINGULAR", "TWOSTEP"} & card.options.keys():
            raise card.error("*NFILL is not supported with SINGULAR or TWO STEP")
        for row, line in enumerate(card.lines):
            first, second, count, step = [*fields(line), "", "", ""][:4]
            bounds = [np.unique(self._labels(card, row, "NSET", each)) for each in (first, second)]
            size = min(map(len, bounds))
            start, end = (known_points(card, row, self.nodes, each[:size]) for each in bounds)
            require_memory(BYTES_PER_LABEL * size * int(count), "generating these nodes")
            lengths = float(card.options.get("BIAS", 1)) ** -np.arange(int(count))
            for number, share in enumerate(np.append(0, lengths.cumsum()) / lengths.sum()):
                labels = bounds[0][:size] + number * int(step or 1)
                self._add_nodes(card, labels, (1 - share) * start + share * end)

    def read_element(self, card: Card) -> None:
        labels, block = read_elements(card)
        self.has_ignored |= bool(card.lines) and not block
        if block:
            self.elements.append((labels, block))
        self.extend("ELSET", card.options.get("ELSET"), labels)

    def read_elgen(self, card: Card) -> None:
        for row, values in enumerate(card.table(10).astype(np.int64)):
            owners = [each for each in self.elements if values[0] in each[0]]
            if not owners:
                raise card.error(f"element {values[0]} is not defined before this line", row)
            counts, node_steps, steps = np.where(values[1:], values[1:], 1).reshape(3, 3).T
            require_memory(BYTES_PER_LABEL * counts.prod(dtype=float), "generating these elements")
            places, (known, block) = cube_points(counts[::-1].tolist())[:, ::-1], owners[0]
            nodes = block.nodes[known == values[0]][0] + (places @ node_steps)[:, None]
            labels = values[0] + places @ steps
            self.elements.append((labels[1:], replace(block, nodes=nodes[1:])))
            self.extend("ELSET", card.options.get("ELSET"), labels)

    def read_set(self, card: Card) -> None:
        kind = card.keyword
        parts: list[Integers] = [np.zeros(0, np.int64)]
        if kind == "NSET" and "ELSET" in card.options:
            chosen = self._labels(card, None, "ELSET", card.option("ELSET"))
            parts += [each.nodes[np.isin(own, chosen)].ravel() for own, each in self.elements]
        shift = self._labels(card, None, kind, "0")
        for row, line in enumerate(card.lines):
            if any(len(name) > 2 and "GENERATE".startswith(name) for name in card.options):
                parts.append(label_range(card, row) + shift)
            elif re.fullmatch(r"[\d\s,]*", line):
                parts.append(np.array(line.replace(",", " ").split(), np.int64) + shift)
                if kind == "ELSET":
                    self.listed.append((card.option(kind), int(parts[-1].max(initial=0))))
            else:
                parts += [self._labels(card, row, kind, entry) for entry in fields(line) if entry]
        self.extend(kind, card.option(kind), np.concatenate(parts))

    def read_surface(self, card: Card) -> None:
        name, kind = card.option("NAME"), card.options.get("TYPE", "ELEMENT").upper()
        if how := card.options.get("COMBINE", "").upper():
            entries = [entry for line in card.lines for entry in fields(line)]
            kind = "SURFACE" if ("SURFACE", entries[0].upper()) in self.sets else "NSET"
            labels, *others = (self._labels(card, None, kind, entry) for entry in entries)
            for other in others:
                labels = _COMBINE[how](labels, other)
            self.extend(kind, name, labels)
        elif "CROP" in card.options:
            raise card.error("*SURFACE is not supported with CROP")
        elif kind == "NODE":
            for row, line in enumerate(card.lines):
                self.extend("NSET", name, self._labels(card, row, "NSET", fields(line)[0]))
        elif kind == "ELEMENT":
            for row, line in enumerate(card.lines):
                entry, face = [*fields(line), "", ""][:2]
                labels = self._labels(card, row, "ELSET", entry) if entry else self.all_elements()
                self.extend("SURFACE", name, labels + FACE * _face_number(card, row, face.upper()))

    def all_elements(self) -> Integers:
        return np.concatenate([np.zeros(0, np.int64), *(labels for labels, _ in self.elements)])

    def set_beyond_elements(self) -> tuple[str, int] | None:
        """A set that lists an element after the last one of its instance, and that element."""
        known = np.sort(self.all_elements())
        last = dict(zip((known // INSTANCE).tolist(), known.tolist()))
        for name, label in () if self.has_ignored else self.listed:
            if label > last.get(label // INSTANCE, label):
                return name, label % INSTANCE
        return None


def _face_number(card: Card, row: int, face: str) -> int:
    if match := re.fullmatch(r"(S|E|END)([1-6])", face):
        return int(match[2]) + EDGES * (match[1] != "S")
    if face not in ("", "EDGE", "SPOS", "SNEG", "SP", "SN"):
        raise card.error(f"expected a face such as S1 or SPOS, got {face[:40]!r}", row)
    return WHOLE_ELEMENT if face.startswith("S") else FREE_FACES
