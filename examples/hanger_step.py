"""Write hanger.step, half of a hanger, and name its faces as a CAD program would. It needs Gmsh."""

import math
import re
from pathlib import Path

import gmsh

NAMES = {  # by the centres of the faces
    "seat": (12, 5, 0),
    "fillet": (8, 5, 8),
    "front": (6, 5, 24),
    "hole": (3, 3, 28),
}

gmsh.initialize()
cad, path = gmsh.model.occ, Path(__file__).with_name("hanger.step")
foot, upright = cad.addBox(0, 0, 0, 24, 10, 6), cad.addBox(0, 0, 0, 6, 10, 38)
((_, body),), _ = cad.fuse([(3, foot)], [(3, upright)])
root = [edge for _, edge in cad.getEntitiesInBoundingBox(5, -11, 5, 7, 11, 7, dim=1)]
cad.cut(cad.fillet([body], root, [6]), [(3, cad.addCylinder(-1, 0, 28, 8, 0, 0, 5))])
cad.synchronize()
gmsh.write(str(path))

# Gmsh writes no names. It reads the faces in the order of the file, so they are added there.
gmsh.clear()
gmsh.open(str(path))
faces = [cad.getCenterOfMass(*face) for face in cad.getEntities(2)]
nearest = {
    min(range(len(faces)), key=lambda n: math.dist(faces[n], at)): name
    for name, at in NAMES.items()
}
names = (nearest.get(number, "") for number in range(len(faces)))
text = re.sub(r"ADVANCED_FACE\(''", lambda _: f"ADVANCED_FACE('{next(names)}'", path.read_text())
path.write_text(text)
