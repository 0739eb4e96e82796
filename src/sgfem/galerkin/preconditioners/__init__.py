"""Approximate inverses of the operator, and the spatial solves that they are made of."""
