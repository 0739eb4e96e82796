"""The choice of what to refine."""
