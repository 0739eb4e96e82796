"""Where the nodes of an Abaqus file lie: coordinate systems, moves and generated nodes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.memory import require_memory
from sgfem.reading.meshes.abaqus_cards import Card
from sgfem.reading.meshes.systems import from_cylindrical, from_spherical

BYTES_PER_LABEL = 300


@dataclass(frozen=True)
class Frame:
    """An origin and three axes, as rows."""

    origin: Floats = field(default_factory=lambda: np.zeros(3))
    axes: Floats = field(default_factory=lambda: np.eye(3))

    def place(self, points: Floats) -> Floats:
        return self.origin + points @ self.axes


def _unit(vector: Floats, card: Card) -> Floats:
    if not (length := np.linalg.norm(vector)):
        raise card.error(f"the points under *{card.keyword} define no direction")
    return vector / length


def _turn(axis: Floats, degrees: float) -> Floats:
    """The images of the three unit vectors. Right angles are exact."""
    from scipy.special import cosdg, sindg

    along = np.outer(axis, axis)
    return along + cosdg(degrees) * (np.eye(3) - along) + sindg(degrees) * np.cross(axis, np.eye(3))


def instance_frame(card: Card) -> Frame:
    """The translation of an *INSTANCE, followed by its rotation."""
    rows = card.table(7)
    if len(rows) == 1 and rows[0, 3:].any():  # The line of the translation was left blank.
        rows = np.vstack([np.zeros(7), rows])
    shift = rows[0, :3] if len(rows) else np.zeros(3)
    if len(rows) < 2 or not rows[1, 6]:
        return Frame(shift)
    start, end = rows[1, :3], rows[1, 3:6]
    axes = _turn(_unit(end - start, card), rows[1, 6])
    return Frame(start + (shift - start) @ axes, axes)


def system_frame(card: Card) -> Frame:
    """The coordinate system of *SYSTEM."""
    if not len(rows := card.table(6)):
        return Frame()
    origin, along = rows[0, :3], rows[0, 3:] - rows[0, :3]
    if len(rows) > 1:
        third = _unit(np.cross(along, rows[1, :3] - origin), card)
    elif len(card.lines[0].rstrip(", ").split(",")) > 3:
        third, along = np.eye(3)[2], along * [1, 1, 0]
    else:
        return Frame(origin)
    first = _unit(along, card)
    return Frame(origin, np.array([first, np.cross(third, first), third]))


def cartesian(card: Card, points: Floats) -> Floats:
    """Points that the option SYSTEM may declare cylindrical or spherical."""
    if (system := card.options.get("SYSTEM", "R").upper()[:1]) == "R":
        return points
    if system not in ("C", "S"):
        raise card.error("expected SYSTEM=R, C or S")
    radius, angle, height = points.T
    if system == "S":
        return from_spherical(radius, np.radians(90 - height), np.radians(angle))
    return from_cylindrical(radius, np.radians(angle), height)


def label_range(card: Card, row: int) -> Integers:
    """The labels of a line that gives the first, the last and the step."""
    first, last, step = map(int, card.numbers(row, 10)[:3])
    if (count := ((last or first) - first) // (step or 1) + 1) < 1:
        raise card.error("the steps do not lead from the first number to the last", row)
    require_memory(BYTES_PER_LABEL * count, f"generating {count:,} nodes or elements")
    return first + (step or 1) * np.arange(count)


def known_points(card: Card, row: int, nodes: Mapping[int, Floats], labels: Integers) -> Floats:
    if missing := [label for label in labels.tolist() if label not in nodes]:
        raise card.error(f"node {missing[0]} is not defined before this line", row)
    return np.array([nodes[label] for label in labels.tolist()])


def generated_nodes(
    card: Card, nodes: Mapping[int, Floats], frame: Frame
) -> Iterator[tuple[Integers, Floats]]:
    """The nodes of *NGEN, along straight lines, circular arcs or parabolas."""
    line = card.options.get("LINE", "L").upper()[:1]
    for row in range(len(card.lines)):
        values, labels = np.array(card.numbers(row, 10)), label_range(card, row)
        start, end = known_points(card, row, nodes, labels[[0, -1]])
        share = np.linspace(0, 1, len(labels))[:, None]
        points = start + share * (end - start)
        extra = frame.place(cartesian(card, values[None, 4:7]))[0]
        if values[3] and line != "L":
            extra = known_points(card, row, nodes, values[3:4].astype(int))[0]
        if line == "P":
            points += 4 * share * (1 - share) * (extra - (start + end) / 2)
        elif line == "C":
            first, last = _unit(start - extra, card), _unit(end - extra, card)
            normal = values[7:] @ frame.axes if values[7:].any() else np.cross(first, last)
            second = _unit(np.cross(normal, first), card)
            angles = share * (np.arctan2(last @ second, last @ first) % (2 * np.pi) or 2 * np.pi)
            radii = (1 - share) * ((start - extra) @ first) + share * ((end - extra) @ last)
            points = extra + radii * (np.cos(angles) * first + np.sin(angles) * second)
        yield labels, np.vstack([start, points[1:-1], end])[: len(labels)]
