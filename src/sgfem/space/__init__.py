"""Meshes and finite elements, as plain arrays. Knows nothing of chaos."""
