"""Distributions, index sets, moment matrices and expansions. Knows nothing of space."""
