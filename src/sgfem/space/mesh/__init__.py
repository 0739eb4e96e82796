"""Meshes, their named parts and their checks."""
