"""Linear elastic solids: materials, supports, loads and stresses."""
