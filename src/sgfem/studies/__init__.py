"""Loops over solves that compare index sets and verify solutions."""
