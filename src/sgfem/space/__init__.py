"""Meshes and finite elements, on scikit-fem. Knows nothing of chaos."""
