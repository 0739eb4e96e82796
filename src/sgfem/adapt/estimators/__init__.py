"""Corrections of a solution in larger spaces."""
