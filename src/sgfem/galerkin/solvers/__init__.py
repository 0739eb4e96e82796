"""The driver of all solves, and the solvers for full block vectors."""
