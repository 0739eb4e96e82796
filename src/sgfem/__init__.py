"""Stochastic Galerkin finite elements."""
