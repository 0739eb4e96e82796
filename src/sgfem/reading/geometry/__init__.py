"""Geometry files, which Gmsh meshes."""
