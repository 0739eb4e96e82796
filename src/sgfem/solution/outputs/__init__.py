"""The numbers that are read off a solution."""
