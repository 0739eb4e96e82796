"""Solvers for full block vectors: conjugate gradients, GMRES and Newton's method."""
