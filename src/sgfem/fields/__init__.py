"""Formulas and random fields, turned into functions of x times polynomials in y."""
