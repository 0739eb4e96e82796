"""The systems of the stages of a step in time."""
