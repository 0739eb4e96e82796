// The geometry of bracket.msh, in metres: gmsh -2 bracket.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.12, 0.06, 0.012};
Disk(2) = {0.03, 0.03, 0, 0.012};
Disk(3) = {0.095, 0.03, 0, 0.009};
Rectangle(4) = {0.055, 0.04, 0, 0.016, 0.04, 0.007};
BooleanDifference(5) = {Surface{1}; Delete;}{Surface{2, 3, 4}; Delete;};
pipe() = Curve In BoundingBox{0.017, 0.017, -1, 0.043, 0.043, 1};
bolt() = Curve In BoundingBox{0.085, 0.02, -1, 0.105, 0.04, 1};
edge() = Curve{:};
edge() -= {pipe(), bolt()};
Physical Curve("pipe") = {pipe()};
Physical Curve("bolt") = {bolt()};
Physical Curve("edge") = {edge()};
Physical Surface("steel") = {5};
Mesh.MeshSizeMax = 0.005;
Mesh.ElementOrder = 2;
