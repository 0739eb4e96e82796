"""A problem, its discrete system and its solution."""
