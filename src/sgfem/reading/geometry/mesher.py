"""Mesh a geometry with Gmsh. This file runs as a program of its own, and imports nothing of sgfem.

A fault in the CAD kernel can end a process, a script can print or exit, and Gmsh has one global
state. None of that must reach the caller. The argument is a folder with `request.json`, to which
`mesh.msh` and `reply.json` are added.
"""

import json
import math
import re
import sys
from collections import defaultdict
from itertools import count
from pathlib import Path
from typing import Any

Entity = tuple[int, int]  # a dimension and a number
gmsh: Any  # imported in `main`, where a failure can be reported

_AROUND_A_CIRCLE = 16  # cells. Their quadratic edges miss its radius by 5e-5.
_ACROSS = {1: 20, 2: 20, 3: 10}  # cells along the diagonal, at least
_ON_THE_SURFACE = 1500  # squares of the default size that cover a thin solid, at most
_SMALLEST = 1 / 20  # of the default size: tiny fillets get no smaller cells
_CELLS_PER_CUBE = {1: 1, 2: 2.3, 3: 4.5}  # of edge `size`
_ATTEMPTS, _FINER = 4, 0.7  # meshes that are tried while curved cells are inside out
_FIRST_GROUP = 1_000_000
_GAP = 1e-6  # of the diagonal: a point that is nearer to a face lies in it
_TRIES, _STRIDES = 10_000, (0.7548777, 0.5698403)  # a sequence that fills a square evenly
_UNSET = 1e22  # Gmsh's largest size


class RefusedError(Exception):
    """The geometry cannot be meshed, for a reason that completes a sentence about its file."""


def _option(name: str, value: float | None = None) -> float:
    if value is not None:
        gmsh.option.setNumber(name, value)
    return gmsh.option.getNumber(name)


def _sides(entities: list[Entity]) -> list[Entity]:
    return sorted(set(gmsh.model.getBoundary(entities, combined=False, oriented=False)))


def _outer_sides(entities: list[Entity]) -> set[Entity]:
    return set(gmsh.model.getBoundary(entities, oriented=False))


def _names_in_file(colours: list[Any], dimension: int) -> dict[Entity, str]:
    """Those that the colours stand for, and else the names of the parts of an assembly."""
    legend = {(*colour, 3 if solid else 2): name for colour, solid, name in colours}
    names = {}
    for entity in gmsh.model.getEntities(dimension) + gmsh.model.getEntities(dimension - 1):
        label = gmsh.model.getEntityName(*entity).rpartition("/")[2] * (entity[0] == dimension)
        name = legend.get((*gmsh.model.getColor(*entity)[:3], entity[0]), label).strip()
        if name and not re.match(r"Open CASCADE|(SOLID|COMPOUND|Shapes)$", name):
            names[entity] = name.replace('"', "'")
    sides = gmsh.model.getEntities(dimension - 1)
    if len(sides) > 1 and len({names.get(side) for side in sides}) == 1:  # It tells nothing.
        return {entity: name for entity, name in names.items() if entity not in sides}
    return names


def _add_groups(names: dict[Entity, str]) -> None:
    """They get numbers that no face has."""
    groups = defaultdict(list)
    for (dimension, number), name in names.items():
        groups[dimension, name].append(number)
    first = max([_FIRST_GROUP, *(tag + 1 for _, tag in gmsh.model.getPhysicalGroups())])
    for tag, ((dimension, name), numbers) in enumerate(groups.items(), first):
        gmsh.model.addPhysicalGroup(dimension, numbers, tag, name)


def _groups() -> dict[Entity, tuple[str, list[Entity]]]:
    """The name and the members of each physical group."""
    return {
        group: (
            gmsh.model.getPhysicalName(*group),
            [(group[0], int(each)) for each in gmsh.model.getEntitiesForPhysicalGroup(*group)],
        )
        for group in gmsh.model.getPhysicalGroups()
    }


def _bodies(dimension: int) -> list[Entity]:
    """Those in physical groups, as Gmsh would save them, or else all."""
    grouped = {each for _, members in _groups().values() for each in members}
    every = gmsh.model.getEntities(dimension)
    return [each for each in every if each in grouped] or every


def _point_in(dimension: int, number: int) -> list[float]:
    """One inside a point, a curve or a face, which may have holes."""
    if not dimension:
        return list(gmsh.model.getValue(0, number, []))
    bounds = list(zip(*gmsh.model.getParametrizationBounds(dimension, number)))
    for step in range(1, _TRIES):
        at = [a + (b - a) * (step * stride % 1) for (a, b), stride in zip(bounds, _STRIDES)]
        if gmsh.model.isInside(dimension, number, at, parametric=True):
            break
    return list(gmsh.model.getValue(dimension, number, at))


def _pieces(originals: dict[Entity, Entity], gap: float) -> dict[Entity, list[Entity]]:
    """The entities of the model that lie in each of some former ones, given a copy of those.

    Gmsh's own account of a fragmentation loses the faces whose edges it splits.
    """
    occ, found = gmsh.model.occ, {each: list[Entity]() for each in originals}
    boxes = {each: occ.getBoundingBox(*copy) for each, copy in originals.items()}
    bodies = gmsh.model.getEntities(gmsh.model.getDimension())
    for entity in {*_sides(bodies), *gmsh.model.getBoundary(bodies, False, False, recursive=True)}:
        point = occ.addPoint(*(x := _point_in(*entity)))
        for each, box in boxes.items():
            near = each[0] == entity[0] and all(
                a - gap < c < b + gap for a, c, b in zip(box, x, box[3:])
            )
            if near and abs(occ.getDistance(0, point, *originals[each])[0]) < gap:
                found[each].append(entity)
        occ.remove([(0, point)])
    return found


def _join(bodies: list[Entity], remarks: list[str]) -> list[Entity]:
    """Make bodies that touch share their faces. What two of them share belongs to the first.

    A group of faces loses the parts that another body now covers, unless that is all of it.
    """
    occ, dimension = gmsh.model.occ, bodies[0][0]
    if len(bodies) < 2 or not set(bodies) <= set(occ.getEntities(dimension)):
        return bodies
    groups, outer, gap = _groups(), _outer_sides(bodies), _GAP * _extent(bodies)[0]
    rest = sorted({each for _, members in groups.values() for each in members} - set(bodies))
    copies = {each: occ.copy([each])[0] for each in set(rest) & set(occ.getEntities())}
    before = set(occ.getEntities())
    pieces = dict(zip(bodies, occ.fragment(bodies, [])[1]))
    if set(occ.getEntities()) == before:
        occ.remove(list(copies.values()), recursive=True)
        return bodies
    occ.synchronize()
    pieces |= _pieces(copies, gap)
    occ.remove(list(copies.values()), recursive=True)
    occ.synchronize()
    joined: list[Entity] = []
    for body in bodies:
        own = [piece for piece in pieces[body] if piece not in joined]
        if own != pieces[body]:
            remarks.append(f"Body {body[1]} overlaps an earlier one, which keeps what they share.")
        pieces[body] = own
        joined += own
    covered = {piece for side in outer for piece in pieces[side]} - _outer_sides(joined)
    gmsh.model.removePhysicalGroups()
    for (of, tag), (name, members) in groups.items():
        if parts := {piece for each in members for piece in pieces.get(each, [each])}:
            gmsh.model.addPhysicalGroup(
                of, sorted(n for _, n in parts - covered or parts), tag, name
            )
    return joined


def _number_the_rest(bodies: list[Entity], first: int | None = None) -> None:
    """Name what is in no group by the next free number, from `first` or from its own."""
    groups = _groups()
    grouped = {each for _, members in groups.values() for each in members}
    taken = {(of, name or str(tag)) for (of, tag), (name, _) in groups.items()}
    rest = [each for each in bodies + _sides(bodies) if each not in grouped]
    names = {}
    for of, number in sorted(rest, key=lambda each: (each[0], str(each[1])) in taken):
        names[of, number] = next(
            str(n) for n in count(first or number) if (of, str(n)) not in taken
        )
        taken.add((of, names[of, number]))
    _add_groups(names)


def _extent(bodies: list[Entity]) -> tuple[float, float, float]:
    """Their diagonal, their volume and their surface. The last two may be those of their box."""
    boxes = list(zip(*(gmsh.model.getBoundingBox(*body) for body in bodies)))
    edges = sorted((max(boxes[i + 3]) - min(boxes[i]) for i in range(3)), reverse=True)
    diagonal, dimension = math.hypot(*edges), bodies[0][0]
    if dimension > 1 and set(bodies) <= set(gmsh.model.occ.getEntities(dimension)):
        sides = _outer_sides(bodies)
        volume, surface = (sum(gmsh.model.occ.getMass(*e) for e in of) for of in (bodies, sides))
        return diagonal, abs(volume), surface
    volume = math.prod(edges[:dimension])
    return diagonal, volume, sum(2 * volume / edge for edge in edges[:dimension] if edge)


def _has_sizes() -> bool:
    """Whether a script has chosen any."""
    return bool(
        _option("Mesh.MeshSizeMax") < _UNSET
        or _option("Mesh.MeshSizeFromCurvature")
        or _option("Mesh.MeshSizeFactor") != 1
        or len(gmsh.model.mesh.field.list())
        or any(0 < size < _UNSET for size in gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)))
    )


def _choose_sizes(bodies: list[Entity], size: float | None, most_cells: float) -> None:
    """By default, cells are about as large as a solid is thick, and smaller where it is curved."""
    dimension, (diagonal, volume, surface) = bodies[0][0], _extent(bodies)
    if not _has_sizes():
        usual = diagonal / _ACROSS[dimension]
        if dimension == 3 and surface:
            usual = min(usual, max(2 * volume / surface, math.sqrt(surface / _ON_THE_SURFACE)))
        _option("Mesh.MeshSizeMax", usual)
        _option("Mesh.MeshSizeMin", _SMALLEST * usual)
        _option("Mesh.MeshSizeFromCurvature", _AROUND_A_CIRCLE)
        _option("Mesh.MeshSizeExtendFromBoundary", dimension < 3)
    factor = _option("Mesh.MeshSizeFactor")
    if size:
        _option("Mesh.MeshSizeMax", size / factor)
        _option("Mesh.MeshSizeMin", min(_option("Mesh.MeshSizeMin"), _SMALLEST * size / factor))
    across = min(volume ** (1 / dimension) / (factor * _option("Mesh.MeshSizeMax")), 1e30)
    if (cells := _CELLS_PER_CUBE[dimension] * across**dimension) > most_cells:
        raise RefusedError(
            f"would have about {cells:.0e} cells, which is more than the memory holds. "
            "Give a larger size, in the unit of length that the mesh has after scaling"
        )


def _elements(bodies: list[Entity]) -> list[int]:
    return [tag for body in bodies for of in gmsh.model.mesh.getElements(*body)[1] for tag in of]


def _is_valid(bodies: list[Entity]) -> bool:
    """Whether no curved cell is inside out, or nearly so."""
    ratios = gmsh.model.mesh.getElementQualities(_elements(bodies), "minSJ")
    return bool(ratios.min() > 0.02)


def _generate(bodies: list[Entity], keep: bool) -> None:
    """`keep` leaves a mesh that a script has made."""
    mesh, order = gmsh.model.mesh, min(int(_option("Mesh.ElementOrder")), 2)
    _option("Mesh.ElementOrder", order)
    for attempt in range(_ATTEMPTS):
        if attempt or not (keep and _elements(bodies)):
            mesh.clear()
            mesh.generate(bodies[0][0])
        mesh.setOrder(order)
        if empty := [body for body in bodies if not _elements([body])]:
            raise RefusedError(f"has a body, number {empty[0][1]}, that Gmsh cannot fill")
        if order == 1 or bodies[0][0] == 1 or _is_valid(bodies):
            return
        mesh.optimize("HighOrder")
        if _is_valid(bodies):
            return
        _option("Mesh.MeshSizeFactor", _FINER * _option("Mesh.MeshSizeFactor"))
    raise RefusedError("gives curved cells that are inside out. Try a smaller size")


def _mesh(request: dict[str, Any], target: Path) -> list[str]:
    """Write the mesh, and return remarks on it."""
    remarks: list[str] = []
    _option("Mesh.ElementOrder", 2)  # before the file is read, so that a script has the last word
    gmsh.open(request["path"])
    if (dimension := gmsh.model.getDimension()) < 1 or not gmsh.model.getEntities(dimension):
        raise RefusedError("holds no solid, surface or curve")
    bodies = _bodies(dimension)
    if not request["script"]:
        _add_groups(_names_in_file(request["colours"], dimension))
    _number_the_rest(bodies)  # before any face is split, so that the numbers are the file's
    last = max(number for _, number in _sides(bodies))
    bodies = _join(bodies, remarks)
    _number_the_rest(bodies, last + 1)
    _choose_sizes(bodies, request["size"], request["most_cells"])
    _generate(bodies, keep=not request["size"])
    for name, value in (("SaveAll", 0), ("Binary", 1), ("MshFileVersion", 4.1), ("Format", 1)):
        _option(f"Mesh.{name}", value)
    gmsh.write(str(target))
    return remarks


def main(folder: Path) -> dict[str, Any]:
    """The reply: `remarks`, or else why Gmsh is `missing`, or why the file is `refused`."""
    global gmsh
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False, interruptible=False)
    except (ImportError, OSError, AttributeError) as error:
        return {"missing": str(error), "installed": not isinstance(error, ImportError)}
    request = json.loads((folder / "request.json").read_text("utf-8"))
    _option("General.Terminal", 0)
    try:
        return {"remarks": _mesh(request, folder / "mesh.msh")}
    except RefusedError as error:
        return {"refused": str(error)}
    except Exception as error:  # Gmsh raises no other kind.
        return {"refused": f"cannot be meshed. Gmsh says: {error}"}


if __name__ == "__main__":
    Path(sys.argv[1], "reply.json").write_text(json.dumps(main(Path(sys.argv[1]))), "utf-8")
