"""Faces that lie away from where they were meshed."""
