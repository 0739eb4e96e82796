"""Find points and extremes in a mesh."""
